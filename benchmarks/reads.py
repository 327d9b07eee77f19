"""A row, a page and a graph of Chinook, from the gateway by reflection and from its peers."""

from contextlib import ExitStack

from benchmarks.harness import data, load, pocketbase, rivals
from benchmarks.harness.work import GRAPH, PAGE, READS, ROW, check_same

TARGETS = {
    "sqlite": {
        ROW: {"FastAPI": 2.5},
        PAGE: {"FastAPI": 3, "PocketBase": 2},
        GRAPH: {"FastAPI": 6, "PocketBase": 4, "py-liant": 10},
    },
    "postgresql": {read: {"FastAPI": 2} for read in READS},
}
OUR_PATHS = {read: read for read in READS}


def run(options, report):
    for database in options.databases:
        with ExitStack() as stack:
            contenders = start_contenders(stack, database)
            for read in READS:
                calls = {name: load.Call(s, paths[read]) for name, (s, paths) in contenders.items()}
                answers = {name: call.answer() for name, call in calls.items()}
                if "PocketBase" in answers:
                    answers["PocketBase"] = pocketbase.in_our_shape(answers["PocketBase"])
                check_same(read, answers)

                rates = load.rates(calls, options)
                report.figures(f"{read} on {database}", "requests/s", rates)
                ours = rates.pop("gateway")
                for name, rate in rates.items():
                    target = TARGETS[database][read].get(name)
                    report.ratio(f"gateway / {name}", ours / rate, at_least=target)


def start_contenders(stack, database):
    """By name, each server and how it spells the reads."""
    url = data.chinook(stack, database)
    contenders = {
        "gateway": (load.gateway(stack, url), OUR_PATHS),
        "FastAPI": (rivals.fastapi(stack, url), rivals.HAND_WRITTEN_PATHS),
        "floor": (rivals.floor(stack, url), rivals.HAND_WRITTEN_PATHS),
    }
    if database == "sqlite":
        contenders["PocketBase"] = (pocketbase.start(stack, url), pocketbase.PATHS)
        contenders["py-liant"] = (rivals.py_liant(stack, url), OUR_PATHS)
    return contenders
