"""The gateway under waitress, and under granian and gunicorn with two processes.

Two processes need two cores, so wrk is not pinned here, and takes its share of both.
"""

from contextlib import ExitStack

from benchmarks.harness import data, load
from benchmarks.harness.environments import programs_of
from benchmarks.harness.work import READS, check_same

APP = "benchmarks.peers.gateway_app:app"


def run(options, report):
    programs = programs_of("servers")
    granian = [programs / "granian", "--interface=wsgi", "--host=127.0.0.1", "--port={port}"]
    gunicorn = [programs / "gunicorn", "--bind=127.0.0.1:{port}"]
    commands = {
        "granian, 2 x 4 threads": [*granian, "--workers=2", "--blocking-threads=4", APP],
        "gunicorn, 2 x 4 threads": [*gunicorn, "--workers=2", "--threads=4", APP],
    }
    database = options.databases[0]
    with ExitStack() as stack:
        url = data.chinook(stack, database)
        servers = {
            "gateway serve": load.gateway(stack, url, pinned=False),
            "gateway serve, on one core": load.gateway(stack, url),
        }
        for name, command in commands.items():
            servers[name] = load.started(stack, command, {"DATABASE_URL": url}, pinned=False)
        for read in READS:
            calls = {name: load.Call(server, read) for name, server in servers.items()}
            check_same(read, {name: call.answer() for name, call in calls.items()})
            rates = load.rates(calls, options, pinned=False)
            report.figures(f"{read} on {database}", "requests/s", rates)
            default = rates.pop("gateway serve")
            for name, rate in rates.items():
                report.ratio(name, rate / default)
