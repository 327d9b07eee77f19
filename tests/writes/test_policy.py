"""Policies hold through nested writes, foreign-key values and cascades."""

import random

import pytest

from tests.support.apps import token
from tests.writes import calling, guarded_models
from tests.writes.guarded_models import Base

NOWHERE = 99_999


@pytest.fixture(scope="module")
def served(backend):
    with calling.app_and_engine(backend, guarded_models.__name__, auth="jwt") as both:
        yield both


@pytest.fixture
def users(served):
    app, engine = served
    calling.empty(engine, Base.metadata)
    headers = (token("ann"), token("bob"), token("eda", ["editor"]))
    return [calling.Client(app, one) for one in headers]


@pytest.fixture
def stored(served):
    return lambda: calling.dump(served[1], Base.metadata)


def test_hidden_read_only_write_only_and_forced_columns(users, stored):
    ann, _, _ = users
    notebook = ann.create("/notebook", {"pin": "1", "owner": "ann", "rating": None})
    url = f"/notebook@{notebook['id']}"
    assert ann.patch(url, notebook | {"pin": "2"}) == notebook
    assert [(row.owner, row.pin) for row in stored()["notebook"]] == [("ann", "2")]
    body = {"owner": "bob", "rating": 5, "salt": "x", "sal": "x"}
    for faults in (ann.faults(url, body), ann.faults("/notebook", body)):
        assert faults["/owner"] == faults["/rating"] == "This field is read-only."
        assert faults["/salt"].startswith("'notebook' has no field")
        assert "salt" not in faults["/sal"]


def test_a_nested_new_row_gets_its_forced_values(users):
    ann, bob, _ = users
    ann.create("/shelf", {"notebooks": [{"pages": [{}]}]})
    assert (ann.column("/notebook", "owner"), bob.column("/page")) == (["ann"], [])


@pytest.mark.parametrize(
    ("url", "body"),
    [
        ("/board", lambda key: {"notebook_id": key}),
        ("/board", lambda key: {"notebook": {"id": key}}),
        ("/page", lambda key: {"notebook_id": key}),
        ("/shelf", lambda key: {"notebooks": [{"id": key}]}),
    ],
)
def test_anothers_row_looks_like_one_that_is_not_there(users, url, body):
    ann, bob, _ = users
    key = ann.create("/notebook", {})["id"]
    assert bob.refusal(url, body(key), 409) == bob.refusal(url, body(NOWHERE), 409)
    ann.create(url, body(key))


def test_a_nested_key_neither_changes_nor_takes_over_a_row(users, stored):
    ann, bob, _ = users
    key = ann.create("/notebook", {"title": "Mine"})["id"]
    before = stored()
    answers = [
        bob.refusal("/shelf", {"notebooks": [{"id": key, "title": title}]}, 409)
        for title in ("Mine", "Taken")
    ]
    assert (answers[0], stored()) == (answers[1], before)


def test_a_row_cannot_be_moved_out_of_the_callers_rule(users, stored):
    ann, _, _ = users
    notebook = ann.create("/notebook:*pages", {"pages": [{}]})
    card = ann.create("/board:*cards", {"cards": [{"author": "ann"}]})["cards"][0]
    before = stored()
    ann.refusal(f"/card@{card['id']}", {"author": "bob"}, 403)
    ann.refusal("/board", {"cards": [{"author": "bob"}]}, 403)
    ann.refusal(f"/page@{notebook['pages'][0]['id']}", {"notebook": None}, 403)
    ann.refusal(f"/notebook@{notebook['id']}", {"pages": []}, 403)
    assert stored() == before


def test_replacing_a_collection_spares_unseen_members(users):
    ann, bob, eda = users
    board = f"/board@{ann.create('/board', {'cards': [{'author': 'ann'}]})['id']}"
    bob.patch(board, {"cards": [{"author": "bob"}]})
    bob.patch(board, {"cards": []})
    assert (ann.column("/card", "author"), bob.column("/card")) == (["ann"], [])

    label = eda.create("/label", {"name": "blue", "notebooks": [{}]})
    ann.create("/notebook", {"labels": [{"id": label["id"]}]})
    eda.patch(f"/label@{label['id']}", {"notebooks": []})
    assert len(ann.column(f"/label@{label['id']}/notebooks")) == 1


def test_unseen_members_keep_their_positions(users):
    ann, bob, _ = users
    shelf = f"/shelf@{bob.create('/shelf', {'notebooks': [{}]})['id']}"
    ann.create(f"{shelf}/notebooks", {})
    bob.patch(shelf, {"notebooks": [{}, {}]})
    assert (ann.column("/notebook", "slot"), bob.column(f"{shelf}/notebooks", "slot")) == (
        [1],
        [0, 2],
    )


def test_sending_back_a_relation_that_was_hidden_keeps_it(users):
    ann, bob, _ = users
    board = ann.create("/board", {"notebook": {}})
    url = f"/board@{board['id']}:*notebook"
    assert bob.get(url)["notebook"] is None
    assert bob.patch(url, bob.get(url))["notebook_id"] == board["notebook_id"]


def test_who_may_create_and_update_holds_for_nested_rows(users):
    ann, _, eda = users
    label = eda.create("/label", {"name": "blue"})
    ann.create("/notebook", {"labels": [label]})
    ann.refusal("/notebook", {"labels": [label | {"name": "red"}]}, 403)
    ann.refusal("/notebook", {"labels": [{"name": "red"}]}, 403)
    assert ann.column("/label", "name") == ["blue"]


def test_a_read_only_link_is_closed_from_its_other_side_too(users):
    ann, _, _ = users
    badge = ann.create("/badge", {})
    assert "read-only" in ann.faults("/notebook", {"badges": [{"id": badge["id"]}]})["/badges"]


def test_who_may_delete_holds_for_members_and_cascades(users):
    ann, _, eda = users
    board = f"/board@{ann.create('/board', {'stamps': [{}]})['id']}"
    ann.refusal(board, {"stamps": []}, 403)
    ann.delete(board, 403)
    eda.delete(board)


@pytest.mark.parametrize(("url", "body"), [("/card", {"author": "ann"}), ("/clip", {})])
def test_a_cascade_does_not_reach_anothers_rows(users, url, body):
    ann, bob, _ = users
    key = bob.create("/board", {})["id"]
    ann.create(url, body | {"board_id": key})
    assert bob.delete(f"/board@{key}", 409).json["code"] == "foreign_key_violation"
    ann.delete(f"/board@{key}")
    assert ann.column(url) == []


def test_a_delete_does_not_unlink_anothers_rows(users):
    ann, bob, _ = users
    shelf = ann.create("/shelf", {"notebooks": [{}]})
    bob.delete(f"/shelf@{shelf['id']}", 409)


def test_one_who_may_not_read_cannot_probe(users):
    ann, _, _ = users
    key = ann.create("/audit", {})["id"]
    url = f"/audit@{key}"
    assert ann.refusal(url, {"verdict": "fine"}, 422) == ann.refusal(url, {"verdict": "bad"}, 422)
    ann.refusal("/audit", {"previous_id": key}, 409)


RELATIONS = {
    "shelf": {"notebooks": ["notebook"]},
    "notebook": {"shelf": "shelf", "pages": ["page"], "labels": ["label"]},
    "page": {"notebook": "notebook"},
    "label": {"notebooks": ["notebook"]},
    "board": {"notebook": "notebook", "cards": ["card"]},
    "card": {},
}
FIELDS = {"notebook": "title", "page": "text", "label": "name", "card": "author"}


def random_object(dice, table, keys, depth):
    body = {"id": dice.choice(keys[table])} if dice.random() < 0.6 else {}
    if table in FIELDS and dice.random() < 0.5:
        body[FIELDS[table]] = "bob"
    for name, target in RELATIONS[table].items():
        if depth and dice.random() < 0.5:
            many = isinstance(target, list)
            members = [
                random_object(dice, target[0] if many else target, keys, depth - 1)
                for _ in range(dice.randrange(3))
            ]
            body[name] = members if many else next(iter(members), None)
        elif isinstance(target, str) and dice.random() < 0.3:
            body[f"{name}_id"] = dice.choice(keys[target])
    return body


def test_random_writes_never_show_or_change_anothers_rows(users, stored):
    ann, bob, eda = users
    bob.headers = token("bob", ["editor"])
    label = eda.create("/label", {"name": "blue"})
    for user, name in ((ann, "ann"), (bob, "bob")):
        notebook = {"title": f"{name}'s", "pages": [{"text": f"{name}'s"}], "labels": [label]}
        user.create("/board", {"notebook": notebook | {"shelf": {}}, "cards": [{"author": name}]})
    start, dice, statuses = stored(), random.Random(6), set()

    def anns(rows):
        notebooks = [row for row in rows["notebook"] if row.owner == "ann"]
        pages = [row for row in rows["page"] if row.notebook_id == notebooks[0].id]
        return notebooks, pages, [row for row in rows["card"] if row.author == "ann"]

    keys = {table: [row.id for row in start[table]] for table in RELATIONS}
    for _ in range(120):
        table = dice.choice(list(RELATIONS))
        body = random_object(dice, table, keys, depth=3)
        url = f"/{table}@{body.pop('id')}" if "id" in body else f"/{table}"
        hints = ",".join(f"*{name}" for name in RELATIONS[table])
        if "@" in url and dice.random() < 0.1:
            answer = bob.delete(url, "*")
        else:
            url += f":{hints}" if hints else ""
            answer = bob.app.post_json(url, body, headers=bob.headers, status="*")
        statuses.add(answer.status_code)
        assert answer.status_code < 500, body
        assert "ann's" not in answer.text
        assert "never shown" not in answer.text
    assert anns(stored()) == anns(start)
    assert statuses >= {200, 201, 404, 409}
