"""Creating an invoice with its lines: the rate against py-liant, and the number of statements."""

from contextlib import ExitStack

from benchmarks.harness import data, load, rivals
from benchmarks.harness.work import new_invoice
from tests.support import databases
from tests.support.apps import make_app

LINES = 20


def run(options, report):
    if "sqlite" in options.databases:
        compare_rates(options, report)
    for database in options.databases:
        count_statements(database, report)


def compare_rates(options, report):
    with ExitStack() as stack:
        servers = {
            "gateway": load.gateway(stack, data.chinook(stack, "sqlite")),
            "py-liant": rivals.py_liant(stack, data.chinook(stack, "sqlite")),
        }
        body = new_invoice(LINES)
        calls = {name: load.Call(server, "/Invoice", body=body) for name, server in servers.items()}
        for call in calls.values():
            check_stored(call)
        rates = load.rates(calls, options)
    report.figures(f"POST /Invoice with {LINES} lines on sqlite", "requests/s", rates)
    report.ratio("gateway / py-liant", rates["gateway"] / rates["py-liant"], at_least=1.5)


def check_stored(call):
    key = call.answer()["Invoice"]["InvoiceId"]
    stored = load.Call(call.server, f"/Invoice@{key}/InvoiceLine?order=TrackId").answer()["items"]
    sent = call.body["Invoice"]["InvoiceLine"]
    assert [{name: line[name] for name in sent[0]} for line in stored] == sent


def count_statements(database, report):
    counts = {}
    with ExitStack() as stack:
        app = stack.enter_context(make_app(data.chinook(stack, database), log="off"))
        for lines in (LINES, 10 * LINES):
            with databases.statements() as statements:
                app.post_json("/Invoice", new_invoice(lines), status=201)
            counts[f"{lines} lines"] = len(statements)
    report.figures(f"POST /Invoice on {database}", "statements", counts)
    few, many = counts.values()
    report.ratio("ten times the lines", many / few, at_most=1)
