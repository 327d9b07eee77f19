"""If-Match keeps a write from undoing another's, and a look-up settles a lost create."""

import pytest
import sqlalchemy as sa

from tests.support.sites import key, parts
from tests.support.upstreams import DROP, LOSE, Answer


@pytest.fixture
def app(site, upstream):
    upstream.etags = True
    site.mirror()
    with site.pulled_app() as app:
        upstream.requests.clear()
        yield app


def test_if_match_is_read_once_and_then_taken_from_each_reply(app, upstream):
    app.patch_json("/part@1", {"name": "a"}, status=200)
    app.patch_json("/part@1", {"name": "b"}, status=200)
    app.delete("/part@1", status=204)
    assert [request.method for request in upstream.requests] == ["GET", "PATCH", "PATCH", "DELETE"]
    assert len({request.headers["If-Match"] for request in upstream.requests[1:]} - {None}) == 3


@pytest.mark.parametrize("method", ["patch_json", "delete_json"])
@pytest.mark.parametrize("has_etag", [False, True], ids=["listed row", "written row"])
def test_a_conflict_is_a_409_and_refreshes_the_row(app, upstream, method, has_etag):
    if has_etag:
        app.patch_json("/part@1", {"name": "earlier"})
    upstream.rows["parts"][1]["name"] = "theirs"
    write = getattr(app, method)
    assert write("/part@1", {"name": "ours"}, status=409).json["code"] == "version_conflict"
    assert app.get("/part@1").json["part"]["name"] == upstream.rows["parts"][1]["name"] == "theirs"
    write("/part@1", {"name": "ours"}, status=[200, 204])


def test_a_write_whose_answer_was_lost_does_not_conflict_with_itself(app, upstream, site):
    upstream.script("PATCH", "/parts/1", LOSE)
    upstream.script("DELETE", "/parts/2", LOSE)
    app.patch_json("/part@1", {"name": "ours"}, status=200)
    app.delete("/part@2", status=204)
    assert site.rows() == list(upstream.rows["parts"].values())


def test_weak_etags_are_not_sent_or_asked_for_again(site, upstream):
    def weakly(request):
        answer = upstream.apply(request)
        return Answer(answer.status, answer.body, {"ETag": 'W/"1"'})

    upstream.handler = weakly
    site.mirror()
    with site.pulled_app() as app:
        upstream.requests.clear()
        for number in (1, 2, 1):
            app.patch_json(f"/part@{number}", {"name": str(len(upstream.requests))}, status=200)
    assert [request.method for request in upstream.requests] == ["GET", "PATCH", "PATCH", "PATCH"]
    assert not any("If-Match" in request.headers for request in upstream.requests)


def test_what_a_database_rounds_is_no_conflict(sql_site, upstream):
    upstream.etags = True
    upstream.rows["parts"][1] |= {"made": "2024-03-04T12:00:00.678+02:00", "kilos": 1.23456789}
    sql_site.mirror(columns={"made": sa.Column(sa.DateTime(True)), "kilos": sa.Column(sa.Float)})
    with sql_site.pulled_app() as app:
        app.patch_json("/part@1", {"name": "ours"}, status=200)


@pytest.mark.parametrize(
    ("lookup", "query"),
    [(["name"], {"name": 'a "b"'}), ({"q": "name={name:json}"}, {"q": r'name="a \"b\""'})],
    ids=["by field", "by template"],
)
@pytest.mark.parametrize(("fault", "posts"), [(LOSE, 1), (DROP, 2)], ids=["made", "not made"])
def test_a_look_up_settles_a_lost_create(site, upstream, lookup, query, fault, posts):
    upstream.page_size = 2
    upstream.script("POST", "/parts", fault)
    site.mirror(lookup=lookup)
    with site.app(push__lease=1) as app:
        assert app.post_json("/part", {"name": 'a "b"'}, status=201).json["part"]["id"] == 4
    assert list(upstream.rows["parts"]) == [1, 2, 3, 4]
    assert len(upstream.sent("POST")) == posts
    assert upstream.sent("GET")[0].query == query


def test_a_client_chosen_key_is_its_own_look_up(site, upstream):
    upstream.script("POST", "/parts", LOSE)
    site.mirror(columns={"id": key(sa.String(9))}, client_keys=True)
    with site.app() as app:
        app.post_json("/part", parts("a")[0], status=201)
    assert (len(upstream.sent("POST")), site.rows()) == (1, parts("a"))


def test_a_look_up_that_finds_two_rows_settles_nothing(site, upstream):
    upstream.script("POST", "/parts", LOSE)
    site.mirror(lookup=["name"])
    with site.app() as app:
        app.post_json("/part", {"name": "part 1"}, status="*")
    assert site.sql("SELECT status FROM gateway_change") == [("unknown",)]
    assert len(upstream.sent("POST")) == 1
