"""The gateway under waitress, and under granian and gunicorn with two processes.

Two processes need two cores, so nothing is pinned here, and wrk takes its share of both.
"""

from contextlib import ExitStack

from benchmarks.harness import data, load, rivals
from benchmarks.harness.environments import programs_of
from benchmarks.harness.work import READS, check_same

APP = "benchmarks.peers.gateway_app:app"


def run(options, report):
    programs = programs_of("servers")
    granian = [programs / "granian", "--interface=wsgi", "--host=127.0.0.1", "--port={port}"]
    gunicorn = [programs / "gunicorn", "--bind=127.0.0.1:{port}"]
    commands = {
        "waitress": rivals.waitress(rivals.OUR_PROGRAMS, "gateway_app"),
        "granian, 2 x 4 threads": [*granian, "--workers=2", "--blocking-threads=4", APP],
        "gunicorn, 2 x 4 threads": [*gunicorn, "--workers=2", "--threads=4", APP],
    }
    database = options.databases[0]
    with ExitStack() as stack:
        env = {"DATABASE_URL": data.chinook(stack, database)}
        servers = {name: load.started(stack, c, env, pinned=False) for name, c in commands.items()}
        for read in READS:
            calls = {name: load.Call(server, read) for name, server in servers.items()}
            check_same(read, {name: call.answer() for name, call in calls.items()})
            rates = load.rates(calls, options, pinned=False)
            report.figures(f"{read} on {database}", "requests/s", rates)
            default = rates.pop("waitress")
            for name, rate in rates.items():
                report.ratio(f"{name.partition(',')[0]} / waitress", rate / default)
