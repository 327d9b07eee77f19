"""The rules for creating, updating and deleting rows hold wherever a write reaches."""

import pytest
import sqlalchemy as sa

from gateway import ConfigError, Policy
from tests.support.apps import token
from tests.writes import calling, forum_models
from tests.writes.forum_models import Base

ROWS = {
    "topic": [(1, "ann", "hers"), (2, "bob", "his"), (3, "ann", "locked"), (4, "bob", "marked")],
    "post": [(1, 1, "ann", "a"), (2, 1, "bob", "b"), (3, 2, "ann", "c"), (4, 2, "bob", "d")],
    "bookmark": [(1, 4, "ann")],
    "tag": [(1, "on hers"), (2, "free")],
    "topic_tag": [(1, 1)],
    "badge": [(1, "gold")],
    "member": [("ann",), ("bob",)],
    "fan": [(2, "ann")],
}


@pytest.fixture(scope="module")
def served(backend):
    with calling.app_and_engine(backend, forum_models.__name__, auth="jwt") as (app, engine):
        app.extra_environ["HTTP_AUTHORIZATION"] = token("bob")["Authorization"]
        yield app, engine


@pytest.fixture
def bob(served):
    app, engine = served
    calling.empty(engine, Base.metadata)
    with engine.begin() as connection:
        for name, rows in ROWS.items():
            connection.execute(Base.metadata.tables[name].insert().values(rows))
    return app


@pytest.fixture
def stored(served):
    return lambda: calling.dump(served[1], Base.metadata)


def send(app, request, body, status):
    method, url = request.split()
    if body is None:
        return app.request(url, method=method, status=status)
    return getattr(app, f"{method.lower()}_json")(url, body, status=status)


@pytest.mark.parametrize(
    ("asked", "body", "pointer"),
    [
        ("PATCH /topic@1", {"title": "x"}, None),
        ("PATCH /topic@1", {"author": "bob"}, None),  # it would pass afterwards
        ("PATCH /topic@2", {"author": "ann"}, None),  # it passes before
        ("POST /topic", {"id": 9, "author": "ann"}, None),
        ("POST /post", [{"id": 8, "topic_id": 1}, {"id": 9, "topic_id": 3}], "/1"),
        ("POST /topic@3/posts", {"id": 9}, None),
        ("DELETE /post@3", None, None),
        ("PATCH /topic@2", {"posts": [{"id": 3, "text": "x"}, {"id": 4}]}, "/posts/0"),
        ("PATCH /post@2", {"topic": {"id": 1, "title": "x"}}, "/topic"),
        ("PATCH /topic@4", {"posts": [{"id": 1}]}, "/posts/0"),  # moves hers
        ("PATCH /topic@2", {"posts": [{"id": 4}]}, None),  # deletes hers
        ("DELETE /topic@2", None, None),
        ("PATCH /topic@4", {"bookmarks": []}, "/bookmarks"),  # unlinks hers
        ("DELETE /topic@4", None, None),
        ("PATCH /topic@1", {"tags": []}, None),
        ("POST /topic@1/tags", {"id": 9}, None),
        ("PATCH /tag@2", {"topics": [{"id": 1}]}, "/topics"),
        ("PATCH /tag@1", {"topics": []}, "/topics"),
        ("POST /tag", {"id": 9, "topics": [{"id": 1}]}, "/topics"),
        ("PATCH /topic@2", {"fans": []}, "/fans"),
        ("PATCH /member@ann", {"likes": [{"id": 2}, {"id": 4}]}, "/likes"),
    ],
)
def test_a_write_against_a_rule_is_refused_whole(bob, stored, asked, body, pointer):
    before = stored()
    problem = send(bob, asked, body, 403).json
    assert [e["pointer"] for e in problem.get("errors", ())] == ([pointer] if pointer else [])
    assert stored() == before


@pytest.mark.parametrize(
    ("asked", "body", "table"),
    [
        ("PATCH /topic@2", {"title": "x"}, "topic"),
        ("POST /topic@1/posts", {"id": 9}, "post"),
        ("PATCH /post@2", {"topic": {"id": 2}}, "post"),
        ("DELETE /post@2", None, "post"),
        ("PATCH /topic@2", {"posts": [{"id": 3}]}, "post"),
        ("PATCH /tag@2", {"topics": [{"id": 2}]}, "topic_tag"),
        ("PATCH /topic@2", {"badges": [{"id": 1}]}, "topic_badge"),
        ("PATCH /member@bob", {"likes": [{"id": 1}]}, "fan"),
    ],
)
def test_a_write_within_the_rules_is_made(bob, stored, asked, body, table):
    before = stored()
    send(bob, asked, body, (200, 201, 204))
    assert [name for name, rows in stored().items() if rows != before[name]] == [table]


@pytest.mark.parametrize("key", [1, 2])
def test_a_get_can_be_sent_back_with_ones_own_row_changed(bob, stored, key):
    url = f"/topic@{key}:*posts(*topic),*tags,*fans"
    read = bob.get(url)
    assert read.etag == bob.get(url, headers=token("ann")).etag
    condition = {"If-Match": read.headers["ETag"]}
    assert bob.patch_json(url, read.json, headers=condition).json == read.json
    body = read.json
    next(post for post in body["topic"]["posts"] if post["author"] == "bob")["text"] = "edited"
    bob.patch_json(url, body, headers=condition)
    assert [row.author for row in stored()["post"] if row.text == "edited"] == ["bob"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"update": lambda request: True}, "write update_rows=lambda request"),
        ({"read": lambda request: True}, "write rows=lambda request"),
        ({"delete": sa.column("a") == 1}, "write delete_rows=lambda request"),
        ({"create": False}, "give a list of roles, or one of anyone"),
        ({"write_rows": sa.column("a") == 1}, "write write_rows=lambda request"),
    ],
)
def test_a_misplaced_rule_says_where_it_goes(options, message):
    with pytest.raises(ConfigError, match=message):
        Policy(**options)
