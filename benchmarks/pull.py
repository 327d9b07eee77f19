"""`gateway pull` into an empty mirror, as a whole process, against dlt and a bare loop."""

import compileall
import functools
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from sqlite3 import connect

from benchmarks.harness import load
from benchmarks.harness.environments import programs_of
from benchmarks.harness.report import medians
from benchmarks.peers.parcel_feed import parcel
from tests.support import needs, servers

# A child's peak memory starts at its parent's, so a parent that holds nothing does the measuring.
MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def run(options, report):
    # The peers were compiled to bytecode when they were installed, as a wheel of ours would be.
    compileall.compile_dir(needs.ROOT / "gateway", quiet=1)
    rows, tenfold = options.rows // 10, options.rows
    with ExitStack() as stack:
        feeds = {size: start_feed(stack, size) for size in (rows, tenfold)}
        pullers = {"gateway": gateway, "dlt": dlt, "bare loop": bare_loop}
        trials = {
            name: functools.partial(seconds_of, puller, feeds[rows], rows)
            for name, puller in pullers.items()
        }
        seconds = medians(trials, options.rounds)
        report.figures(f"Pulling {rows:,} rows in pages of 1,000 into SQLite", "s", seconds)
        report.ratio("dlt / gateway", seconds["dlt"] / seconds["gateway"], at_least=2)
        report.ratio("gateway / bare loop", seconds["gateway"] / seconds["bare loop"])

        peaks = {f"{size:,} rows": measure(gateway, feed, size)[1] for size, feed in feeds.items()}
        report.figures("Peak memory of gateway pull", "MiB", peaks)
        usual, large = peaks.values()
        report.ratio("ten times the rows", large / usual, at_most=1.5)


def start_feed(stack, rows):
    command = [sys.executable, "-m", "benchmarks.peers.parcel_feed", "{port}", rows]
    return load.started(stack, command, pinned=False).url


def gateway(feed, folder):
    """Each of these gives its command, and the SQLite file that the command fills."""
    settings = {
        "sqlalchemy.url": f"sqlite:///{folder}/mirror.sqlite",
        "gateway.auth": "none",
        "gateway.models": "benchmarks.peers.parcel_models",
        "gateway.upstream.post.url": feed,
    }
    ini = servers.write_ini(folder / "pull.ini", settings)
    migration = servers.run_gateway("migrate", ini)
    assert migration.returncode == 0, migration.stderr
    return [servers.GATEWAY, "pull", ini], folder / "mirror.sqlite"


def dlt(feed, folder):
    command = [programs_of("dlt") / "python", "-m", "benchmarks.peers.dlt_pull", feed, folder]
    return command, folder / "mirror.sqlite"


def bare_loop(feed, folder):
    store = folder / "mirror.sqlite"
    return [sys.executable, "-m", "benchmarks.peers.bare_pull", feed, store], store


def seconds_of(puller, feed, rows):
    return measure(puller, feed, rows)[0]


def measure(puller, feed, rows):
    """The seconds and the peak MiB of one pull, which must have stored every row as it was sent."""
    with tempfile.TemporaryDirectory() as folder:
        command, store = puller(feed, Path(folder))
        measured = [sys.executable, "-S", "-c", MEASURE, *command]
        done = subprocess.run(measured, env=servers.environment(), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        with closing(connect(store)) as connection:
            stored = connection.execute(f"SELECT {', '.join(parcel(1))} FROM parcels ORDER BY id")
            for key, row in zip(range(1, rows + 1), stored, strict=True):
                assert row == tuple(parcel(key).values()), row
    return tuple(map(float, done.stdout.split()))
