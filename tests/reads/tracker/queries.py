"""Draws random queries, each as its spelling and as a plain Python function of the rows."""

import contextlib
import operator
import random
from typing import NamedTuple

from gateway.mapping.spelling import to_text
from tests.reads.tracker.models import ROWS, SCALARS, TEXTS, VALUES

VISIBLE = {
    "person": [row for row in ROWS["person"] if row["id"] != 4],
    "issue": [
        row | {"doubled": None if row["points"] is None else row["points"] * 2}
        for row in ROWS["issue"]
        if row["id"] != 7
    ],
    "comment": [row for row in ROWS["comment"] if row["id"] % 5],
    "label": ROWS["label"],
}
COLUMNS = {table: [n for n in rows[0] if n in VALUES] for table, rows in VISIBLE.items()}
_PAIRS = {(row["issue_id"], row["label_id"]) for row in ROWS["tagging"]}
TO_ONE = {
    "person": {"boss": "person"},
    "issue": {"owner": "person", "parent": "issue"},
    "comment": {"issue": "issue", "author": "person"},
    "label": {},
}
TO_MANY = {
    "person": {
        "reports": ("person", lambda a, b: b["boss_id"] == a["id"]),
        "issues": ("issue", lambda a, b: b["owner_id"] == a["id"]),
    },
    "issue": {
        "children": ("issue", lambda a, b: b["parent_id"] == a["id"]),
        "comments": ("comment", lambda a, b: b["issue_id"] == a["id"]),
        "labels": ("label", lambda a, b: (a["id"], b["id"]) in _PAIRS),
    },
    "comment": {},
    "label": {"issues": ("issue", lambda a, b: (b["id"], a["id"]) in _PAIRS)},
}
SEARCHED = {"issue": ["title", "body"], "comment": ["body", "author.name"]}
ORDERINGS = ("lt", "le", "gt", "ge")


def target_of(table, name):
    return TO_ONE[table].get(name) or TO_MANY[table][name][0]


def related(table, name, row):
    rows = VISIBLE[target_of(table, name)]
    if name in TO_ONE[table]:
        return [other for other in rows if other["id"] == row[f"{name}_id"]]
    return [other for other in rows if TO_MANY[table][name][1](row, other)]


def value_at(table, name, row):
    """The value of a name that is dotted through to-one relations."""
    first, dot, rest = name.partition(".")
    if not dot:
        return row[name]
    if first == "meta":
        return member(row["meta"], rest)
    found = related(table, first, row)
    if rest == "_count":
        return len(found)
    return value_at(target_of(table, first), rest, found[0]) if found else None


def member(document, path):
    for name in filter(None, path.split(".")):
        document = document.get(name) if isinstance(document, dict) else None
    return document


def quoted(text):
    return "'" + text.replace("'", "''") + "'" if set(text) & set(",()'") else text


class Filter(NamedTuple):
    name: str
    text: str  # as a parameter
    nested: str  # inside a group
    passes: object


def plain(name, value, passes):
    return Filter(name, to_text(value), quoted(to_text(value)), passes)


def listed(name, values, passes):
    text = ",".join(quoted(to_text(value)) for value in values)
    return Filter(name, text, f"({text})", passes)


def group(name, terms, passes):
    text = "(" + ",".join(f"{term.name}={term.nested}" for term in terms) + ")"
    return Filter(name, text, text, passes)


def _as_text(value):
    return to_text(value) if isinstance(value, str | bool) else None


def _as_number(value):
    return value if type(value) in (int, float) else None


def _number_in(given):
    with contextlib.suppress(ValueError):
        return float(to_text(given))


def _equals(value, given):
    number = _as_number(value)
    return _as_text(value) == to_text(given) or (number is not None and number == _number_in(given))


class Draws(random.Random):
    nulls_last = False

    def filters(self, table, most=2, depth=0):
        return [self.filter(table, depth) for _ in range(self.randint(0, most))]

    def filter(self, table, depth=0):
        kinds = [self._on_column] * 3 + [self._search]
        kinds += [self._on_json] * 3 * (table == "issue") + [self._count] * bool(TO_MANY[table])
        kinds += [self._group, self._group, self._quantified, self._dotted] * (depth < 2)
        return self.choice(kinds)(table, depth + 1)

    def order(self, table):
        """Its spelling, and a function that sorts rows."""
        own = COLUMNS[table]
        names = self.choice([own, own, own + self._far_orders(table)])
        keys = [(name, self.random() < 0.5) for name in self.sample(names, self.randint(0, 2))]
        return self.sorter(keys, lambda name, row: value_at(table, name, row))

    def sorter(self, keys, value):
        def sort(rows):
            for name, descending in reversed(keys):
                known = [row for row in rows if value(name, row) is not None]
                known.sort(key=lambda row, name=name: value(name, row), reverse=descending)
                nulls = [row for row in rows if value(name, row) is None]
                rows = known + nulls if self.nulls_last != descending else nulls + known
            return rows

        return ",".join(name + " desc" * descending for name, descending in keys), sort

    def _far_orders(self, table):
        names = [f"{name}._count" for name in TO_MANY[table]] + ["meta.size"] * (table == "issue")
        for name, target in TO_ONE[table].items():
            names += [f"{name}.{column}" for column in COLUMNS[target][-2:]]
        return names

    def _on_column(self, table, depth):
        column = self.choice(COLUMNS[table])
        values = VALUES[column]
        how = self.choice(
            ["eq", "ne", "in", "isnull", *ORDERINGS, *["like"] * 3 * (values is TEXTS)]
        )
        name, given = f"{column}_{how}", self.choice(values)
        if how == "in":
            some = self.sample(values, self.randint(1, 2))
            return listed(name, some, lambda row: row[column] in some)
        if how == "isnull":
            wanted = self.random() < 0.5
            return plain(name, wanted, lambda row: (row[column] is None) == wanted)
        if how == "like":
            start = self.choice([0, self.randrange(len(given))])
            part = given[start : start + 3]
            how, test = self.choice([("like", str.__contains__), ("startswith", str.startswith)])
            return plain(f"{column}_{how}", part.upper(), lambda row: test(row[column] or "", part))
        test = getattr(operator, how)
        return plain(
            name,
            given,
            lambda row: how == "ne" if row[column] is None else test(row[column], given),
        )

    def _on_json(self, table, depth):
        how = self.choice(["eq", "ne", "in", "isnull", "has", "has", "like", *ORDERINGS[::3]])
        path = self.choice(["", ".tags"] if how == "has" else [".tier", ".size", ".d\xe9j\xe0.vu"])
        path = self.choice([path, ""]) if how == "isnull" else path
        given, other = self.sample(SCALARS, 2)
        given = {"like": "OL", "isnull": self.random() < 0.5}.get(how, given)
        given = self.choice([3, 4.5, 10]) if how in ORDERINGS else given

        def passes(row):
            value = member(row["meta"], path)
            if how in ORDERINGS:
                return _as_number(value) is not None and getattr(operator, how)(value, given)
            return {
                "eq": _equals(value, given),
                "ne": not _equals(value, given),
                "in": _equals(value, given) or _equals(value, other),
                "isnull": (value is None) == given,
                "has": isinstance(value, list) and any(_equals(item, given) for item in value),
                "like": "ol" in (_as_text(value) or ""),
            }[how]

        name = f"meta{path}_{how}"
        return listed(name, [given, other], passes) if how == "in" else plain(name, given, passes)

    def _search(self, table, depth):
        words = self.sample(["a", "E", "red", "bob's", "%", "_", "zebra"], self.randint(1, 2))

        def passes(row):
            texts = [value_at(table, name, row) or "" for name in SEARCHED.get(table, ["name"])]
            return all(any(word.lower() in text for text in texts) for word in words)

        return plain("_search", " ".join(words), passes)

    def _count(self, table, depth):
        name, given = self.choice(list(TO_MANY[table])), self.randint(0, 3)
        how = self.choice(["eq", "ne", *ORDERINGS])
        test = getattr(operator, how)
        return plain(
            f"{name}._count_{how}", given, lambda row: test(len(related(table, name, row)), given)
        )

    def _group(self, table, depth):
        terms = self.filters(table, 3, depth)
        name, test = self.choice([("_and", all), ("_or", any), ("_not", lambda t: not all(t))])
        return group(name, terms, lambda row: test(term.passes(row) for term in terms))

    def _quantified(self, table, depth):
        name, wanted = self.choice([*TO_ONE[table], *TO_MANY[table]]), self.random() < 0.5
        terms = self.filters(target_of(table, name), 2, depth)

        def passes(row):
            return wanted == bool(passing(terms, related(table, name, row)))

        return group(f"{name}_{'any' if wanted else 'none'}", terms, passes)

    def _dotted(self, table, depth):
        name = self.choice([*TO_ONE[table], *TO_MANY[table]])
        inner = self.filter(target_of(table, name), depth)
        return inner._replace(
            name=f"{name}.{inner.name}",
            passes=lambda row: any(map(inner.passes, related(table, name, row))),
        )


def passing(filters, rows):
    return [row for row in rows if all(each.passes(row) for each in filters)]
