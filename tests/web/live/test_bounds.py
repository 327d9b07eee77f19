"""A stream does not wait for the database, or hold its reader's backlog, without end."""

import contextlib

import pytest

from tests.support import databases, servers
from tests.support.relay import Relay
from tests.support.streams import Stream, metric
from tests.web.live.boards import ANN, create, settings


@pytest.fixture(scope="module")
def relay():
    with databases.scratch("postgresql") as url, contextlib.closing(Relay(url)) as relay:
        yield relay


@pytest.fixture(scope="module")
def server(relay, tmp_path_factory):
    given = settings(relay.url, gateway__live__interval=0.2, gateway__live__heartbeat=3600)
    folder = tmp_path_factory.mktemp("bounds")
    ini = servers.write_ini(folder / "live.ini", given, "tests.web.live.impatient")
    with servers.serving(ini) as server:
        yield server


def test_a_slow_reader_is_dropped_when_too_much_waits_to_be_sent(server):
    boards = [create(server, "board", name=letter * 8_000_000) for letter in "abc"]
    with contextlib.ExitStack() as stack:
        for board in boards:
            stack.enter_context(Stream(server, f"/board@{board}", ANN))
        servers.wait_until(lambda: metric(server, "gateway_live_dropped_total", ANN) == 1)
        assert metric(server, "gateway_live_streams", ANN) == 2


def test_a_long_outage_ends_a_stream_with_a_problem(server, relay):
    with Stream(server, f"/board@{create(server, 'board', name='first')}", ANN) as stream:
        stream.next()
        relay.cut()
        last, end = stream.next(), stream.next()
        relay.up = True
    assert (last.name, last.json["code"], end) == ("problem", "database_unavailable", None)
