"""Several gateways on one database, and gateways that are stopped or killed."""

import contextlib
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

from tests.mirror.push.rig import MODELS, Gate, rigged, written
from tests.support import databases, servers
from tests.support.apps import make_app


@contextlib.contextmanager
def worker(ini):
    process = subprocess.Popen([servers.GATEWAY, "worker", ini], env=servers.environment())
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_gateways_share_a_backlog_and_do_nothing_twice(database_url):
    with rigged(database_url, worker="false") as rig, contextlib.ExitStack() as stack:
        locations = [rig.later("POST", "/skill", {"name": f"{n}"}) for n in range(70)]
        assert rig.depot.requests == []
        gate = rig.depot.handler = Gate()
        for name in ("one", "two"):
            named = rig.settings() | {"gateway.upstream.depot.header.X-Gateway": name}
            stack.enter_context(make_app(database_url, MODELS, named, push__lease=15))
        servers.wait_until(lambda: len({sent.headers["X-Gateway"] for sent in gate.arrivals}) == 2)
        gate.open()
        assert {rig.outcome(location)["status"] for location in locations} == {"done"}
        assert sorted(int(body["name"]) for *_, body in written(rig.depot)) == list(range(70))


def test_a_killed_workers_changes_are_taken_over(tmp_path):
    with databases.scratch("postgresql") as url, rigged(url, worker="false") as rig:
        gate = rig.depot.handler = rig.desk.handler = Gate()
        bodies = {"queue": {"name": "q"}, "label": {"code": "L"}, "skill": {"name": "s"}}
        locations = [rig.later("POST", f"/{name}", body) for name, body in bodies.items()]
        ini = rig.ini(tmp_path / "app.ini", url)
        with worker(ini):
            gate.reached(3)
        gate.open()
        servers.wait_until(lambda: rig.depot.rows["labels"] and rig.depot.rows["skills"])

        with worker(ini) as second:
            outcomes = [rig.outcome(location)["status"] for location in locations]
            second.terminate()
            assert second.wait(30) == 0

        assert outcomes == ["done", "done", "unknown"]
        assert (len(rig.desk.rows["queues"]), len(written(rig.depot))) == (1, 2)


def test_sigterm_answers_the_caller_and_records_what_is_in_flight(tmp_path):
    with databases.scratch("sqlite") as url, rigged(url, worker="false") as rig:
        gate = rig.depot.handler = Gate()
        body = {"name": "Acorn", "parts": [{"name": "bolt"}]}
        ini = rig.ini(tmp_path / "app.ini", url)
        with servers.serving(ini) as server, ThreadPoolExecutor() as pool:
            posting = pool.submit(server.request, "POST", "/supplier", body)
            gate.reached()
            server.process.send_signal(signal.SIGTERM)
            reply = posting.result()
            gate.open()
            assert (reply.status, server.process.wait(30)) == (202, 0)

        change = rig.app.get(reply.headers["Location"]).json
        assert [op["status"] for op in change["operations"]] == ["done", "pending"]
        assert rig.query("SELECT holder FROM gateway_change") == [(None,)]
        with make_app(url, MODELS, rig.settings()):
            assert rig.outcome(reply.headers["Location"])["status"] == "done"
        assert [path for _, path, _ in written(rig.depot)] == ["/suppliers", "/parts"]
