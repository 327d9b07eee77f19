"""Runs a plan's hinted relations, one statement each, and links the rows into a graph."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from sqlalchemy.orm.attributes import set_committed_value

from gateway.catalog import ModelInfo
from gateway.database.running.runners import Result, Runner
from gateway.database.running.statements import Statement
from gateway.errors import ApiError
from gateway.mapping.spelling import to_json
from gateway.reads.plan import HintedRelation, Node
from gateway.reads.records import Collections, Record

# For the root class of each hierarchy: the relations that its records may hold, and their targets.
Relations = dict[object, dict[str, object]]
# For the same: its records, by key.
Known = dict[object, dict[Any, Record]]

# Below the fewest parameters that a supported database takes in a statement, SQLite's 32,766.
_VALUES_PER_STATEMENT = 30_000


class Fetch:
    """Each row becomes one record, a dict, however many ways lead to it."""

    __slots__ = (
        "_max_rows",
        "_plain",
        "_runner",
        "_seen",
        "_values",
        "collections",
        "instances",
        "relations",
    )

    def __init__(
        self,
        runner: Runner,
        values: dict[str, Any],
        max_rows: int,
        *,
        instances: bool,
        plain: bool,
        narrows: bool,
    ) -> None:
        """For a `plain` tree, a row has a record of its own for each hint that leads to it."""
        self._runner = runner
        self._values = values
        self._max_rows = max_rows
        self._seen = 0
        self._plain = plain
        self.collections = Collections() if narrows else None
        self.relations: Relations = {}
        # By the id() of its record. Records of instances keep Python values, for user code.
        self.instances: dict[int, tuple[Record, Any]] | None = {} if instances else None

    def load(
        self, node: Node, result: Result, known: Known, depth: int = 0, distinct: bool = False
    ) -> list[Record]:
        """The record of each row. `distinct` rows need no merging, even where a key is NULL."""
        rows, processors = result
        self._seen += len(rows)
        if self._seen > self._max_rows:
            raise too_many_rows(self._max_rows)
        names, records = node.names, node.make_records(rows)
        for at, process in processors:
            if at < len(names):
                _apply(process, names[at], records)
        for name in node.in_utc:
            _apply(_with_zone, name, records)
        for name in node.not_json if self.instances is None else ():
            if not _are_finite_numbers(name, records):
                _apply(to_json, name, records)
        if node.key is not None and (node.links or not distinct):
            records = _merged(node, rows, records, known, distinct)
        if self.instances is not None:
            for record, row in zip(records, rows, strict=True):
                keyless = node.key is None
                instance = _loose_instance(node.shape.model, record) if keyless else row[-1]
                self.instances[id(record)] = (record, instance)
                record.update((name, getattr(instance, name)) for name in node.shape.derived)
        for link in node.links if rows else ():
            self._follow(link, node, rows, records, known, depth)
        return records

    def _follow(
        self,
        link: HintedRelation,
        above: Node,
        rows: Sequence[Sequence[Any]],
        records: list[Record],
        known: Known,
        depth: int,
    ) -> None:
        wanted = list(map(link.parent, rows))
        keys = [key for key in dict.fromkeys(wanted) if key is not None]
        narrowing = link.node.shape.narrowing
        start, size = self._values[narrowing.range] if narrowing else (0, None)
        values = {**self._values, "start": start, "size": size}
        result = self._run(link.node.statement, [] if size == 0 else keys, values)
        if link.relation is None:
            children = self.load(link.node, result, known, depth)
            for name in set(above.names).difference(link.node.names):
                for child in children:
                    child.pop(name, None)
            return
        children = self.load(link.node, result, {} if self._plain else known, depth + 1)
        name, owners = link.relation.name, map(link.child, result[0])
        targets = self.relations.setdefault(above.shape.model.root, {})
        targets[name] = link.relation.target.root
        if not link.relation.many:
            # Of several rows where the mapping expects one, the first in order wins.
            child_of = dict(zip(reversed(list(owners)), reversed(children), strict=True))
            for record, key in zip(records, wanted, strict=True):
                record[name] = child_of.get(key)
            return
        members: dict[Any, list[Record]] = defaultdict(list)
        for owner, child in zip(owners, children, strict=True):
            members[owner].append(child)
        if link.relation.prop.secondary is not None:
            for owner, group in members.items():
                members[owner] = list({id(member): member for member in group}.values())
        if self.collections is None:
            for record, key in zip(records, wanted, strict=True):
                record[name] = members[key]
            return
        counted = narrowing is not None and narrowing.counted
        totals = self._totals(link, keys, members, values) if counted else {}
        for record, key in zip(records, wanted, strict=True):
            envelope = (
                None if narrowing is None else {"total": totals.get(key, 0)} if counted else {}
            )
            self.collections.offer(record, name, members[key], depth, envelope)

    def _totals(
        self,
        link: HintedRelation,
        keys: list[Any],
        members: dict[Any, list[Record]],
        values: dict[str, Any],
    ) -> dict[Any, int]:
        """A slice that ends early shows its own total, so only the others are counted."""
        start, size = values["start"], values["size"]
        totals = {
            key: start + found
            for key in keys
            if (found := len(members[key])) < size and (found or not start)
        }
        if link.totals is not None:
            rows, _ = self._run(link.totals, [key for key in keys if key not in totals], values)
            totals.update((row[0] if len(row) == 2 else tuple(row[:-1]), row[-1]) for row in rows)
        return totals

    def _run(self, statement: Statement, keys: list[Any], values: dict[str, Any]) -> Result:
        rows: list[Sequence[Any]] = []
        processors: Sequence[Any] = ()
        width = len(keys[0]) if keys and isinstance(keys[0], tuple) else 1
        step = _VALUES_PER_STATEMENT // width
        for start in range(0, len(keys), step):
            room = max(self._max_rows - self._seen - len(rows) + 1, 0)
            batch = {**values, "keys": keys[start : start + step], "limit": room}
            part, processors = self._runner.run(statement, batch)
            rows += part
        return rows, processors


def too_many_rows(max_rows: int) -> ApiError:
    return ApiError(
        "limit_exceeded",
        f"The answer would hold more than {max_rows} rows (gateway.limit.response_rows): ask for "
        "a smaller page or fewer hints, slice a hint, or page through the relation by its own URL.",
    )


def _merged(
    node: Node, rows: Sequence[Sequence[Any]], fresh: list[Record], known: Known, distinct: bool
) -> list[Record]:
    assert node.key is not None
    by_key = known.setdefault(node.shape.model.root, {})
    met_before = bool(by_key)
    records = list(map(by_key.setdefault, map(node.key, rows), fresh))
    if met_before:
        for record, more in zip(records, fresh, strict=True):
            record.update(more)
    return fresh if distinct else records


def _are_finite_numbers(name: str, records: list[Record]) -> bool:
    """Such as prices on SQLite, which are ready for JSON without a call for each."""
    if not records or type(records[0][name]) is not float:
        return False
    values = list(map(itemgetter(name), records))
    return set(map(type, values)) == {float} and math.isfinite(sum(values))


def _with_zone(value: Any) -> Any:
    is_naive = isinstance(value, dt.datetime) and value.tzinfo is None
    return value.replace(tzinfo=dt.UTC) if is_naive else value


def _apply(convert: Any, name: str, records: list[Record]) -> None:
    for record in records:
        record[name] = convert(record[name])


def _loose_instance(model: ModelInfo, record: Record) -> Any:
    """A session would merge rows that have no key to tell them apart."""
    instance = model.mapper.class_manager.new_instance()
    for name, value in record.items():
        set_committed_value(instance, name, value)
    return instance
