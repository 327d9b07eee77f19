"""Starts the peers that are written in Python. None of them logs its requests."""

import sys
from pathlib import Path

from benchmarks.harness import load
from benchmarks.harness.environments import programs_of
from benchmarks.harness.work import GRAPH, PAGE, ROW

HAND_WRITTEN_PATHS = {
    ROW: "/tracks/7",
    PAGE: "/tracks?genre_id=1&limit=100",
    GRAPH: "/artists?limit=50",
}
OUR_PROGRAMS = Path(sys.executable).parent


def fastapi(stack, url):
    uvicorn = [programs_of("fastapi") / "uvicorn", "--no-access-log", "--port={port}"]
    return load.started(
        stack, [*uvicorn, "benchmarks.peers.fastapi_app:app"], {"DATABASE_URL": url}
    )


def py_liant(stack, url):
    command = waitress(programs_of("py-liant"), "liant_app")
    return load.started(stack, command, {"DATABASE_URL": url})


def floor(stack, url):
    return load.started(stack, waitress(OUR_PROGRAMS, "floor_app"), {"DATABASE_URL": url})


def waitress(programs, module):
    return [
        programs / "waitress-serve",
        "--listen=127.0.0.1:{port}",
        f"benchmarks.peers.{module}:app",
    ]
