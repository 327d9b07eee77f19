"""The protocol, and who shares a read, on one real server."""

import contextlib
import time

import pytest

from tests.support import servers
from tests.support.apps import make_app, token
from tests.support.nginx import nginx
from tests.support.streams import ACCEPT, Stream, metric
from tests.web.frontend.schemas import resolved
from tests.web.live.boards import ANN, BOB, change, create, named, serving

ORIGIN = "https://app.example.com"


@pytest.fixture(scope="module")
def server(module_sqlite_url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    with serving(folder, module_sqlite_url, gateway__cors__origins=ORIGIN) as it:
        yield it


@pytest.fixture(scope="module")
def host(module_sqlite_url, tmp_path_factory):
    """With views of its own."""
    folder = tmp_path_factory.mktemp("host")
    with serving(folder, module_sqlite_url, pyramid__includes="tests.web.live.models") as it:
        yield it


@pytest.fixture
def board(server):
    servers.wait_until(lambda: metric(server, "gateway_live_streams", ANN) == 0)
    return create(server, "board", name="first")


@pytest.mark.parametrize("url", ["/board@{}:*cards", "/card?board_id={}", "/card?_sum=points"])
def test_each_event_is_what_a_get_answers(server, board, url):
    create(server, "member", board_id=board, user="ann")
    with Stream(server, url.format(board), ANN) as stream:
        for points in (1, 2):
            event, reply = stream.next(), server.get(url.format(board), ANN)
            assert (event.data.encode(), event.id) == (reply.body, reply.headers["ETag"])
            create(server, "card", board_id=board, points=points)


def test_the_headers_keep_proxies_from_holding_or_changing_it(server, board):
    change(server, f"/board@{board}", name="long\n" * 1000)
    headers = ANN | {"Origin": ORIGIN, "Accept-Encoding": "gzip", "If-None-Match": "*"}
    with Stream(server, f"/board@{board}", headers) as stream:
        assert stream.headers["Content-Type"] == "text/event-stream"
        assert stream.headers["Cache-Control"] == "no-store, no-transform"
        assert stream.headers["Access-Control-Allow-Origin"] == ORIGIN
        assert stream.next().json["board"]["name"] == "long\n" * 1000


def test_it_passes_through_nginx_as_that_comes(server, board):
    with (
        nginx(f"location / {{ proxy_pass {server.url}; }}") as proxy,
        Stream(proxy, f"/board@{board}", ANN) as stream,
    ):
        stream.until(named("first"))
        change(server, f"/board@{board}", name="second")
        stream.until(named("second"))


def test_an_answer_that_the_client_has_is_not_sent_again(server, board):
    tag = server.get(f"/board@{board}", ANN).headers["ETag"]
    with Stream(server, f"/board@{board}", ANN | {"Last-Event-ID": tag}) as stream:
        create(server, "board", name="another")
        change(server, f"/board@{board}", name="second")
        assert stream.next().json["board"]["name"] == "second"


@pytest.mark.parametrize(
    ("path", "caller", "status"),
    [("/board", {}, 401), ("/board@0", ANN, 404), ("/board?x=1", ANN, 400)],
)
def test_a_refusal_at_the_start_is_an_ordinary_one(server, path, caller, status):
    reply = server.get(path, ACCEPT | caller)
    assert (reply.status, reply.json["status"]) == (status, status)


def test_a_client_that_prefers_json_gets_json(server, board):
    accept = {"Accept": "application/json, text/event-stream;q=0.5"}
    assert server.get(f"/board@{board}", ANN | accept).json["board"]["id"] == board


def test_a_deleted_row_ends_every_stream_of_it_with_a_problem(server, board):
    with (
        Stream(server, f"/board@{board}", ANN) as ann,
        Stream(server, f"/board@{board}", BOB) as bob,
    ):
        server.request("DELETE", f"/board@{board}", headers=ANN)
        for stream in (ann, bob):
            _, last, end = stream.next(), stream.next(), stream.next()
            assert (last.name, last.json["code"], end) == ("problem", "not_found", None)


def test_an_expired_token_ends_its_own_stream_and_no_other(server, board):
    brief = token("bob", exp=int(time.time()) + 2)
    with (
        Stream(server, f"/board@{board}", brief) as bob,
        Stream(server, f"/board@{board}", ANN) as ann,
    ):
        _, last, end = bob.next(), bob.next(), bob.next()
        assert (last.name, last.json["detail"], end) == ("problem", "The token has expired.", None)
        change(server, f"/board@{board}", name="second")
        ann.until(named("second"))


@pytest.mark.parametrize("table", ["card", "plan"])
def test_a_caller_who_loses_access_stops_getting_the_rows(server, board, table):
    member = create(server, "member", board_id=board, user="bob")
    create(server, table, BOB, id=board, **{"board_id": board} if table == "card" else {})
    with Stream(server, f"/{table}?id={board}", BOB) as stream:
        for _ in range(3):  # the first may owe its event to the listener's first look
            assert stream.next().json["total"] == 1
            server.request("DELETE", f"/member@{member}", headers=ANN)
            assert stream.next().json["items"] == []
            member = create(server, "member", board_id=board, user="bob")


def test_callers_with_the_same_rules_cost_one_read_and_no_thread(server, board):
    with contextlib.ExitStack() as stack:
        callers = [token(f"user{number}") for number in range(60)]
        streams = [stack.enter_context(Stream(server, f"/board@{board}", c)) for c in callers]
        assert metric(server, "gateway_live_streams", ANN) == 60
        assert metric(server, "gateway_live_feeds", ANN) == 1
        before = metric(server, "gateway_live_reads_total", ANN)
        change(server, f"/board@{board}", name="second")
        assert all(stream.until(named("second")) for stream in streams)
        assert metric(server, "gateway_live_reads_total", ANN) - before < 5


def test_callers_with_other_rules_never_share(server, board):
    with (
        Stream(server, f"/note?text={board}", ANN) as ann,
        Stream(server, f"/note?text={board}", BOB) as bob,
    ):
        for stream, caller, owner in ((ann, ANN, "ann"), (bob, BOB, "bob")):
            create(server, "note", caller, owner=owner, text=str(board))
            stream.until(lambda document: document["total"] == 1)
        for stream, owner in ((ann, "ann"), (bob, "bob")):
            assert {row["owner"] for event in stream.seen for row in event.json["items"]} == {owner}


def test_a_rule_in_python_is_asked_for_each_caller(server):
    teams = ["red", "blue", "red", "blue"]
    callers = [token(f"user{at}", team=team) for at, team in enumerate(teams)]
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(Stream(server, "/tally", caller)) for caller in callers]
        create(server, "tally", callers[0], team="red")
        create(server, "tally", callers[1], team="blue")
        for stream, team in zip(streams, teams, strict=True):
            last = stream.until(lambda document: document["total"] == 1)
            assert last.json["items"][0]["team"] == team


def test_rules_in_python_that_come_out_equal_share_the_statements(server):
    callers = [token(user, team="green") for user in ("ann", "bob")]
    url = f"/tally@{create(server, 'tally', callers[0], team='green')}:+draw"
    with Stream(server, url, callers[0]) as ann, Stream(server, url, callers[1]) as bob:

        def is_shared(count):
            change(server, url, callers[0], count=count)
            events = (s.until(lambda it: it["tally"]["count"] == count) for s in (ann, bob))
            return len({event.json["tally"]["draw"] for event in events}) == 1

        # A read that the machine holds up is not waited for.
        assert any(map(is_shared, range(1, 20)))


def test_a_view_with_hooks_is_run_for_each_caller(host, board):
    with Stream(host, "/own", token("cy")) as cy, Stream(host, "/own", token("di")) as di:
        boards = [board, create(host, "board", name="other")]
        for stream, user, own in zip((cy, di), ("cy", "di"), boards, strict=True):
            create(host, "member", board_id=own, user=user)
            last = stream.until(lambda document: document["total"])
            assert [row["id"] for row in last.json["items"]] == [own]


def test_code_that_looks_at_the_caller_runs_for_each(server, host, board):
    hybrid = f"/board@{board}:+reader"
    for place, url in (
        (server, hybrid),
        (host, f"/guarded/{board}"),
        (host, f"/signed/{board}"),
    ):
        with Stream(place, url, ANN) as ann, Stream(place, url, BOB) as bob:
            change(place, f"/board@{board}", name=url)
            for stream, user in ((ann, "ann"), (bob, "bob")):
                stream.until(named(url))
                assert {event.json["board"]["reader"] for event in stream.seen} == {user}


def test_a_reader_who_falls_behind_skips_to_the_last_state(server, board):
    with (
        Stream(server, f"/board@{board}", ANN) as slow,
        Stream(server, f"/board@{board}", BOB) as quick,
    ):
        for number in range(20):
            change(server, f"/board@{board}:-name", name=(name := f"{number}" + "x" * 1_000_000))
            quick.until(named(name))
        slow.until(named(name))
        assert len(slow.seen) < len(quick.seen) == 21
    change(server, f"/board@{board}", name="")


def test_the_index_and_openapi_tell_of_streams(server):
    assert server.get("/", ANN).json["live"] == "push"
    document = server.get("/_openapi.json", ANN).json
    reads = [path["get"]["responses"] for path in document["paths"].values() if "get" in path]
    answers = [resolved(document, each["200"]) for each in reads]
    assert answers and all("text/event-stream" in each["content"] for each in answers)


def test_another_server_answers_with_one_event_and_a_retry(module_sqlite_url, server, board):
    with make_app(module_sqlite_url, "tests.web.live.models", live__interval=2) as app:
        plain, event = app.get(f"/board@{board}"), app.get(f"/board@{board}", headers=ACCEPT)
        start = f"retry: 2000\nid: {plain.headers['ETag']}\n"
        assert app.get("/").json["live"] == "poll"
        assert event.content_type == "text/event-stream"
        assert event.text == f"{start}data: {plain.text}\n\n"
        known = ACCEPT | {"Last-Event-ID": plain.headers["ETag"]}
        assert app.get(f"/board@{board}", headers=known).text == f"{start}\n"
