"""What the schemas of all three databases may hold."""

import pytest

from tests.catalog.reflection.serving import served

SCHEMA = """
create table port (id serial primary key, name varchar(20));
create table ship (id serial primary key, name varchar(20) default 'unnamed',
    tons integer, kilos integer generated always as (tons * 1000) stored);
create table voyage (id serial primary key, from_id integer references port (id),
    "toID" integer references port (id), ship varchar(20), ship_id integer references ship (id));
create table buoy (id serial primary key, next_id integer references buoy (id));
create table route (a integer references port (id), b integer references port (id),
    primary key (a, b));
create table visits (ship_id integer references ship (id), port_id integer references port (id));
create table owns (ship_id integer references ship (id), port_id integer references port (id),
    primary key (ship_id, port_id));
create table berth (port_id integer references port (id), code varchar(9),
    primary key (port_id, code));
create table crane (port_id integer, number integer, code varchar(9), primary key (port_id, number),
    foreign key (port_id, code) references berth (port_id, code));
create table flag (id serial primary key, iso varchar(2) not null unique);
create table treaty (id serial primary key, signer varchar(2) references flag (iso));
create table log (ship_id integer references ship (id), line varchar(20));
create view heavy as select name, tons from ship where tons > 100;
create table "order lines" ("select" serial primary key, "unit price %" integer, "a.b" integer,
    "a b" integer, a_b integer, "größe" integer, "_id" integer, "_ref" integer, metadata integer,
    "__class__" integer, "(x):y?" integer);
create table gateway_devices (id serial primary key);
create table alembic_version (version_num varchar(32) primary key);
insert into port (name) values ('Arn'), ('Bex'), ('Cay');
insert into ship (name, tons) values ('Gull', 50), ('Orca', 900);
insert into voyage (from_id, "toID", ship_id) values (1, 2, 2);
insert into buoy (next_id) values (null);
insert into buoy (next_id) values (1);
insert into route values (1, 2), (1, 3);
insert into visits values (1, 3);
insert into owns values (1, 2);
insert into berth values (1, 'a,b');
insert into crane values (1, 1, 'a,b'), (1, 2, 'a,b');
insert into flag (iso) values ('xa');
insert into treaty (signer) values ('xa');
insert into log values (1, 'calm'), (1, 'calm'), (null, null);
"""


@pytest.fixture(scope="module")
def api(backend):
    with served(backend, SCHEMA) as api:
        yield api


def test_several_keys_to_one_table(api):
    voyage = api.row("/voyage@1:*from,*to")
    assert (voyage["from"]["name"], voyage["to"]["name"]) == ("Arn", "Bex")
    assert api.column("/port@1/voyage_by_from_id") == [1]
    assert api.column("/port@1/voyage_by_toID") == []
    api.app.get("/port@1/voyage", status=404)


def test_a_column_keeps_the_name_that_a_relation_would_get(api):
    voyage = api.row("/voyage@1:*ship_id_ship")
    assert (voyage["ship"], voyage["ship_id_ship"]["name"]) == (None, "Orca")


def test_a_table_that_refers_to_itself(api):
    assert api.row("/buoy@2/next_id_buoy")["id"] == 1
    assert api.column("/buoy@1/buoy_by_next_id") == [2]


def test_new_rows_may_refer_to_each_other(api):
    ring = {"_id": 1, "next_id_buoy": {"next_id_buoy": {"_ref": 1}}}
    first = api.app.post_json("/buoy", ring, status=201).json["buoy"]
    assert api.row(f"/buoy@{first['next_id']}")["next_id"] == first["id"] != first["next_id"]


def test_link_tables_that_would_share_a_name(api):
    assert api.column("/port@1/port_by_a") == [2, 3]
    assert api.column("/port@3/port_by_b") == [1]
    assert api.column("/ship@1/port_by_visits_ship_id") == [3]
    assert api.column("/ship@1/port_by_owns_ship_id") == [2]


def test_a_link_table_without_a_key_is_written_through_its_relation(api):
    api.app.patch_json("/ship@2", {"port_by_visits_ship_id": [{"id": 1}]})
    assert api.column("/visits?ship_id=2", "port_id") == [1]


def test_composite_keys(api):
    assert api.column("/berth@1,'a,b'/crane", "number") == [1, 2]
    assert api.row("/crane@1,1/port_id_code_berth")["code"] == "a,b"

    api.app.patch_json("/berth@1,'a,b'", {"crane": [{"port_id": 1, "number": 1}]})
    assert api.row("/crane@1,2")["code"] is None

    api.app.patch_json("/port@2", {"berth": [{"code": "z"}]})
    assert api.column("/berth?port_id=2", "code") == ["z"]


def test_a_key_to_a_unique_column(api):
    assert api.row("/treaty@1/signer_flag")["iso"] == "xa"
    assert api.column("/flag@1/treaty") == [1]


def test_views_and_keyless_tables_are_read_only_lists(api):
    assert api.column("/heavy?tons_gt=5", "name") == ["Orca"]
    assert sorted(api.paged("/log?pageSize=1", "line"), key=str) == [None, "calm", "calm"]
    for path in ("/heavy", "/log"):
        api.app.post_json(path, {}, status=405)
        api.app.get(f"{path}@1", status=(400, 404))


def test_a_keyless_table_as_a_collection(api):
    assert api.column("/ship@1/log", "line") == ["calm", "calm"]
    assert [entry["line"] for entry in api.row("/ship@1:*log")["log"]] == ["calm", "calm"]
    assert api.column("/ship?log.line=calm") == [1]
    api.resend("/ship@1:*log")
    api.app.patch_json("/ship@1", {"log": []}, status=422)
    api.app.get("/log:*ship", status=400)


def test_odd_names(api):
    names = ["unit price %", "a.b", "a b", "a_b", "größe", "_id_", "_ref_", "metadata"]
    values = {name: at for at, name in enumerate([*names, "__class___", "(x):y?"])}
    created = api.app.post_json("/order%20lines", values, status=201)
    assert created.json == {"order lines": {"_id": 1, "select": 1, **values}}

    api.app.patch_json(created.location, {"a b": 20, "a_b": 30, "unit price %": 5})
    query = "a+b=20&a_b=30&a.b=1&unit+price+%25_gt=4&order=gr%C3%B6%C3%9Fe+desc,select"
    assert api.column(f"/order%20lines?{query}", "select") == [1]
    api.app.delete(created.location, status=204)


def test_the_database_fills_defaults_and_generated_columns(api):
    ship = api.app.post_json("/ship", {"tons": 2}, status=201).json["ship"]
    assert (ship["name"], ship["kilos"]) == ("unnamed", 2000)
    api.resend(f"/ship@{ship['id']}")
    api.app.patch_json(f"/ship@{ship['id']}", {"kilos": 1}, status=422)
    assert api.app.post_json("/ship", {"name": None}).json["ship"]["name"] is None


def test_only_bookkeeping_tables_are_left_out(api):
    api.app.get("/gateway_devices")
    api.app.get("/alembic_version", status=404)
