"""Limits, heartbeats and the end, under `pserve`."""

import contextlib
import sys
from pathlib import Path

import pytest

from tests.support import servers
from tests.support.apps import token
from tests.support.streams import ACCEPT, Stream, metric
from tests.web.live.boards import ANN, BOB, change, create, settings

LIMITS = {"streams": 3, "streams_per_caller": 2, "heartbeat": 0.3}


@contextlib.contextmanager
def pserve(folder, url):
    port, limits = servers.free_port(), {f"gateway.live.{k}": v for k, v in LIMITS.items()}
    ini = servers.write_ini(folder / "live.ini", settings(url) | limits)
    section = f"[server:main]\nuse = egg:gateway#main\nlisten = 127.0.0.1:{port}\nthreads = 1\n"
    ini.write_text(ini.read_text() + section)
    with servers.running([Path(sys.executable).with_name("pserve"), ini], port) as server:
        yield server


@pytest.fixture(scope="module")
def running(module_sqlite_url, tmp_path_factory):
    with pserve(tmp_path_factory.mktemp("live"), module_sqlite_url) as server:
        yield server


@pytest.fixture
def server(running):
    servers.wait_until(lambda: metric(running, "gateway_live_streams", ANN) == 0)
    return running


def test_a_silent_stream_gets_heartbeats(server):
    with Stream(server, "/note", ANN) as stream:
        stream.next()
        assert [stream.block(), stream.block()] == [{"": ""}] * 2


def test_streams_are_limited_for_each_caller_and_in_all(server):
    with Stream(server, "/note", ANN), Stream(server, "/card", ANN):
        refusal = server.get("/note", ANN | ACCEPT)
        assert (refusal.status, refusal.headers["Retry-After"]) == (429, "5")
        assert "streams_per_caller" in refusal.json["detail"]
        with Stream(server, "/note", BOB) as admitted:
            assert admitted.status == 200
            assert (
                "(gateway.live.streams)" in server.get("/note", token("cy") | ACCEPT).json["detail"]
            )
    servers.wait_until(lambda: metric(server, "gateway_live_streams", ANN) == 0)
    with Stream(server, "/note", ANN) as again:
        assert again.status == 200


def test_a_reader_who_stops_reading_is_dropped(server):
    board = create(server, "board", name="x" * 12_000_000)
    with Stream(server, f"/board@{board}", ANN):
        servers.wait_until(lambda: metric(server, "gateway_live_dropped_total", ANN) == 1)
        assert metric(server, "gateway_live_streams", ANN) == 0
    change(server, f"/board@{board}", name="")


def test_sigterm_ends_streams_cleanly(module_sqlite_url, tmp_path):
    with pserve(tmp_path, module_sqlite_url) as server, Stream(server, "/note", ANN) as stream:
        stream.next()
        server.process.terminate()
        while fields := stream.block():
            assert fields == {"": ""}
        assert server.process.wait(20) == 0
        assert "Traceback" not in server.log.read_text()
