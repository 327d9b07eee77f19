import pytest
import sqlalchemy as sa

from tests.catalog import models
from tests.reads.asking import ids, refusal, row
from tests.support.apps import make_app, token

LEFT, RIGHT = {"headers": token("left")}, {"headers": token("right")}
AUDITOR = {"headers": token("third", ["auditor"])}


@pytest.fixture(scope="module")
def app(module_database_url):
    models.fill(sa.create_engine(module_database_url, poolclass=sa.NullPool))
    with make_app(module_database_url, "tests.catalog.models", **{"gateway.auth": "jwt"}) as app:
        yield app


@pytest.mark.parametrize(
    "url, left, right",
    [
        ("/book", [1, 3, 4], [2]),
        ("/leaf", [1], [2]),
        ("/topic@1/books", [1, 3], [2]),
        ("/topic?books.title=A", [], [1]),
        ("/topic?books.leaves.id=1", [1], []),
        ("/book?sequel.title_in=A,Z", [4], []),
        ("/memo", [1, 2], [1, 3]),
        ("/memo!diary", [2], [3]),
    ],
)
def test_each_caller_has_only_their_rows_from_one_plan(app, url, left, right):
    for caller, expected in [(LEFT, left), (RIGHT, right), (LEFT, left)]:
        assert ids(app, url, **caller) == expected
        paged = url + ("&" if "?" in url else "?") + "page=9&pageSize=1"
        assert app.get(paged, **caller).json["total"] == len(expected)


def test_hints_show_only_visible_rows(app):
    first, third = row(app, "/topic@1:*books(*sequel,*leaves)", **LEFT)["books"]
    assert (first["id"], len(first["leaves"]), third["sequel"]) == (1, 1, None)
    assert [book["id"] for book in row(app, "/topic@1:*books", **RIGHT)["books"]] == [2]


def test_an_order_treats_a_hidden_row_as_missing(app):
    # Book 3's sequel belongs to another, so it sorts with book 1, which has none.
    for direction in ("asc", "desc"):
        order = ids(app, f"/book?order=sequel.title+{direction}", **LEFT)
        assert order in ([1, 3, 4], [4, 1, 3])


@pytest.mark.parametrize("url", ["/book@{}", "/book@{}/leaves", "/topic@1/books@{}"])
def test_a_hidden_row_answers_as_a_missing_one(app, url):
    hidden, absent = (refusal(app, url.format(n), 404, "not_found", **LEFT) for n in (2, 9))
    assert hidden.replace("2", "9") == absent


@pytest.mark.parametrize("name", ["cost", "price", "passcode"])
@pytest.mark.parametrize(
    "url", ["/book:+{}", "/book:-{}", "/book?{}=5", "/book?order={}", "/topic?books.{}_gt=1"]
)
def test_an_unreadable_column_is_neither_served_nor_suggested(app, url, name):
    assert name not in row(app, "/book@1", **LEFT)
    app.get(url.format(name), status=400, **LEFT)
    near = app.get(url.format(name + "s"), status=400, **LEFT).json["detail"]
    assert name not in near.replace(name + "s", "")


def test_roles_decide_who_reads(app):
    for url in (
        "/audit",
        "/topic:*audits",
        "/topic@1/audits",
        "/topic?audits.id=1",
        "/memo!sealed",
    ):
        refusal(app, url, 403, "forbidden", **LEFT)
        app.get(url, **AUDITOR)
    assert ids(app, "/memo", **AUDITOR) == [1, 4]
    assert "audits" in row(app, "/topic@1", **AUDITOR)
    assert "audits" not in row(app, "/topic@1", **LEFT)
    assert "'audits'" not in refusal(app, "/topic:*audit", 400, "unknown_hint", **LEFT)
    assert "'audit'" not in refusal(app, "/audi", 404, "unknown_resource", **LEFT)


def test_a_stranger_reads_what_is_public_and_learns_nothing_else(app):
    assert ids(app, "/topic") == [1]
    for url in ("/book", "/nothing", "/book@1,2", "/book@1/nothing", "/book:*", "/topic:*books"):
        refusal(app, url, 401, "unauthenticated")


def test_who_may_create_but_not_read_gets_the_key_alone(app):
    assert app.post_json("/audit", {"id": 7}, status=201).json == {"audit": {"id": 7, "_id": 1}}


def test_an_unexposed_table_does_not_exist(module_database_url, app):
    narrowed = {"gateway.expose": "topic", "gateway.hidden": "topic.name"}
    with make_app(module_database_url, "tests.catalog.models", **narrowed) as small:
        assert row(small, "/topic@1") == {"id": 1, "_id": 1}
        assert "Did you mean" not in refusal(small, "/book", 404, "unknown_resource")
        assert "Did you mean" not in refusal(small, "/topic@1/books", 404, "unknown_relation")
        refusal(small, "/topic:*books", 400, "unknown_hint")
