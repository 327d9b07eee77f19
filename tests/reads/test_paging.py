import base64

import pytest
import sqlalchemy as sa

from tests.reads import models
from tests.reads.asking import ids, refusal, walk
from tests.support.apps import make_app
from tests.support.databases import statements


def without_ids(items):
    return [{name: value for name, value in item.items() if name != "_id"} for item in items]


def test_pages_count_from_zero(app):
    assert ids(app, "/ship?pageSize=3") == ids(app, "/ship?page=0&pageSize=3") == [1, 2, 3]
    assert app.get("/ship?page=1&pageSize=3").json["total"] == 4
    assert app.get("/ship?page=7&pageSize=3").json == {"items": [], "total": 4}
    assert "total" not in app.get("/ship?count=false").json


@pytest.mark.parametrize(
    "url",
    [
        "/ship?",
        "/ship?order=name+desc",
        "/ship?order=kind",
        "/ship?order=home_id,name",
        "/ship?order=home.name",
        "/ship:-*?id_gt=1",
        "/berth?",
        "/berth?order=harbour_id+desc,code",
        "/berth?harbour.name_like=%C3%81gua",
        "/harbour@3/berths?",
        "/line@1/stops?",
        "/reading?order=taken",
    ],
)
def test_following_next_gives_every_row_once(app, url):
    whole = app.get(url).json
    pages = list(walk(app, f"{url}&pageSize=1"))
    assert without_ids(page["items"][0] for page in pages) == without_ids(whole["items"])
    assert {page["total"] for page in pages} == {whole["total"]}


def test_a_later_page_neither_counts_nor_skips(app):
    later = app.get("/ship?page=1&pageSize=1").json["next"]
    with statements() as seen:
        assert ids(app, later) == [3]
    (statement,) = seen
    assert "ship.id >" in statement


@pytest.mark.parametrize(
    "query",
    [
        "page=1",
        "page=-1&pageSize=2",
        "pageSize=0",
        "pageSize=two",
        "pageSize=1&pageSize=2",
        "pageSize=" + "9" * 30,
        "count=perhaps",
        "cursor=nonsense",
        "cursor=%C3%A9",
        "cursor=" + base64.urlsafe_b64encode(b"[0,null,[1,2]]").decode(),
        "cursor=" + base64.urlsafe_b64encode(b"[-1,null,[]]").decode(),
    ],
)
def test_bad_paging_is_refused(app, query):
    assert refusal(app, f"/ship?{query}", 400, "bad_parameter")


def test_paging_needs_a_plain_list(app):
    assert "not both" in refusal(app, "/ship[0:2]?pageSize=1", 400, "bad_parameter")
    assert "list" in refusal(app, "/ship@1?pageSize=1", 400, "bad_parameter")


def test_a_long_list_is_never_cut_silently(database_url):
    engine = sa.create_engine(database_url, poolclass=sa.NullPool)
    models.fill(engine)
    with engine.begin() as connection:
        connection.execute(sa.insert(models.Tank), [{"tanker_id": 2}] * 10_000)
    with make_app(database_url, "tests.reads.models") as app:
        first = app.get("/tank").json
        with engine.begin() as connection:
            connection.execute(sa.delete(models.Tank).where(models.Tank.id == 1))
        assert (len(first["items"]), first["total"]) == (10_000, 10_002)
        assert ids(app, first["next"]) == [10_001, 10_002]
