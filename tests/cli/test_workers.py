"""`gateway serve --workers`: several processes behind one port."""

import contextlib
import http.client
import json
import os
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.mirror.push.rig import Gate, upstreams
from tests.support import databases, servers
from tests.support.streams import Stream, metric
from tests.web.live.boards import ANN, change, create, named, settings

# An application that says which process answered, and whose workers can be made to fail.
APP = """
import os, pathlib, gateway

def main(global_config, **settings):
    app = gateway.main(global_config, **settings)
    poison = pathlib.Path(global_config["here"], "poison")
    os.register_at_fork(after_in_child=lambda: poison.exists() and os._exit(3))

    def signed(environ, start):
        pid = [("X-Process", str(os.getpid()))]
        return app(environ, lambda status, headers, *rest: start(status, headers + pid, *rest))

    return signed
"""


@contextlib.contextmanager
def two_workers(folder, url, program=(servers.GATEWAY, "serve")):
    (folder / "signed.py").write_text(APP)
    port, ini = servers.free_port(), servers.write_ini(folder / "app.ini", settings(url), "signed")
    section = f"[server:main]\nuse = egg:gateway#main\nlisten = 127.0.0.1:{port}\nworkers = 2\n"
    ini.write_text(ini.read_text() + section)
    with servers.running([*program, ini], port, env={"PYTHONPATH": f"{folder}:."}) as server:
        servers.wait_until(lambda: metric(server, "gateway_workers", ANN) == 2)
        yield server


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def server(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    with databases.scratch(request.param) as url, two_workers(folder, url) as server:
        yield server


def workers_of(server):
    started = re.findall(r"Worker (\d+) is process (\d+)", server.log.read_text())
    return [int(pid) for pid in dict(started).values()]


def has_ended(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    return True


def ask(connection, method, path, body=None):
    headers = ANN | {"Content-Type": "application/json"}
    connection.request(method, path, body and json.dumps(body), headers)
    response = connection.getresponse()
    return response, response.read().decode()


@contextlib.contextmanager
def one_to_each(server):
    """A lasting connection to each worker."""
    by_process = {}
    with contextlib.ExitStack() as stack:
        while len(by_process) < 2:
            connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=30)
            stack.callback(connection.close)
            by_process[ask(connection, "GET", "/_health")[0].headers["X-Process"]] = connection
        yield list(by_process.values())


def deletes_counted(text):
    found = re.search(r'gateway_requests_total{method="DELETE",status="404"} (\S+)', text)
    return float(found[1]) if found else 0


def test_streams_hear_the_writes_of_every_worker_and_none_is_lost(server):
    board = create(server, "board", name="start")
    with one_to_each(server) as both, contextlib.ExitStack() as stack:
        streams = {}
        while len(streams) < 2:
            stream = stack.enter_context(Stream(server, f"/board@{board}", ANN))
            streams[stream.headers["X-Process"]] = stream
        for name, connection in zip("ab", both, strict=True):
            assert ask(connection, "PATCH", f"/board@{board}", {"name": name})[0].status == 200
            for stream in streams.values():
                stream.until(named(name))
        assert metric(server, "gateway_live_streams", ANN) >= 1

        def add_boards(connection):
            return {ask(connection, "POST", "/board", {"name": "x"})[0].status for _ in range(15)}

        server.request("DELETE", f"/board@{board}", headers=ANN)
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(add_boards, both)) == [{201}, {201}]
    assert server.get("/board?name=x", ANN).json["total"] == 30


def test_metrics_cover_all_and_outlast_a_worker_that_is_replaced(server):
    with one_to_each(server) as both:
        for connection in both:
            ask(connection, "DELETE", "/board@0")
        for connection in both:
            servers.wait_until(
                lambda c=connection: deletes_counted(ask(c, "GET", "/_metrics")[1]) == 2
            )
    dead, other = workers_of(server)
    os.kill(dead, signal.SIGKILL)
    servers.wait_until(lambda: dead not in workers_of(server))
    with one_to_each(server) as both:
        for connection in both:
            text = ask(connection, "GET", "/_metrics")[1]
            assert deletes_counted(text) == 2 and "gateway_workers 2.0" in text
    assert other in workers_of(server)


def test_failing_workers_are_retried_ever_later_and_none_outlives_the_parent(tmp_path):
    pserve = [Path(sys.executable).with_name("pserve")]
    with two_workers(tmp_path, f"sqlite:///{tmp_path}/boards.sqlite", pserve) as server:
        (tmp_path / "poison").touch()
        os.kill(workers_of(server)[0], signal.SIGKILL)
        servers.wait_until(lambda: "status 3: another starts in 1 s" in server.log.read_text())
        assert server.log.read_text().count("status 3") <= 4
        change(server, f"/board@{create(server, 'board', name='a')}", name="b")
        server.process.kill()
        servers.wait_until(lambda: all(map(has_ended, workers_of(server))))
        assert not server.is_listening()


def test_workers_pull_and_push_and_drain_when_all_are_signalled(tmp_path):
    with upstreams() as both:
        url = f"sqlite:///{tmp_path}/mirror.sqlite"
        ini = both.ini(tmp_path / "app.ini", url, upstream__depot__interval=0.2)
        with servers.serving(ini, "--workers", 2) as server, ThreadPoolExecutor(1) as pool:
            for number in range(6):
                assert server.request("POST", "/skill", {"name": f"s{number}"}).status in (201, 202)
            servers.wait_until(lambda: len(both.depot.rows["skills"]) == 6)
            both.depot.rows["skills"][99] = {"id": 99, "name": "pulled"}
            servers.wait_until(lambda: server.get("/skill?name=pulled").json["total"])

            gate = both.depot.handler = Gate()
            write = pool.submit(server.request, "POST", "/skill", {"name": "last"})
            try:
                servers.wait_until(lambda: server.get("/_changes?status=pending").json["items"])
                servers.wait_until(lambda: metric(server, "gateway_workers") == 2)
                for pid in (*workers_of(server), server.process.pid):  # as systemd does
                    os.kill(pid, signal.SIGTERM)
                servers.wait_until(lambda: not server.is_listening())
            finally:
                gate.open()
            assert write.result().status in (201, 202)
            assert server.process.wait(40) == 0
            assert all(map(has_ended, workers_of(server)))
            assert "Traceback" not in server.log.read_text()
        names = [row["name"] for row in both.depot.rows["skills"].values()]
        assert len(names) == len(set(names))


def test_a_wrong_number_of_workers_is_one_line(tmp_path):
    ini = servers.write_ini(tmp_path / "app.ini", settings(f"sqlite:///{tmp_path}/a.sqlite"))
    ini.write_text(ini.read_text() + "[server:main]\nworkers = many\n")
    done = servers.run_gateway("serve", ini)
    assert done.returncode == 1 and "workers is many: give a whole number" in done.stderr
