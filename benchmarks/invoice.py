"""Creating an invoice with its lines: the rate against py-liant, and the number of statements."""

from contextlib import ExitStack

import sqlalchemy as sa

from benchmarks.harness import data, load, rivals
from benchmarks.harness.work import new_invoice
from tests.support import databases
from tests.support.apps import make_app

LINES = 20


def run(options, report):
    for database in options.databases:
        compare_rates(database, options, report)
        count_statements(database, report)


def compare_rates(database, options, report):
    starters = {"gateway": load.gateway, "py-liant": rivals.py_liant, "floor": rivals.floor}
    with ExitStack() as stack:
        calls = {}
        for name, start in starters.items():
            url = data.chinook(stack, database)
            calls[name] = load.Call(start(stack, url), "/Invoice", body=new_invoice(LINES))
            check_stored(calls[name], url)
        rates = load.rates(calls, options)
    report.figures(f"POST /Invoice with {LINES} lines on {database}", "requests/s", rates)
    report.ratio("gateway / py-liant", rates["gateway"] / rates["py-liant"], at_least=1.5)
    report.ratio("floor / py-liant", rates["floor"] / rates["py-liant"])


def check_stored(call, url):
    key = call.answer()["Invoice"]["InvoiceId"]
    query = f"""SELECT "TrackId", CAST("UnitPrice" AS float) AS "UnitPrice", "Quantity"
        FROM "InvoiceLine" WHERE "InvoiceId" = {key:d} ORDER BY 1"""
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        stored = connection.exec_driver_sql(query).mappings().all()
    assert stored == call.body["Invoice"]["InvoiceLine"]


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
