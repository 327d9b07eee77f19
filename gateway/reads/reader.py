"""Reads a target in a shape, under the caller's policy, and gives trees that are ready for JSON."""

import contextlib
from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

from gateway.catalog import Access, ModelInfo
from gateway.database.running.budget import OverBudget
from gateway.database.running.runners import Result, Runner
from gateway.database.running.statements import converted
from gateway.errors import ApiError
from gateway.reads import paging
from gateway.reads.conditions.tree import Condition, OrderKey, models_in
from gateway.reads.fetch import Fetch
from gateway.reads.page_size import fitted
from gateway.reads.paging import Cursor, Window
from gateway.reads.plan import ReadPlan, plan_for
from gateway.reads.records import Record
from gateway.reads.references import check_plain_bytes, leave_plain, place
from gateway.reads.selection import Rules, Selection
from gateway.reads.serializing import Serializer, visitor
from gateway.reads.shape import Shape, key_shape
from gateway.reads.target import Target
from gateway.reads.user_expressions import UserExpression

# Set among a read's values if any of its collections is narrowed.
_NARROWS = "narrows"


class Page(NamedTuple):
    items: list[Record]
    total: int | None
    next: Cursor | None


class Reader:
    """With a `serializer`, the same statements also load instances, for user code to see."""

    __slots__ = ("_access", "_max_rows", "_runner", "_serializer", "plans")

    def __init__(
        self, runner: Runner, access: Access, max_rows: int, serializer: Serializer | None = None
    ) -> None:
        self._runner = runner
        self._access = access
        self._max_rows = max_rows
        self._serializer = serializer
        self.plans: list[ReadPlan] = []  # those that it has used, which know their tables

    def one(self, target: Target, shape: Shape) -> Record:
        plan, values, result = self._single(target, shape)
        return self._trees(plan, values, result)[0]

    def key(self, target: Target, *, lock: bool = False) -> tuple[Any, ...]:
        """The primary key of a single target, as Python values."""
        plan, _, (rows, processors) = self._single(target, key_shape(target.model), lock)
        return tuple(converted(rows[0], processors)[: len(plan.root.names)])

    def keys(
        self, target: Target, most: int, among: Sequence[tuple[Any, ...]] | None, *, lock: bool
    ) -> list[tuple[Any, ...]]:
        """The primary keys of a list's first `most` rows, as Python values."""
        if among is not None and not among:
            return []
        selection = target.selection(windowed=True, locked=lock, among_keys=among is not None)
        plan, values = self._prepare(target, selection, key_shape(target.model))
        values.update(limit=most, offset=0, keys=_bound_keys(among or ()))
        rows, processors = self._runner.run(plan.root.statement, values)
        return [tuple(converted(row, processors)[: len(plan.root.names)]) for row in rows]

    def page(self, target: Target, shape: Shape, window: Window) -> Page:
        return fitted(lambda part: self._page(target, shape, part), window, self._runner.budget)

    def _page(self, target: Target, shape: Shape, window: Window) -> Page:
        dialect = self._runner.dialect
        total = window.cursor.total if window.cursor else None
        counting = window.counted and total is None
        plan, values = self._from_start_of(window, target, shape, counting)
        # One row more tells whether the list goes on, or breaks the limit.
        values["limit"] = min(window.size, self._max_rows) + 1
        rows, processors = self._runner.run(plan.root.statement, values)
        more, rows = len(rows) > window.size, rows[: window.size]
        try:
            items = self._trees(plan, values, (rows, processors))
        except OverBudget as over:
            over.fitting = max(len(rows) // 4, 1)  # a guess: what each row leads to is not known
            raise
        if counting and not more and not window.cursor and (rows or not window.offset):
            total = window.offset + len(rows)
        elif counting:
            total = self._runner.run(plan.total, values)[0][0][0]
        cursor = None
        if more and window.continues:
            after = (
                paging.resume_values(plan.resumes_by, plan.root.extra(rows[-1]), dialect)
                if plan.root.extra
                else []
            )
            cursor = Cursor(window.offset + len(rows), total, after)
        return Page(items, total if window.counted else None, cursor)

    def _from_start_of(
        self, window: Window, target: Target, shape: Shape, counting: bool = False
    ) -> tuple[ReadPlan, dict[str, Any]]:
        selection, after = target.selection(windowed=True), []
        if window.cursor and window.cursor.after:
            after = paging.values_after(selection, window.cursor, self._runner.dialect)
            selection = selection._replace(resumed=tuple(value is None for value in after))
        plan, values = self._prepare(target, selection, shape, counting)
        values.update((f"after{at}", value) for at, value in enumerate(after))
        values["offset"] = 0 if after else window.offset
        return plan, values

    def pages(
        self, target: Target, shape: Shape, window: Window, size: int
    ) -> Generator[list[Record], None, None]:
        """All the rows of a window, from one snapshot, `size` at a time. It gives at least once."""
        self._runner.hold_snapshot()
        plan, values = self._from_start_of(window, target, shape)
        stream = self._runner.stream(plan.root.statement, values | {"limit": window.size}, size)
        if stream is None:
            yield from self._page_by_page(target, shape, window, size)
            return
        with contextlib.closing(stream):
            for result in stream:
                yield from self._fitting_trees(plan, values, result)

    def _fitting_trees(
        self, plan: ReadPlan, values: dict[str, Any], result: Result
    ) -> Iterator[list[Record]]:
        """The trees of some rows, in parts if what they lead to is too heavy to hold at once."""
        parts = [result[0]]
        while parts:
            rows = parts.pop()
            if budget := self._runner.budget:
                budget.room = budget.limit
            try:
                yield self._trees(plan, values, (rows, result[1]))
            except OverBudget:
                if len(rows) < 2:
                    raise
                parts += (rows[len(rows) // 2 :], rows[: len(rows) // 2])

    def _page_by_page(
        self, target: Target, shape: Shape, window: Window, size: int
    ) -> Iterator[list[Record]]:
        """Run a statement for each page, which sorts anew unless an index gives the order."""
        left, offset, cursor = window.size, window.offset, window.cursor
        while True:
            page = self.page(target, shape, Window(offset, min(left, size), True, False, cursor))
            yield page.items
            left, cursor = left - len(page.items), page.next
            if cursor is None or not left:
                return
            offset = cursor.offset

    def among(
        self, model: ModelInfo, keys: Sequence[tuple[Any, ...]], shape: Shape
    ) -> list[Record]:
        """The rows with these keys that the caller can see, in the order of the keys."""
        target = Target(model)
        plan, values = self._prepare(target, target.selection(among_keys=True), shape)
        values["keys"] = _bound_keys(keys)
        rows, processors = self._runner.run(plan.root.statement, values)
        rank = {key: at for at, key in enumerate(keys)}
        places = [plan.root.names.index(column.name) for column in model.key]
        rows = sorted(rows, key=lambda row: rank.get(tuple(row[at] for at in places), len(rank)))
        return self._trees(plan, values, (rows, processors))

    def _single(
        self, target: Target, shape: Shape, lock: bool = False
    ) -> tuple[ReadPlan, dict[str, Any], Result]:
        by_key = target.key is not None
        selection = target.selection(windowed=not by_key, locked=lock)
        plan, values = self._prepare(target, selection, shape)
        # A view's own condition may match several rows, and no request should pick one by chance.
        unique = target.position is None and target.parent is None
        if not by_key:
            values.update(limit=2 if unique else 1, offset=target.position or 0)
        rows, processors = self._runner.run(plan.root.statement, values)
        if not rows:
            raise target.missing()
        if unique and len(rows) > 1:
            raise ApiError("conflict", f"More than one {target.model.name!r} matches.")
        return plan, values, (rows[:1], processors)

    def _prepare(
        self, target: Target, selection: Selection, shape: Shape, counting: bool = False
    ) -> tuple[ReadPlan, dict[str, Any]]:
        values = dict(target.values)
        models = related_in(selection)
        for below in shape.walk():
            models[below.model] = None
            if narrowing := below.narrowing:
                values.update(narrowing.values)
                values[_NARROWS] = True
                models.update(dict.fromkeys(models_in((*narrowing.conditions, *narrowing.order))))
        rules: Rules = ()
        for model in models:
            if (rule := self._rule(model)) is not None:
                rules += ((model, UserExpression(rule, values)),)
        plan = plan_for(selection, shape, rules, self._runner.dialect, self._serializer is not None)
        self.plans.append(plan)
        if counting or target.parent or plan.root.links:
            self._runner.hold_snapshot()
        for at, value in enumerate(target.key or ()):
            values[f"key{at}"] = value
        if target.parent:
            above, _, (rows, _) = self._single(target.parent, key_shape(target.parent.model))
            assert above.root.key is not None
            key = above.root.key(rows[0])
            for at, value in enumerate(key if len(above.root.names) > 1 else [key]):
                values[f"parent{at}"] = value
        return plan, values

    def _rule(self, model: ModelInfo) -> Any:
        return self._access.rows(model)

    def _trees(self, plan: ReadPlan, values: dict[str, Any], result: Result) -> list[Record]:
        shape, serializer = plan.root.shape, self._serializer
        fetch = Fetch(
            self._runner,
            values,
            self._max_rows,
            instances=serializer is not None,
            plain=shape.plain,
            narrows=_NARROWS in values,
        )
        roots = fetch.load(plan.root, result, {}, distinct=True)
        visit = visitor(fetch, serializer) if serializer else None
        if shape.plain:
            leave_plain(roots, shape.model.root, fetch.relations, visit, self._max_rows)
            if fetch.relations and (budget := self._runner.budget):
                check_plain_bytes(roots, shape.model.root, fetch.relations, budget)
        else:
            place(roots, shape.model.root, fetch.relations, visit)
        if fetch.collections is not None:
            fetch.collections.wrap()
        return roots


def _bound_keys(keys: Sequence[tuple[Any, ...]]) -> list[Any]:
    return [key if len(key) > 1 else key[0] for key in keys]


def related_in(selection: Selection) -> dict[ModelInfo, None]:
    """The related models that a selection looks at."""
    parts: tuple[Condition | OrderKey, ...] = (*selection.conditions, *selection.order)
    if aggregation := selection.aggregation:
        outputs = (*aggregation.groups, *aggregation.measures)
        parts += tuple(OrderKey(output.path, output.field) for output in outputs)
    return dict.fromkeys(models_in(parts)) if parts else {}
