"""Inserts a row and finds it again, where the statement itself cannot tell what it has stored.

The row is the one that meets a condition afterwards, and did not before. That takes several
statements a row. On MySQL, which cannot return a key that a trigger chose, the condition is the
row's other values, so the write is refused if another transaction adds such a row meanwhile.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    ColumnElement,
    Connection,
    CursorResult,
    Float,
    Insert,
    Integer,
    and_,
    func,
    select,
    text,
    true,
)

from gateway.database.dialects import is_mysql, is_postgresql
from gateway.database.internals import Inserted, execute_plainly
from gateway.database.keys import among, equal_to
from gateway.database.traits import Traits
from gateway.mapping.values import storage_type

Values = dict[str, Any]  # by the key of the column
Condition = ColumnElement[bool]

_MOST_COMPARED = 100_000  # a condition that this many rows meet is of no use
# A row that is visible while its transaction is in progress is our own.
_OURS = text("""
    CASE WHEN age(xmin) BETWEEN -100000000 AND 0
    THEN txid_status(txid_current() - age(xmin)) = 'in progress' END
""")


class Search:
    def __init__(
        self,
        connection: Connection,
        statement: Insert,
        columns: Sequence[Column[Any]],
        traits: Traits,
    ) -> None:
        """`columns` are those to read of each row, its key among them."""
        self._connection = connection
        self._statement = statement
        self._table: Any = statement.table
        self._columns = columns
        self._key = [column for column in columns if column.primary_key] or list(columns)
        self._traits = traits
        self._on_postgresql = is_postgresql(connection.dialect)

    def insert(self, row: Values) -> Inserted | None:
        """None if the row was not stored, or cannot be told from others."""
        if is_mysql(self._connection.dialect):
            return self._on_mysql(row)
        for condition in self._conditions(row):
            # After an error the whole write is rolled back, and SQLite may have done so already.
            self._connection.exec_driver_sql("SAVEPOINT gateway_search")
            found = self._as_reported(row) if condition is None else self._new(row, condition)
            if found is None:
                self._connection.exec_driver_sql("ROLLBACK TO SAVEPOINT gateway_search")
            self._connection.exec_driver_sql("RELEASE SAVEPOINT gateway_search")
            if found is not None:
                return found
        return None

    def finds_all(self, inserted: list[Inserted]) -> bool:
        keys = [tuple(one.stored[column] for column in self._key) for one in inserted]
        return sum(len(self._rows(some)) for some in among(self._key, keys)) >= len(keys)

    def _on_mysql(self, row: Values) -> Inserted | None:
        """One try must do, since not every engine there can roll back."""
        counter = self._table.autoincrement_column
        if counter is not None:
            result = self._run(row)
            return self._only(result, self._rows(counter == result.lastrowid))
        kept = (c for c in self._table.columns if not self._traits.may_set(c.name, stored=False))
        return self._new(row, _as_sent(list(kept), row))

    def _conditions(self, row: Values) -> Iterator[Condition | None]:
        """Ever wider guesses, the first of which an index serves. None trusts the driver."""
        key, traits = self._key, self._traits
        if not (self._on_postgresql or traits.is_view) and self._table.primary_key:
            yield None
            if not traits.reroutes:
                return
        # A view does not say whose a row is, and another transaction may add one meanwhile.
        knows_ours = not (self._on_postgresql and traits.is_view)
        if all(row.get(column.key) is not None for column in key):
            yield _as_sent(key, row)
        if knows_ours and len(key) == 1 and isinstance(storage_type(key[0].type), Integer):
            highest = self._connection.scalar(select(func.max(key[0])))
            yield true() if highest is None else key[0] > highest
        others = [c for c in self._table.columns if not c.primary_key]
        if any(row.get(column.key) is not None for column in others):
            yield _as_sent(others, row)
        if knows_ours:
            yield true()

    def _as_reported(self, row: Values) -> Inserted | None:
        result = self._run(row)
        if not result.rowcount:
            return None
        sent = result.context.compiled_parameters[0]
        key = [sent.get(column.key) for column in self._key]
        if key == [None]:
            key = [result.lastrowid] if self._table.autoincrement_column is not None else key
        return None if None in key else self._only(result, self._rows(equal_to(self._key, (*key,))))

    def _new(self, row: Values, condition: Condition) -> Inserted | None:
        if self._on_postgresql and not self._traits.is_view:
            self._connection.execute(select(func.txid_current()))  # ages count from it
            condition = and_(condition, _OURS)
        before = self._rows(condition)
        if len(before) >= _MOST_COMPARED:
            return None
        known = set(map(self._identity, before))
        result = self._run(row)
        new = [one for one in self._rows(condition) if self._identity(one) not in known]
        return self._only(result, new)

    def _run(self, row: Values) -> CursorResult[Any]:
        options = {"preserve_rowcount": True}
        return execute_plainly(self._connection, self._statement, [row], options)

    def _rows(self, condition: Condition) -> list[dict[Column[Any], Any]]:
        query = select(*self._columns).where(condition).limit(2 * _MOST_COMPARED)
        return [dict(zip(self._columns, r, strict=True)) for r in self._connection.execute(query)]

    def _identity(self, stored: dict[Column[Any], Any]) -> str:
        return repr([stored[column] for column in self._key])

    @staticmethod
    def _only(result: CursorResult[Any], rows: list[dict[Column[Any], Any]]) -> Inserted | None:
        return Inserted(result, 0, rows[0]) if len(rows) == 1 else None


def _as_sent(columns: list[Column[Any]], row: Values) -> Condition:
    """Leaves out the values that need not equal themselves once they are stored."""
    exact = (c for c in columns if not isinstance(storage_type(c.type), JSON | Float))
    sent = ((column, row.get(column.key)) for column in exact)
    whole = ((c, v) for c, v in sent if v is not None and not getattr(v, "microsecond", 0))
    return and_(true(), *(column == value for column, value in whole))
