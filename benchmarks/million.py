"""A table of a million rows: a look-up and a first page against Chinook's, and following `next`."""

import functools
import time
from contextlib import ExitStack

import msgspec

from benchmarks.harness import data, load
from benchmarks.harness.report import medians

FIRST_PAGE = "/Track?pageSize=100&count=false"
WALK = "/Track?pageSize=1000"


def run(options, report):
    large, tenth = options.rows, options.rows // 10
    for database in options.databases:
        with ExitStack() as stack:
            servers = {
                rows: load.gateway(stack, data.chinook(stack, database, tracks=rows))
                for rows in (data.TRACKS, tenth, large)
            }
            for path in ("/Track@{key}", FIRST_PAGE):
                calls = {
                    f"{rows:,} rows": load.Call(servers[rows], path.format(key=rows * 7 // 10))
                    for rows in (data.TRACKS, large)
                }
                rates = load.rates(calls, options)
                report.figures(f"{path} on {database}", "requests/s", rates)
                small_rate, large_rate = rates.values()
                report.ratio("cost, large / Chinook", small_rate / large_rate, at_most=1.5)

            walks = {
                f"{rows:,} rows": functools.partial(walk, servers[rows], rows)
                for rows in (tenth, large)
            }
            seconds = medians(walks, min(options.rounds, 3))
            report.figures(f"Following next from {WALK} on {database}", "s", seconds)
            short, long = seconds.values()
            report.ratio("ten times the rows", long / short, at_most=12)


def walk(server, rows):
    """The seconds spent waiting for the pages, which must give each row once."""
    path, keys, seconds = WALK, [], 0
    while path:
        started = time.perf_counter()
        reply = server.get(path)
        seconds += time.perf_counter() - started
        page = msgspec.json.decode(reply.body)
        keys += [track["TrackId"] for track in page["items"]]
        path = page.get("next")
        assert len(keys) <= rows
    assert keys == list(range(1, rows + 1))
    return seconds
