"""PostgreSQL's own types and kinds of table."""

import logging
import uuid
from decimal import Decimal
from urllib.parse import quote

import pytest
import sqlalchemy as sa

from gateway import ConfigError
from tests.catalog.reflection.serving import served
from tests.support.apps import make_app

# column: (type, the value as JSON holds it)
VALUES = {
    "uid": ("uuid", "0b7e7dee-87b9-4a3c-9d1e-5f2a6c8d4e10"),
    "mood": ("mood", "calm"),
    "percent": ("percent", 42),
    "exact": ("numeric", Decimal("12345678901234567890.123456789")),
    "single": ("real", Decimal("0.1")),
    "bytes": ("bytea", "AP8="),
    "never": ("timestamptz", "infinity"),
    "ever": ("date", "-infinity"),
    "moment": ("timestamptz", "2024-03-04T12:30:00+00:00"),
    "short": ("interval", "P1DT2H0.5S"),
    "calendar": ("interval", "P1Y2M-3DT4H0.5S"),
    "debt": ("interval", "P-1MT-10H-20M"),
    "address": ("inet", "192.0.2.1"),
    "mac": ("macaddr", "08:00:2b:01:02:03"),
    "span": ("int4range", "[1,5)"),
    "spans": ("int4multirange", "{[1,5),[7,9)}"),
    "bits": ("bit(3)", "101"),
    "place": ("point", "(1,2)"),
    "markup": ("xml", "<a>b</a>"),
    "words": ("tsvector", "'cat' 'dog'"),
    "pair": ("pair", "(1,)"),
    "addresses": ("inet[]", "{192.0.2.1}"),
}
CONTAINERS = {
    "doc": ("jsonb", {"_ref": [1, Decimal("0.1234567890123456789012"), None]}),
    "plain": ("json", ["a"]),
    "grid": ("integer[]", [[1, 2], [3, None]]),
    "tags": ("varchar(5)[]", ["a,b", ""]),
    "moods": ("mood[]", ["calm", "wild"]),
    "days": ("date[]", ["2024-03-04", "infinity"]),
    "terms": ("interval[]", ["P1M", "PT1H"]),
    "percents": ("percent[]", "{1,2}"),
}
COLUMNS = ", ".join(f"{name} {type_}" for name, (type_, _) in (VALUES | CONTAINERS).items())
SCHEMA = f"""
create type mood as enum ('calm', 'wild');
create type pair as (a integer, b text);
create domain percent as integer check (value between 0 and 100);
create table sample (id integer generated always as identity primary key, {COLUMNS});
create table far (id integer primary key, day date, at timestamp, clock time,
    price money, mood mood);
insert into far values (1, '0044-03-15 BC', '12000-01-01', '24:00', 1234.5, null);
create table unreal (id integer primary key, exact numeric, near float8);
insert into unreal values (1, 'NaN', '-Infinity');
create table token (id uuid primary key default gen_random_uuid(), host inet);
create table reading (id integer primary key) partition by range (id);
create table reading_low partition of reading for values from (0) to (10);
create table alarm (id serial primary key, reading_id integer references reading);
create materialized view counted as select count(*) as n, point(1, 2) as p, '1'::json as j from far;
create materialized view unfilled as select 1 with no data;
create table bare ();
create schema depot;
create table depot.far (id integer primary key, far_id integer references public.far);
create table depot.shelf (id integer primary key, token_id uuid references public.token);
create table stock (id integer primary key, shelf_id integer references depot.shelf);
insert into reading values (1);
insert into alarm (reading_id) values (1);
insert into depot.far values (7, 1);
insert into depot.shelf values (3, null);
insert into stock values (1, 3);
"""


@pytest.fixture(scope="module")
def api():
    with served("postgresql", SCHEMA) as api:
        rows = [{name: value for name, (_, value) in (VALUES | CONTAINERS).items()}] * 2
        api.create("/sample", [*rows, {}])
        yield api


def test_values_come_back_as_they_were_sent(api):
    expected = {name: value for name, (_, value) in (VALUES | CONTAINERS).items()}
    assert api.row("/sample@1") == {"_id": 1, "id": 1, **expected}
    assert api.row("/sample@3") == {"_id": 1, "id": 3, **dict.fromkeys(expected)}
    api.resend("/sample@1")


def test_numbers_that_are_not_finite_are_text_and_can_be_sent_back(api):
    assert api.row("/unreal@1") == {"_id": 1, "id": 1, "exact": "NaN", "near": "-Infinity"}
    api.resend("/unreal@1")


@pytest.mark.parametrize("name", VALUES)
def test_filters_and_orders(api, name):
    value = str(VALUES[name][1])
    listed = quote("'" + value.replace("'", "''") + "'")
    assert api.column(f"/sample?{name}={quote(value)}") == [1, 2]
    assert api.column(f"/sample?{name}_in={listed}&order={name}+desc") == [1, 2]
    assert api.column(f"/sample?{name}_isnull=true") == [3]


@pytest.mark.parametrize(
    "values",
    [{"percent": 101}, {"address": "here"}, {"mood": "odd"}, {"bits": "1010"}, {"place": 5}],
)
def test_a_value_that_does_not_fit_is_refused(api, values):
    api.app.post_json("/sample", [values, values], status=422)


def test_a_bad_filter_value_is_refused(api):
    api.app.get("/sample?address=here", status=400)


def test_values_beyond_pythons_come_out_as_text(api):
    row = api.row("/far@1")
    assert (row["day"], row["at"]) == ("0044-03-15 BC", "12000-01-01 00:00:00")
    assert (row["clock"], row["price"]) == (
        "24:00:00",
        api.sql("select price::text from far")[0][0],
    )
    assert api.column("/far?price_gt=999") == [1]
    api.resend("/far@1")


def test_a_label_added_after_start_up(api):
    api.sql("alter type mood add value 'new'")
    api.sql("update far set mood = 'new'")
    assert api.row("/far@1")["mood"] == "new"


def test_a_key_that_the_database_makes(api):
    created = api.app.post_json("/token", {"host": "192.0.2.7"}, status=201)
    assert uuid.UUID(created.json["token"]["id"]).version == 4
    assert api.row(created.location)["host"] == "192.0.2.7"


def test_partitions_and_materialized_views(api):
    assert api.row("/alarm@1/reading")["id"] == 1
    assert api.get("/counted")["items"] == [{"_id": 1, "n": 1, "p": "(1,2)", "j": 1}]
    for name in ("reading_low", "unfilled", "bare"):
        api.app.get(f"/{name}", status=404)


def test_other_schemas_are_served_only_when_named(api):
    api.app.get("/shelf", status=404)
    assert api.row("/stock@1")["shelf_id"] == 3
    with make_app(api.url, **{"gateway.schemas": "public depot"}) as app:
        assert app.get("/stock@1/shelf:*token").json["shelf"]["id"] == 3
        assert app.get("/far@1/depot_far").json["total"] == 1
        assert app.get("/depot_far@7/far").json["far"]["id"] == 1
    with (
        pytest.raises(ConfigError, match=r"gateway\.schemas.*'depot'"),
        make_app(api.url, **{"gateway.schemas": "depto"}),
    ):
        pass


def test_a_table_that_the_user_may_not_read_is_skipped(api, caplog):
    url = sa.make_url(api.url).update_query_dict({"options": "-c role=pg_monitor"})
    api.sql("grant select on stock to pg_monitor")
    with caplog.at_level(logging.WARNING), make_app(url.render_as_string(False)) as app:
        app.get("/stock@1")
        app.get("/token", status=404)
    assert "Table 'token' is not served: permission denied for table token" in caplog.messages
