"""Mirror a real json-server and push to it, with the gateway as a waitress process.

This also runs against the installed wheel, with SQLite alone and nothing beside the tests.
"""

import threading

import pytest

from tests.support import servers
from tests.support.upstreams import Answer, json_server, scripted

DATA = {
    "artists": [{"id": 1, "name": "Low Tide"}, {"id": 40, "name": "The Gulls"}],
    "albums": [
        {"id": 1, "artistId": 1, "title": "Shingle", "year": 1998},
        {"id": 2, "artistId": 1, "title": "Slack Water", "year": 2001},
        {"id": 70, "artistId": 40, "title": "Updraught", "year": 2010},
    ],
}


@pytest.fixture(scope="module")
def shop():
    with json_server(DATA) as server:
        yield server


@pytest.fixture(scope="module")
def tap(shop):
    """Passes each request on to json-server, which does not tell what it was sent."""
    with scripted() as tap:

        def forward(request):
            reply = shop.request(request.method, request.path, request.json)
            return Answer(reply.status, reply.body)

        tap.handler = forward
        yield tap


@pytest.fixture(scope="module")
def ini(tap, tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    settings = {
        "sqlalchemy.url": f"sqlite:///{folder}/mirror.sqlite",
        "gateway.models": "tests.e2e.records",
        "gateway.auth": "none",
        "gateway.upstream.shop.url": tap.url,
        "gateway.upstream.shop.interval": 0,
    }
    ini = servers.write_ini(folder / "job.ini", settings)
    run("migrate", ini)
    run("pull", ini)
    return ini


@pytest.fixture(scope="module")
def process(ini):
    with servers.serving(ini) as server:
        yield server


@pytest.fixture
def api(process, tap):
    tap.requests.clear()
    return process


def run(*arguments):
    done = servers.run_gateway(*arguments)
    assert done.returncode == 0, done.stderr


def sent(tap, *methods):
    return [(request.method, request.path, request.json) for request in tap.sent(*methods)]


def test_a_graph_is_read_from_the_mirror(api, tap):
    artist = api.get("/artist@1:*albums").json["artist"]
    assert artist["name"] == "Low Tide"
    assert [album["title"] for album in artist["albums"]] == ["Shingle", "Slack Water"]
    assert tap.requests == []


def test_a_graph_is_created_parent_first_and_children_in_parallel(api, tap, shop):
    both_in_flight = threading.Barrier(2, timeout=20)

    def with_the_other(request):
        both_in_flight.wait()
        return tap.handler(request)

    tap.script("POST", "/albums", with_the_other, with_the_other)
    body = {"name": "Neap", "albums": [{"title": "First"}, {"title": "Second"}]}

    reply = api.request("POST", "/artist:*albums", body)

    assert reply.status == 201, reply.body
    artist = reply.json["artist"]
    assert (artist["id"], reply.headers["Location"]) == (41, "/artist@41")
    assert [path for _, path, _ in sent(tap, "POST")] == ["/artists", "/albums", "/albums"]
    upstream = {album["id"]: album["title"] for album in shop.get("/albums?artistId=41").json}
    assert {album["id"]: album["title"] for album in artist["albums"]} == upstream
    assert (sorted(upstream), sorted(upstream.values())) == ([71, 72], ["First", "Second"])


def test_an_update_sends_only_the_changed_field(api, tap, shop):
    album = api.get("/album@1").json["album"]
    reply = api.request("PATCH", "/album@1", {"album": album | {"year": 1999}})
    assert (reply.status, reply.json["album"]["year"]) == (200, 1999)
    assert sent(tap, "PATCH", "PUT", "POST") == [("PATCH", "/albums/1", {"year": 1999})]
    assert shop.get("/albums/1").json == DATA["albums"][0] | {"year": 1999}


def test_a_delete_arrives(api, shop):
    key = api.request("POST", "/album", {"artist_id": 40, "title": "Brief"}).json["album"]["id"]
    assert shop.get(f"/albums/{key}").status == 200
    assert api.request("DELETE", f"/album@{key}").status == 204
    assert shop.get(f"/albums/{key}").status == 404
    gone = api.get(f"/album@{key}")
    assert (gone.status, gone.headers["Content-Type"]) == (404, "application/problem+json")


def test_a_row_changed_upstream_shows_after_the_next_pull(api, shop, ini):
    shop.request("PATCH", "/artists/40", {"name": "The Terns"})
    assert api.get("/artist@40").json["artist"]["name"] == "The Gulls"
    run("pull", ini)
    assert api.get("/artist@40").json["artist"]["name"] == "The Terns"
