"""An upstream or the database is away, and the journal is kept within bounds."""

import contextlib
import itertools
import socket
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

import pytest
import sqlalchemy as sa

from tests.mirror.push.rig import ASYNC, MODELS, TOKEN, Gate, Rig, rigged, upstreams, written
from tests.support import databases
from tests.support.apps import make_app
from tests.support.relay import Relay
from tests.support.servers import wait_until
from tests.support.upstreams import Answer


def test_a_write_that_is_not_finished_in_time_answers_202_and_goes_on(url):
    with rigged(url, push__wait=0.05) as rig:
        gate = rig.depot.handler = Gate()
        response = rig.app.post_json("/skill", {"name": "weld"}, status=202)
        gate.open()
        assert rig.outcome(response.headers["Location"])["status"] == "done"
        assert len(written(rig.depot)) == 1


def test_what_was_accepted_is_pushed_by_the_next_gateway(database_url):
    with upstreams() as both:
        with refusing_port() as port:
            closed = both.settings() | {"gateway.upstream.depot.url": f"http://127.0.0.1:{port}"}
            with make_app(database_url, MODELS, closed) as app:
                body = {"name": "Acorn", "parts": [{"name": "bolt"}]}
                location = app.post_json("/supplier", body, headers=ASYNC, status=202).headers[
                    "Location"
                ]
                wait_until(lambda: app.get(location).json["operations"][0]["error"])
        with make_app(database_url, MODELS, both.settings()) as app:
            assert (
                Rig(both.depot, both.desk, app, database_url).outcome(location)["status"] == "done"
            )
        assert [path for _, path, _ in written(both.depot)] == ["/suppliers", "/parts"]


@contextlib.contextmanager
def refusing_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


def test_no_transaction_is_open_while_an_upstream_is_called(url):
    checked_out = set()
    listeners = {
        "checkout": lambda connection, record, proxy: checked_out.add(record),
        "checkin": lambda connection, record: checked_out.discard(record),
    }
    for name, listener in listeners.items():
        sa.event.listen(sa.Pool, name, listener)
    try:
        with rigged(url) as rig, ThreadPoolExecutor() as pool:
            gate = rig.depot.handler = Gate()
            body = {"name": "cog", "supplier": {"name": "Acorn"}, "notes": [{"text": "own"}]}
            writing = pool.submit(rig.app.post_json, "/part", body, status=201)
            fetching = pool.submit(rig.app.get, "/label@1", status=404)
            gate.reached(2)
            wait_until(lambda: not checked_out)
            rig.app.post_json("/kit", {"name": "meanwhile"}, status=201)
            gate.open()
            assert writing.result() and fetching.result()
    finally:
        for name, listener in listeners.items():
            sa.event.remove(sa.Pool, name, listener)


@pytest.mark.parametrize("request_for", ["write", "missing row"])
def test_an_upstream_that_hangs_gets_a_bounded_number_of_threads(url, request_for):
    with rigged(url, push__waiters=2) as rig, ThreadPoolExecutor(8) as pool:
        gate = rig.depot.handler = Gate()

        def ask(number):
            if request_for == "write":
                return rig.app.post_json("/skill", {"name": "weld"}, status="*").status_int
            return rig.app.get(f"/label@{number}", status="*").status_int

        answers = as_completed([pool.submit(ask, number) for number in range(8)], timeout=50)
        turned_away, served = (202, 201) if request_for == "write" else (502, 404)
        assert [next(answers).result() for _ in range(6)] == [turned_away] * 6
        rig.app.get("/skill", status=200)
        rig.app.post_json("/queue", {"name": "elsewhere"}, status=201)
        gate.open()
        assert [answer.result() for answer in answers] == [served] * 2


def test_a_backlog_for_one_upstream_keeps_no_other_waiting(url):
    with rigged(url) as rig:
        gate = rig.depot.handler = Gate()
        locations = [rig.later("POST", "/skill", {"name": f"{n}"}) for n in range(70)]
        assert rig.outcome(rig.later("POST", "/queue", {"name": "free"}))["status"] == "done"
        assert len(gate.arrivals) <= 8, "the default concurrency"
        gate.open()
        assert {rig.outcome(location)["status"] for location in locations} == {"done"}
        assert len(written(rig.depot)) == 70


def test_an_outage_is_probed_by_a_few_writes_only(url):
    with rigged(url) as rig:
        rig.depot.handler = lambda request: Answer(429)
        began = time.monotonic()
        location = rig.later("POST", "/skill", [{"name": "weld"}] * 100)
        wait_until(lambda: len(rig.depot.requests) >= 20)
        wait_until(lambda: rig.query("SELECT holder FROM gateway_change") == [(None,)])
        # Twenty failures show the outage. Each pause of a second then lets 8 at once go.
        assert len(rig.depot.requests) <= 20 + 8 * (1 + time.monotonic() - began)
        rig.depot.handler = None
        assert rig.outcome(location)["status"] == "done"
        assert len(rig.depot.rows["skills"]) == 100


def test_creates_that_are_held_back_say_why_and_are_written_once(url: str) -> None:
    with rigged(url) as rig:
        key, serial = rig.supplier()["id"], itertools.count()
        rig.depot.handler = lambda request: Answer(503, {"message": f"{next(serial)}: {TOKEN}"})
        update = rig.later("PATCH", f"/supplier@{key}", {"name": "Birch"})
        wait_until(lambda: rig.app.get(update).json["operations"][0]["error"])
        location = rig.later("POST", "/supplier", [{"name": "Cedar"}] * 3)

        def held() -> list[dict[str, Any]]:
            return rig.app.get(location).json["operations"]

        wait_until(lambda: all(operation["error"] for operation in held()))
        for operation in held():
            assert (operation["status"], operation["attempts"]) == ("pending", 0)
            assert "held back" in operation["error"] and "503" in operation["error"]
            assert f"/suppliers/{key}" not in operation["error"], "it may be another caller's row"
        assert TOKEN not in rig.journal_text()

        # Each write of an operation moves its `due_at`.
        creates = "SELECT in_doubt, due_at FROM gateway_operation WHERE attempts = 0 ORDER BY 2"
        before = rig.query(creates)
        rig.depot.requests.clear()
        wait_until(lambda: [sent.path for sent in rig.depot.sent("GET")].count("/suppliers") >= 3)
        assert rig.query(creates) == before
        assert [bool(in_doubt) for in_doubt, _ in before] == [False] * 3
        assert not rig.depot.sent("POST")

        rig.depot.handler = None
        assert rig.outcome(location)["status"] == "done"
        assert [(op["attempts"], op["error"]) for op in held()] == [(1, None)] * 3


def test_a_write_that_waits_out_anothers_rate_limit_says_why(url: str) -> None:
    with rigged(url) as rig:
        rig.depot.script("POST", "/skills", Answer(429, None, {"Retry-After": "600"}))
        for name in ("first", "second"):
            location = rig.later("POST", "/skill", {"name": name})
            wait_until(lambda at=location: rig.app.get(at).json["operations"][0]["error"])
        (operation,) = rig.app.get(location).json["operations"]
        assert (operation["attempts"], len(written(rig.depot))) == (0, 1)
        assert "rate limit" in operation["error"]


def test_pending_changes_are_limited_by_upstream(url):
    with rigged(url, limit__pending_changes=2) as rig:
        gate = rig.depot.handler = Gate()
        locations = [rig.later("POST", "/skill", {"name": "weld"}) for _ in range(2)]
        refusal = rig.app.post_json("/skill", {"name": "weld"}, status=503)
        assert refusal.json["code"] == "too_many_changes"
        assert "Retry-After" in refusal.headers
        rig.app.post_json("/queue", {"name": "elsewhere"}, status=201)
        gate.open()
        assert [rig.outcome(location)["status"] for location in locations] == ["done"] * 2
        rig.app.post_json("/skill", {"name": "weld"}, status=201)
        assert len(rig.depot.rows["skills"]) == 3


def test_finished_changes_expire_and_unknown_ones_do_not(database_url):
    with rigged(database_url) as rig:
        rig.depot.script("POST", "/skills", Answer(500), Answer(422))
        unknown = rig.app.post_json("/skill", {"name": "a"}, status=202).json
        failed = rig.app.post_json("/skill", {"name": "b"}, status=422).headers["Location"]
        rig.app.post_json("/skill", {"name": "c"}, status=201)
        assert len(rig.app.get("/_changes").json["items"]) == 3
        with make_app(database_url, MODELS, rig.settings(), push__retention=0.1):
            wait_until(lambda: rig.app.get("/_changes").json["items"] == [unknown])
        rig.app.get(failed, status=404)
        assert rig.query("SELECT change_id FROM gateway_operation") == [(unknown["id"],)]


def test_an_answer_that_arrives_while_the_database_is_away_is_kept(caplog):
    with (
        databases.scratch("postgresql") as url,
        contextlib.closing(Relay(url)) as relay,
        rigged(relay.url) as rig,
    ):
        gate = rig.depot.handler = Gate()
        location = rig.later("POST", "/skill", {"name": "weld"})
        gate.reached()
        relay.cut()
        gate.open()
        wait_until(lambda: rig.depot.rows["skills"] and "cannot be written yet" in caplog.text)
        relay.up = True
        wait_until(lambda: rig.app.get(location, status="*").json["status"] == "done")
        assert len(written(rig.depot)) == 1


def test_a_long_list_of_changes_comes_in_pages(url):
    with rigged(url) as rig:
        for number in range(103):
            rig.app.post_json(
                "/kit", {"name": f"{number}"}, headers={"Idempotency-Key": f"{number}"}
            )
        first = rig.app.get("/_changes?status=done").json
        rest = rig.app.get(first["next"]).json
        assert len({change["id"] for change in first["items"] + rest["items"]}) == 103
        assert "next" not in rest
