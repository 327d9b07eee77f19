"""Random queries give what plain Python makes of the same rows, on each database."""

import csv
import datetime as dt
import io
import json
import os
from decimal import Decimal
from urllib.parse import urlencode

import pytest

from gateway.mapping.spelling import to_json
from tests.reads.asking import walk
from tests.reads.tracker import queries
from tests.reads.tracker.queries import TO_MANY, VISIBLE, passing, related, value_at

ROUNDS = int(os.environ.get("TEST_ROUNDS", "40"))
TABLES = ["issue", "issue", "issue", "person", "comment", "label"]
PERIODS = {
    "year": lambda day: day.replace(month=1, day=1),
    "month": lambda day: day.replace(day=1),
    "week": lambda day: day - dt.timedelta(day.weekday()),
    "day": lambda day: day,
}
FUNCTIONS = {"sum": sum, "min": min, "max": max, "avg": lambda v: float(sum(v)) / len(v)}


@pytest.fixture
def draws(backend):
    def seeded(rounds):
        for seed in range(rounds):
            draw = queries.Draws(seed)
            draw.nulls_last = backend == "postgresql"
            yield draw

    return seeded


def spelt(filters, prefix=""):
    return [(prefix + each.name, each.text) for each in filters]


def ids(rows):
    return [row["id"] for row in rows]


def test_filters_orders_and_pages(app, draws):
    partial = 0
    for draw in draws(3 * ROUNDS):
        table = draw.choice(TABLES)
        filters, (order, sort) = [draw.filter(table), *draw.filters(table, 1)], draw.order(table)
        expected = ids(sort(passing(filters, VISIBLE[table])))
        size = max(len(expected) // 3, 1)
        url = f"/{table}:-*?" + urlencode([*spelt(filters), ("order", order), ("pageSize", size)])
        pages = [app.get(url).json]
        while "next" in pages[-1]:
            pages.append(app.get(pages[-1]["next"]).json)
        assert [row["id"] for page in pages for row in page["items"]] == expected, url
        assert pages[0]["total"] == len(expected), url
        partial += 0 < len(expected) < len(VISIBLE[table])
    assert partial > ROUNDS


def narrowed(draw, table, prefix, depth):
    """A hint, its parameters, and a function that gives a row's plain tree."""
    name = draw.choice(list(TO_MANY[table]))
    target, path = TO_MANY[table][name][0], f"{prefix}*{name}."
    filters, (order, sort) = draw.filters(target, 1, 1), draw.order(target)
    start, stop = draw.choice([(0, 0), (0, 1), (0, 2), (1, 3), (2, None), (0, None)])
    counted = draw.random() < 0.8
    parameters = [*spelt(filters, path), (f"{path}order", order), (f"{path}count", counted)]
    # A hybrid makes the read load instances.
    hybrid = target == "issue" and draw.random() < 0.3
    hints, tree = "-*" + ",+doubled" * hybrid, lambda row: {"id": row["id"]}
    if depth and TO_MANY[target]:
        hint, more, tree = narrowed(draw, target, path, depth - 1)
        hints, parameters = f"{hints},{hint}", parameters + more

    def with_members(row):
        members = sort(passing(filters, related(table, name, row)))
        items = [tree(m) | ({"doubled": m["doubled"]} if hybrid else {}) for m in members]
        total = {"total": len(members)} if counted else {}
        return {"id": row["id"], name: {"items": items[start:stop], **total}}

    return f"*{name}[{start}:{'' if stop is None else stop}]({hints})", parameters, with_members


def test_narrowed_collections(app, draws):
    for draw in draws(ROUNDS):
        table = draw.choice(["issue", "issue", "person", "label"])
        hint, parameters, tree = narrowed(draw, table, "", draw.randint(0, 1))
        url = f"/{table}:-*,{hint}?_refs=false&{urlencode(parameters)}"
        assert app.get(url).json["items"] == [tree(row) for row in VISIBLE[table]], url


def grouped(rows, groups, measures):
    def key_of(row, name, period):
        value = value_at("issue", name, row)
        if value is None or not period:
            return value
        return PERIODS[period](dt.date(value.year, value.month, value.day))

    members = {} if groups else {(): []}
    for row in rows:
        members.setdefault(tuple(key_of(row, *group) for group in groups), []).append(row)
    for key, group in members.items():
        item = dict(zip([name for name, _ in groups], key, strict=True)) | {"_count": len(group)}
        for function, name in measures:
            values = [v for row in group if (v := value_at("issue", name, row)) is not None]
            item[f"{name}_{function}"] = FUNCTIONS[function](values) if values else None
        yield item


def test_aggregates(app, draws):
    numbers = ["points", "price", "weight", "doubled", "parent.price", "parent.doubled"]
    measurable = [(function, name) for function in FUNCTIONS for name in numbers]
    measurable += [(f, name) for f in ("min", "max") for name in ("due", "day", "owner.name")]
    for draw in draws(ROUNDS):
        groupable = [(n, "") for n in ("state", "done", "title", "price", "doubled", "owner.name")]
        groupable += [(n, draw.choice(["", *PERIODS])) for n in ("due", "day", "parent.due")]
        groups, measures = draw.sample(groupable, draw.randint(0, 2)), draw.sample(measurable, 2)
        filters, least = draw.filters("issue", 1, 1), draw.choice([0, 0, 2])
        exact = [f"{name}_{function}" for function, name in measures if function != "avg"]
        keys = [(draw.choice(["_count", *exact]), draw.random() < 0.5)]
        order, _ = draw.sorter(keys, None)
        _, sort = draw.sorter(keys + [(name, False) for name, _ in groups], lambda n, row: row[n])
        parameters = [
            ("_group", ",".join(f"{name}:{period}".rstrip(":") for name, period in groups)),
            *((f"_{function}", name) for function, name in measures),
            *spelt(filters),
            ("_count_ge", least),
            ("order", order),
        ]
        items = grouped(passing(filters, VISIBLE["issue"]), groups, measures)
        expected = to_json(sort([item for item in items if item["_count"] >= least]))
        url = f"/issue?{urlencode(parameters)}"
        found = json.loads(app.get(url).body, parse_float=Decimal)
        assert found["total"] == len(found["items"]) == len(expected), url
        for item, wanted in zip(found["items"], expected, strict=True):
            for name, value in wanted.items():
                if isinstance(value, float):
                    item[name] = pytest.approx(float(item[name]))
            assert item == wanted, url


@pytest.mark.parametrize("column", [*queries.COLUMNS["issue"][1:-1]])
@pytest.mark.parametrize("direction", ["asc", "desc"])
def test_next_resumes_by_key_for_any_own_column(app, column, direction):
    url = f"/issue:-*?order={column}+{direction}"
    pages = list(walk(app, f"{url}&pageSize=4"))
    assert [row for page in pages for row in ids(page["items"])] == ids(app.get(url).json["items"])
    # Where the cursor's offset counted, a filter that removes the first page would skip rows.
    gone = ",".join(map(str, ids(pages[0]["items"])))
    again = app.get(f"{pages[0]['next']}&_not=(id_in=({gone}))").json
    assert ids(again["items"]) == ids(pages[1]["items"])


def test_csv_holds_the_rows_of_the_list(app, draws, monkeypatch):
    monkeypatch.setattr("gateway.web.api.export._ROWS_AT_A_TIME", 8)
    for draw in draws(ROUNDS // 4):
        filters, (order, sort) = draw.filters("issue", 1), draw.order("issue")
        hints = draw.choice(["", ",+doubled"])
        url = f"/issue:*owner{hints}?" + urlencode([*spelt(filters), ("order", order)])
        text = app.get(url, headers={"Accept": "text/csv"}).body.decode("utf-8-sig")
        found = [(r["id"], r["title"], r["owner.name"]) for r in csv.DictReader(io.StringIO(text))]
        assert found == [
            (str(row["id"]), row["title"], value_at("issue", "owner.name", row) or "")
            for row in sort(passing(filters, VISIBLE["issue"]))
        ], url
