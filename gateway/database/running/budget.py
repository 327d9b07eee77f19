"""Bounds the bytes that one answer takes from the database, before they are all in memory.

SQLite and MySQL give rows as they are asked for, so those are weighed as they come. PostgreSQL's
driver takes a whole result at once, so there the statement does the weighing.

Rows that load instances are weighed without the columns that the answer leaves out, and on MySQL
only once all of a statement's rows are in memory.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import length_hint
from typing import Any

from sqlalchemy import Dialect, types

from gateway.errors import ApiError

Row = Sequence[Any]

ROOM = "gateway_room"  # the parameter of `weighing_sql`
_PER_VALUE = 32  # for a number, or what text takes besides its letters
_FIRST_BATCH, _LARGEST_BATCH = 8, 100
SMALL = (
    *(types.Integer, types.Numeric, types.Float, types.Boolean, types.Enum, types.Uuid),
    *(types.Date, types.DateTime, types.Time, types.Interval),
)


class OverBudget(ApiError):
    def __init__(self, budget: "Budget", fitting: int) -> None:
        super().__init__(
            "limit_exceeded",
            f"The answer would hold more than {budget.limit} bytes (gateway.limit.response_bytes): "
            "ask for fewer rows, hints or columns, or page through a relation by its own URL.",
        )
        self.fitting = fitting  # rows of the statement that still had room


class Budget:
    __slots__ = ("limit", "room")

    def __init__(self, limit: int) -> None:
        self.limit = self.room = limit

    def take(
        self, source: Iterable[Row], rows: list[Row], layout: "Layout", lookahead: int | None
    ) -> None:
        """Move all of `source` to `rows`, or raise `OverBudget` soon after the room runs out.

        The row numbered `lookahead` only shows that there are more, and may overdraw.
        """
        source, count, start = iter(source), _FIRST_BATCH, len(rows)
        while True:
            rows.extend(islice(source, count))
            if len(rows) == start:
                return
            weight = self.spend(rows[start:], start, layout, lookahead)
            if len(rows) - start < count:
                return
            count = max(min(self.room * count // weight, _LARGEST_BATCH), 1)
            start = len(rows)

    def spend(self, rows: list[Row], start: int, layout: "Layout", lookahead: int | None) -> int:
        """Make room for some rows, which follow `start` others, and give their weight."""
        weight = layout.weigh(rows)
        if weight <= self.room:
            self.room -= weight
        else:
            self._spend_row_by_row((layout.weigh([row]) for row in rows), start, lookahead)
        return weight

    def take_weighed(self, rows: Sequence[Row], lookahead: int | None) -> list[Row]:
        """The same for what `weighing_sql` gave, whose last column is dropped."""
        if rows and rows[-1][-1] > self.room:
            before = rows[-2][-1] if len(rows) > 1 else 0
            self.room -= before
            self._spend_row_by_row(iter([rows[-1][-1] - before]), len(rows) - 1, lookahead)
        elif rows:
            self.room -= rows[-1][-1]
        return [row[:-1] for row in rows]

    def _spend_row_by_row(self, weights: Iterator[int], start: int, lookahead: int | None) -> None:
        for at, weight in enumerate(weights, start):
            if weight <= self.room:
                self.room -= weight
            elif at + 1 != lookahead:
                raise OverBudget(self, at)


class Layout:
    """What a statement's columns may weigh. JSON and arrays count twice, as they grow if parsed."""

    def __init__(self, column_types: Sequence[types.TypeEngine[Any]], dialect: Dialect) -> None:
        self._types = [stored_as(type_, dialect) for type_ in column_types]
        self._per_row = _PER_VALUE * max(len(column_types), 1)
        self._documents = [
            at
            for at, type_ in enumerate(self._types)
            if isinstance(type_, types.JSON | types.ARRAY)
        ]
        self._before, self._after = self._around_sql()

    def weigh(self, rows: Sequence[Row]) -> int:
        width = len(self._types)
        # An instance may follow the columns, and its length is its own affair.
        values = rows if len(rows[0]) == width else [row[:width] for row in rows]
        weight = self._per_row * len(rows) + sum(map(length_hint, chain.from_iterable(values)))
        for at in self._documents:
            for row in rows:
                value = row[at]
                weight += len(value) if isinstance(value, str | bytes) else 2 * len(repr(value))
        return weight

    def weighing_sql(self, sql: str) -> str:
        """PostgreSQL's rows with their running weight, up to the first that exceeds `ROOM`."""
        return self._before + sql + self._after

    def _around_sql(self) -> tuple[str, str]:
        terms = [str(self._per_row)]
        for at, type_ in enumerate(self._types):
            if not isinstance(type_, SMALL):
                # The length of text or bytes is known without reading them.
                value = f"c{at}" if isinstance(type_, types.LargeBinary) else f"c{at}::text"
                factor = " * 2" if at in self._documents else ""
                terms.append(f"coalesce(octet_length({value}), 0){factor}")
        names = ", ".join(f"c{at}" for at in range(len(self._types)))
        return (
            f"SELECT {names}, total FROM (SELECT *, sum(weight) OVER (ROWS UNBOUNDED PRECEDING) "
            f"AS total FROM (SELECT *, {' + '.join(terms)} AS weight FROM (",
            f") AS found ({names}) OFFSET 0) AS weighed) AS summed "
            f"WHERE total - weight <= %({ROOM})s::bigint",
        )


def stored_as(type_: types.TypeEngine[Any], dialect: Dialect) -> types.TypeEngine[Any]:
    while isinstance(type_, types.TypeDecorator):
        type_ = type_.load_dialect_impl(dialect)
    return type_
