"""Streams of an application that is not ours, and of a database that goes away."""

import contextlib

from tests.support import databases, servers
from tests.support.relay import Relay
from tests.support.streams import Stream, metric
from tests.web.live.boards import ANN, change, create, named, serving


def test_a_hosts_own_sql_shows_and_its_middleware_can_end_a_stream(tmp_path):
    with databases.scratch("postgresql") as url:
        ini = servers.write_ini(
            tmp_path / "host.ini",
            {
                "host.database": url,
                "gateway.models": "tests.web.live.models",
                "gateway.live.interval": 3600,
            },
            "tests.web.live.hosted",
        )
        with servers.serving(ini) as server:
            databases.run(url, "INSERT INTO board VALUES (1, 'first')")
            with contextlib.ExitStack() as stack:
                ann = stack.enter_context(Stream(server, "/board@1", {"X-User": "ann"}))
                # A new listener looks twice at the streams that are open by then.
                servers.wait_until(lambda: metric(server, "gateway_live_reads_total") >= 2)
                bob = stack.enter_context(Stream(server, "/board@1", {"X-User": "bob"}))
                server.request("POST", "/rename", {"name": "second"})
                assert ann.until(named("second")) == bob.until(named("second"))
                (tmp_path / "bob.out").touch()
                server.request("POST", "/rename", {"name": "third"})
                ann.until(named("third"))
                last, end = bob.next(), bob.next()
                assert (last.name, last.json["status"], end) == ("problem", 403, None)


def test_a_stream_waits_for_a_database_that_is_away(tmp_path):
    with databases.scratch("postgresql") as url:
        relay = Relay(url)
        try:
            with serving(tmp_path, relay.url, gateway__live__interval=0.1) as server:
                board = create(server, "board", name="first")
                with Stream(server, f"/board@{board}", ANN) as stream:
                    relay.cut()
                    reads = metric(server, "gateway_live_reads_total", ANN)
                    servers.wait_until(
                        lambda: metric(server, "gateway_live_reads_total", ANN) > reads + 2
                    )
                    relay.up = True
                    change(server, f"/board@{board}", name="second")
                    stream.until(named("second"))
        finally:
            relay.close()
