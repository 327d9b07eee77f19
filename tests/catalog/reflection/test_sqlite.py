"""SQLite files as other programs leave them."""

import logging
from decimal import Decimal

import pytest

from tests.catalog.reflection.serving import served

NOON = "2024-03-04T12:30:00"
SCHEMA = """
create table moment (id integer primary key, at datetime not null);
insert into moment (at) values ('2024-03-04 12:30:00'), ('2024-03-04T12:30:00.000Z'),
    ('2024-03-04 12:30'), ('2024/3/4 12:30:00'), ('2024-03-04T14:30:00+02:00'), (1709555400),
    (1709555400000), (julianday('2024-03-04 12:30')), ('2024-03-04'), ('2024-03-04T12:30:00.5'),
    ('2024-03-05 00:00:00.123456789'), ('03/04/2024'), (''), (7);
create table mixed (id integer primary key, n integer not null, price numeric(10, 2), ratio real,
    note varchar(3), data blob, done boolean, day date, clock time, doc json, anything, code uuid);
insert into mixed values
    (1, 7, 1.5, 0.1, 'abc', x'00ff', 1, '2024-03-04', '09:05', '{"_id": [1.5]}', 5, 'ab-1'),
    (2, 'n/a', 1.005, 'none', x'00ff', 'text', 'false', 20240304, '9 am', 'not json', '007', null),
    (3, 2.5, 'free', 9e999, cast(x'636166e9' as text), 5, 2, '2024-03-04 10:00',
        '09:05:00.000', 3, '5', 12),
    (4, 'many', 9007199254740993, 3, 'too long', null, 'YES', cast(x'e9' as text),
        '10:00+01:00', null, 10.5, null);
create table fresh (id integer primary key, at timestamp, day date, price decimal(10, 2),
    wide numeric, done bool, doc json, anything);
create table daily (day date primary key, visits integer);
create table remark (id integer primary key, day date references DAILY,
    gone references nowhere (id), visits integer references daily (visits));
insert into daily values ('2024/03/04', 1), ('2024-03-05 00:00:00', 2), ('2024-03-06', 3);
insert into remark values (1, '2024/03/04', 1, 1);
create table loose (id primary key, name);
insert into loose values (5, 'number'), ('6', 'text'), ('007', 'agent');
create table unnumbered (id int primary key);
create virtual table search using fts5(body);
insert into search values ('hello');
create table doomed (id integer);
create view broken as select id from doomed;
drop table doomed;
"""


@pytest.fixture(scope="module")
def api():
    with served("sqlite", SCHEMA) as api:
        yield api


def test_dates_come_out_as_iso_or_as_stored(api):
    assert api.column("/moment", "at") == [
        *[NOON, f"{NOON}+00:00", NOON, NOON, "2024-03-04T14:30:00+02:00", NOON, NOON, NOON],
        *["2024-03-04T00:00:00", f"{NOON}.500000", "2024-03-05 00:00:00.123456789"],
        *["03/04/2024", "", 7],
    ]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (f"at={NOON}", [1, 2, 3, 4, 5, 6, 7, 8]),
        (f"at_gt={NOON}", [10, 11]),
        (f"at_lt={NOON}Z", [9]),
        (f"at_ne={NOON}", [9, 10, 11, 12, 13, 14]),
        (f"at_in=2024-03-04,{NOON}.5", [9, 10]),
        ("at_isnull=true", []),
        ("order=at+desc", [11, 10, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 13, 14]),
    ],
)
def test_dates_compare_by_meaning(api, query, expected):
    assert api.column(f"/moment?{query}") == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("n", [7, "n/a", Decimal("2.5"), "many"]),
        ("price", [Decimal("1.5"), Decimal("1.005"), "free", 9007199254740993]),
        ("ratio", [Decimal("0.1"), "none", "Infinity", 3]),
        ("note", ["abc", "AP8=", "caf\\xe9", "too long"]),
        ("data", ["AP8=", "text", 5, None]),
        ("done", [True, False, 2, True]),
        ("day", ["2024-03-04", "2024-03-04", "2024-03-04T10:00:00", "\\xe9"]),
        ("clock", ["09:05:00", "9 am", "09:05:00", "10:00:00+01:00"]),
        ("doc", [{"_id": [Decimal("1.5")]}, "not json", 3, None]),
        ("anything", [5, "007", "5", Decimal("10.5")]),
        ("code", ["ab-1", None, 12, None]),
    ],
)
def test_values_of_any_type_come_out_unaltered(api, name, expected):
    assert api.column("/mixed", name) == expected


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("n_gt=5", [1]),
        ("n_le=7", [1, 3]),
        ("price=1.005", [2]),
        ("price=9007199254740993", [4]),
        ("price_ge=1.5", [1, 4]),
        ("ratio_gt=1", [3, 4]),
        ("note_like=CAF", [3]),
        ("note_like=%C3%A9", []),
        ("done=true", [1, 4]),
        ("done=false", [2]),
        ("day=2024-03-04", [1, 2]),
        ("clock=09:05", [1, 3]),
        ("clock_lt=09:01", [4]),
        ("anything=5", [1, 3]),
        ("anything=7", []),
        ("anything_in=5,007", [1, 2, 3]),
        ("anything_lt=9", [1, 3]),
        ("code=12", [3]),
    ],
)
def test_filters_over_values_of_any_type(api, query, expected):
    assert api.column(f"/mixed?{query}") == expected


@pytest.mark.parametrize("path", ["/moment?order=at", "/mixed?order=n", "/mixed?order=n+desc"])
def test_following_next_loses_no_odd_row(api, path):
    assert api.paged(f"{path}&pageSize=1") == api.column(path)


def test_odd_rows_can_be_sent_back_and_stay_as_stored(api):
    query = (
        "select *, null from moment, (select quote(n), price, hex(note), done, hex(day) from mixed)"
    )
    before = api.sql(query)
    for table in ("moment", "mixed"):
        for key in api.column(f"/{table}"):
            api.resend(f"/{table}@{key}")
    assert api.sql(query) == before


def test_values_are_written_as_sqlite_spells_them(api):
    values = {"at": f"{NOON}+01:00", "day": "2024-03-04", "price": "1.10", "wide": 2**62 + 1}
    api.app.post_json("/fresh", values | {"done": True, "doc": None, "anything": "5"}, status=201)
    assert api.sql("select * from fresh") == [
        (1, "2024-03-04 11:30:00", "2024-03-04", 1.1, 2**62 + 1, 1, None, "5")
    ]


@pytest.mark.parametrize("values", [{"price": 1.005}, {"wide": "0.12345678901234567891"}])
def test_a_number_that_would_be_rounded_is_refused(api, values):
    api.app.post_json("/fresh", values, status=422)


def test_a_date_as_key(api):
    assert api.paged("/daily?pageSize=1", "visits") == [1, 2, 3]
    assert api.column("/daily@2024-03-04/remark") == [1]
    assert api.row("/remark@1:*day_daily")["day_daily"]["visits"] == 1
    assert api.app.patch_json("/daily@2024-03-05", {"visits": 2}).json["daily"]["visits"] == 2
    api.app.get("/remark@1/visits_daily", status=404)


def test_a_key_without_a_type(api):
    names = [api.row(f"/loose@{key}")["name"] for key in ("5", "6", "007")]
    assert names == ["number", "text", "agent"]
    assert api.app.patch_json("/loose@6", {"name": "six"}).json["loose"]["id"] == "6"


def test_only_the_rowid_numbers_itself(api):
    api.app.post_json("/unnumbered", {}, status=422)


def test_a_virtual_table_is_served_without_its_innards(api):
    assert api.column("/search", "body") == ["hello"]
    api.app.get("/search_data", status=404)


def test_what_is_left_out_is_logged_with_the_reason(caplog):
    with caplog.at_level(logging.WARNING), served("sqlite", SCHEMA) as api:
        api.app.get("/broken", status=404)
    assert "Table 'broken' is not served: no such table: main.doomed" in caplog.messages
    assert any("'remark' has no relation for 'gone'" in line for line in caplog.messages)


def test_a_reference_may_spell_its_table_and_columns_in_any_case():
    script = """
    create table Kiln (KilnId integer primary key);
    create table Pot (id integer primary key, first_id references KILN, Second_id integer,
        foreign key (SECOND_ID) references kiln (kilnid));
    insert into Kiln values (1), (2);
    insert into Pot values (1, 1, 2);
    """
    with served("sqlite", script) as pottery:
        pot = pottery.row("/Pot@1:*first,*Second")
        assert (pot["first"]["KilnId"], pot["Second"]["KilnId"]) == (1, 2)
