"""The stored rows that a write loads are bounded by their bytes, before they are loaded."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Session

from tests.support import databases
from tests.writes import calling
from tests.writes.last_word import heavy_models
from tests.writes.last_word.heavy_models import Base, Binder, Doc, Log, Memo, Scan, Shelf

LIMIT, TEXT, KEYS = 2500, "é" * 500, (1, 2, 3)  # two rows have room, and three have not
NAMED = [{"id": key, "stars": 1} for key in KEYS]


@pytest.fixture(scope="module")
def served(kind):
    with calling.app_and_engine(kind, heavy_models.__name__, limit__loaded_bytes=LIMIT) as both:
        yield both


@pytest.fixture
def store(served):
    app, engine = served
    calling.empty(engine, Base.metadata)

    def add(*rows):
        with Session(engine) as session, session.begin():
            session.add_all([Shelf(id=1), Shelf(id=2), Binder(code="b", cover=TEXT * 3)])
            session.flush()
            session.add_all(rows)
        return app

    return add


def refused(app, method, url, body=None):
    loaded = []

    def note(instance, context):
        loaded.append(type(instance))

    sa.event.listen(Base, "load", note, propagate=True)
    try:
        answer = getattr(app, f"{method}_json")(url, *[body][: body is not None], status=400)
    finally:
        sa.event.remove(Base, "load", note)
    assert "gateway.limit.loaded_bytes" in answer.json["detail"]
    return [cls for cls in loaded if cls not in (Shelf, Binder)]


@pytest.mark.parametrize(
    ("method", "url", "body"),
    [
        ("patch", "/doc?id_gt=0", {"stars": 1}),
        ("patch", "/doc", NAMED),
        ("post", "/doc?_on_conflict=id", NAMED),
        ("delete", "/doc?id_gt=0", None),
        ("delete", "/shelf@1", None),
        ("patch", "/shelf@1", {"docs": []}),
        ("patch", "/shelf@1", {"docs": {"remove": [{"id": 1}]}}),
        ("patch", "/binder@b", {"docs": []}),
        ("post", "/shelf", {"id": 3, "pinned": NAMED}),
    ],
)
def test_rows_without_room_are_not_loaded_and_fewer_are_written(served, store, method, url, body):
    app = store(*(Doc(id=key, shelf_id=1, binder_code="b", body=TEXT) for key in KEYS))
    before = calling.dump(served[1], Base.metadata)
    assert refused(app, method, url, body) == []
    assert calling.dump(served[1], Base.metadata) == before
    app.patch_json("/doc@3", {"body": ""})
    before = calling.dump(served[1], Base.metadata)
    getattr(app, f"{method}_json")(url, *[body][: body is not None])
    assert calling.dump(served[1], Base.metadata) != before


@pytest.mark.parametrize(
    ("cls", "values"), [(Doc, {"data": ["x" * 500]}), (Scan, {"image": b"x" * 1000})]
)
def test_json_and_a_subclasss_bytes_weigh(store, cls, values):
    app = store(*(cls(id=key, **values) for key in KEYS))
    assert refused(app, "patch", "/doc?id_gt=0", {"stars": 1}) == []
    app.patch_json("/doc?id_gt=1", {"stars": 1})


@pytest.mark.parametrize("cls", [Log, Memo])
def test_a_dynamic_relation_and_the_databases_cascade_weigh(store, cls):
    app = store(*(cls(id=key, shelf_id=1 + key // 4, body=TEXT) for key in (*KEYS, 4)))
    assert refused(app, "delete", "/shelf@1") == []
    app.delete("/shelf@2", status=204)


def test_members_through_a_link_table_weigh(store):
    app = store(Shelf(id=3, pinned=[Doc(id=key, body=TEXT) for key in KEYS]))
    assert refused(app, "patch", "/shelf@3", {"pinned": []}) == []


def test_a_deferred_column_weighs_only_when_it_is_named(store):
    app = store(*(Doc(id=key, draft=TEXT) for key in KEYS))
    app.patch_json("/doc?id_gt=0", {"stars": 1})
    assert refused(app, "patch", "/doc?id_gt=0", {"draft": ""}) == []


def test_a_batch_is_weighed_as_one(store):
    app = store(*(Doc(id=key, body=TEXT) for key in (*KEYS, 4)))
    urls = ("/doc?id_lt=3", "/doc?id_ge=3")
    entries = [{"method": "PATCH", "url": url, "body": {"stars": 1}} for url in urls]
    assert len(refused(app, "post", "/_batch", entries)) == 2
    assert app.get("/doc?stars=1").json["items"] == []


def test_weighing_takes_no_statement_and_spares_single_and_small_rows(store):
    app = store(Doc(id=1, body=TEXT * 5), Doc(id=2), Doc(id=3))
    with databases.statements() as single:
        app.patch_json("/doc?id=1", {"stars": 1})
    with databases.statements() as several:
        app.patch_json("/doc?id_gt=1", {"stars": 1})
    with databases.statements() as small:
        app.patch_json("/shelf?id_gt=0", {})
    assert len(several) == len(single)
    weighing = [sum("sum(anon" in sql for sql in some) for some in (single, several, small)]
    assert weighing == [0, 1, 0]
