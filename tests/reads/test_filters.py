import pytest
import sqlalchemy as sa

from tests.reads import models
from tests.reads.asking import ids, refusal
from tests.support.apps import make_app


@pytest.mark.parametrize(
    "url, expected",
    [
        ("/ship?id=2", [2]),
        ("/ship?id_gt=1&id_lt=4", [2, 3]),
        ("/ship?id_ge=2&id_le=2", [2]),
        ("/ship?id_ne=1&id_ne=2", [3, 4]),
        ("/ship?id_in=4,1,99", [1, 4]),
        ("/ship?id_in=", []),
        ("/ship?id_lt=3000000000", [1, 2, 3, 4]),
        ("/ship?kind=ferry", [1, 4]),
        ("/ship?kind_in=plain,tanker", [2, 3]),
        ("/harbour?country_ne=Norway", [2, 3]),
        ("/harbour?country_isnull=yes", [2]),
        ("/harbour?country_isnull=FALSE", [1, 3]),
        ("/harbour?name_like=THG", [1]),
        ("/harbour?name_like=%C3%A1GUA", [3]),
        ("/harbour?name=" + "x" * 50, []),
        ("/harbour?name=Northgate'+OR+1=1--", []),
        ("/reading?label_like=%25", [1]),
        ("/reading?label_like=_", [1]),
        ("/reading?label_like=%5C", [1]),
        ("/reading?label_in='Gale,+rising',other", [2]),
        ("/reading?count_eq=9", [2]),
        ("/reading?calm=TRUE", [1]),
        ("/reading?calm=0", [2]),
        ("/reading?depth=12.5", [1]),
        ("/reading?depth_gt=0.985&depth_lt=0.995", [2]),
        ("/reading?wind=0.1", [1]),
        ("/reading?day=2024-03-04", [1]),
        ("/reading?taken=2024-03-04T10:30:00Z", [1]),
        ("/reading?taken=2024-03-04+10:30", [1]),
        ("/reading?taken=2024-03-04T12:30:00+02:00", [1]),
        ("/reading?taken=2024-03-04T12:30:00%2B02:00", [1]),
        ("/reading?taken_in=2024-03-04T10:30,2020-01-01", [1]),
        ("/reading?taken_gt=2024-03-04T10:30", []),
        ("/reading?taken_ge=2024-03-04", [1]),
        ("/reading?clock_lt=11:00", [1]),
        ("/reading?lasted_gt=P1D", [1]),
        ("/reading?trace=+/8=", [1]),
        ("/reading?extra_isnull=false", [1]),
        ("/ship?home.name_like=north", [1, 2]),
        ("/harbour?ships.crew.role_in=mate,cook", [1]),
        ("/harbour?lines.name=Coastal&ships.kind=plain", [2]),
        ("/sailor?mentor.mentor.role=captain", [3]),
        ("/ship?home.ships.name=Walrus", [1, 2]),
        ("/ship!tanker?home.ships.name=Gull", [2]),
        ("/sailor?" + "mentor.pupils." * 5 + "role=mate", [2]),
        ("/ship?order=name", [3, 1, 4, 2]),
        ("/ship?order=name+DESC", [2, 4, 1, 3]),
        ("/ship?order=name%2Bdesc", [2, 4, 1, 3]),
        ("/ship?order=name%20asc,", [3, 1, 4, 2]),
        ("/ship?home_id=1&order=home_id+desc", [1, 2]),
        ("/ship?id_lt=4&order=home_id+desc,+name+desc", [3, 2, 1]),
        ("/ship?id_lt=4&order=home.name+desc&order=name", [3, 1, 2]),
        ("/sailor?id_gt=1&order=mentor.role", [2, 4, 3]),
    ],
)
def test_a_query_gives_these_rows(app, url, expected):
    assert ids(app, url) == expected


def test_a_dotted_filter_on_a_composite_key(app):
    assert [berth["metres"] for berth in app.get("/berth?cranes.code=B").json["items"]] == [300]


def test_ordering_through_a_relation_loses_no_row(app):
    body = app.get("/ship?order=home.name&pageSize=3").json
    assert body["total"] == 4
    assert sorted(ids(app, "/ship?order=home.name")) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "url, code, said",
    [
        ("/ship?nme=Gull", "unknown_filter", "'name'"),
        ("/ship?name_lke=G", "unknown_filter", "'name_like'"),
        ("/ship?pagesize=2", "unknown_filter", "'pageSize'"),
        ("/ship?id_like=1", "unknown_filter", "_in"),
        ("/ship?home.nme=x", "unknown_filter", "'name'"),
        ("/ship?hme.name=x", "unknown_filter", "'home.name'"),
        ("/ship?seats=1", "unknown_filter", "'seats'"),
        ("/ship@1?nme=Gull", "unknown_filter", "'name'"),
        ("/reading?extra=1", "unknown_filter", "_isnull"),
        ("/ship?id=1.9", "bad_parameter", "integer"),
        ("/ship?id=", "bad_parameter", "integer"),
        ("/ship?id_in=1,two", "bad_parameter", "'two'"),
        ("/ship?kind=fery", "bad_parameter", "'ferry'"),
        ("/ship?name=%00", "bad_parameter", "NUL"),
        ("/ship?name=%FF", "bad_parameter", "UTF-8"),
        ("/ship?name_isnull=maybe", "bad_parameter", "true or false"),
        ("/reading?day=03/04/2024", "bad_parameter", "ambiguous"),
        ("/reading?wind=NaN", "bad_parameter", "finite"),
        ("/reading?depth_lt=Infinity", "bad_parameter", "finite"),
        ("/ship?order=nme", "unknown_order", "'name'"),
        ("/ship?order=-name", "unknown_order", "'name desc'"),
        ("/ship?order=name+sideways", "unknown_order", "sideways"),
        ("/ship?order=crew.role", "unknown_order", "collection"),
        ("/reading?order=extra", "unknown_order", "'extra'"),
        ("/ship?id_in=" + "1," * 1000 + "1", "limit_exceeded", "1000"),
        ("/ship?" + "id=1&" * 51, "limit_exceeded", "50"),
        ("/sailor?" + "mentor." * 11 + "id=1", "limit_exceeded", "10"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_query_is_told_why(app, url, code, said):
    assert said in refusal(app, url, 400, code)


def test_sqlite_timestamps_compare_by_value_however_long_their_text(tmp_path):
    engine = sa.create_engine(f"sqlite:///{tmp_path}/fleet.sqlite", poolclass=sa.NullPool)
    models.fill(engine)
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE reading SET taken = '2024-03-04 10:30:00' WHERE id = 2")
        connection.exec_driver_sql("UPDATE reading SET taken = '2024-03-04T10:30:00' WHERE id = 3")
    with make_app(str(engine.url), "tests.reads.models") as app:
        for operator in ("eq", "ge", "le", "in"):
            assert ids(app, f"/reading?taken_{operator}=2024-03-04T10:30:00") == [1, 2, 3]
        for operator in ("ne", "gt", "lt"):
            assert ids(app, f"/reading?taken_{operator}=2024-03-04T10:30:00") == []
