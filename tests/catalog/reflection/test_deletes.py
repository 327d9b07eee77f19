"""Members that a body leaves out, and the database's own ON DELETE rules."""

import pytest

from tests.catalog.reflection.serving import served

SCHEMA = """
create table hive (id integer primary key);
create table bee (id integer primary key, hive_id integer references hive (id) on delete cascade);
create table sensor (id integer primary key,
    hive_id integer references hive (id) on delete set null);
create table lease (id integer primary key, hive_id integer references hive (id));
create table frame (id integer primary key, hive_id integer not null references hive (id));
create table cell (id integer primary key, frame_id integer not null references frame (id));
create table meadow (id integer primary key);
create table forage (hive_id integer references hive (id),
    meadow_id integer references meadow (id) on delete cascade, primary key (hive_id, meadow_id));
"""


@pytest.fixture(scope="module")
def api(backend):
    with served(backend, SCHEMA) as api:
        yield api


def make_hive(api, key, relation):
    members = [{"id": key + at} for at in range(4)]
    api.app.post_json("/hive", {"id": key, relation: members}, status=201)
    return f"/hive@{key}", f"/{relation}?id_ge={key}&id_lt={key + 4}"


def test_a_member_with_a_nullable_key_is_unlinked(api):
    hive, bees = make_hive(api, 10, "bee")
    api.app.patch_json(hive, {"bee": [{"id": 12}]})
    assert api.column(bees, "hive_id") == [None, None, 10, None]


def test_a_member_that_needs_its_owner_is_deleted(api):
    hive, frames = make_hive(api, 20, "frame")
    api.app.patch_json(hive, {"frame": [{"id": 22}]})
    assert api.column(frames) == [22]


def test_a_member_through_a_link_table_is_unlinked(api):
    hive, meadows = make_hive(api, 30, "meadow")
    api.app.patch_json(hive, {"meadow": [{"id": 32}]})
    assert api.column(meadows) == [30, 31, 32, 33]
    assert api.column("/forage?hive_id=30", "meadow_id") == [32]


def test_a_member_that_others_need_is_not_deleted(api):
    hive, frames = make_hive(api, 40, "frame")
    api.app.post_json("/cell", {"id": 40, "frame_id": 41})
    api.app.patch_json(hive, {"frame": []}, status=409)
    assert api.column(frames) == [40, 41, 42, 43]


def test_a_member_moves_to_another_owner(api):
    _, frames = make_hive(api, 50, "frame")
    api.app.post_json("/hive", {"id": 51, "frame": [{"id": 52}]})
    assert api.column(frames, "hive_id") == [50, 50, 51, 50]


def test_clearing_a_required_relation_deletes_nothing(api):
    _, frames = make_hive(api, 60, "frame")
    api.app.patch_json("/frame@61", {"hive": None}, status=422)
    assert api.column(frames) == [60, 61, 62, 63]


@pytest.mark.parametrize(
    ("key", "relation", "owners"), [(100, "bee", []), (110, "sensor", [None] * 4)]
)
def test_a_delete_cascades_or_unlinks_as_the_database_says(api, key, relation, owners):
    hive, members = make_hive(api, key, relation)
    api.app.delete(hive, status=204)
    assert api.column(members, "hive_id") == owners


@pytest.mark.parametrize(("key", "relation"), [(200, "lease"), (210, "frame"), (220, "meadow")])
def test_a_delete_that_the_database_refuses_changes_nothing(api, key, relation):
    hive, _ = make_hive(api, key, relation)
    refusal = api.app.delete(f"{hive}:*{relation}", status=409)
    assert refusal.json["code"] == "foreign_key_violation"
    assert len(api.column(f"{hive}/{relation}")) == 4


def test_link_rows_go_where_the_database_says_so(api):
    hive, _ = make_hive(api, 300, "meadow")
    api.app.delete("/meadow@301", status=204)
    assert api.column(f"{hive}/meadow") == [300, 302, 303]
