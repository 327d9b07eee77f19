"""Refuses writes to mirror tables that would go around the journal.

It watches the connections of ORM sessions, whichever engine made them. Pulls and confirmations
use no session, and so pass.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from sqlalchemy import URL, Connection, Table, TextualSelect, UpdateBase, event
from sqlalchemy.orm import Session

from gateway.database.names import folded
from gateway.database.running.statements import WRITE_LISTENERS
from gateway.database.sql_text import tables_written
from gateway.errors import ModelPersistenceError

# In `Connection.info`: the function that hears of each statement that writes.
_HEARER = "gateway.hearer"

_guarded: list[tuple[URL, frozenset[str]]] = []


def protect(url: URL, tables: Iterable[Table]) -> Callable[[], None]:
    """Guard these tables of one database, until the result is called."""
    if not event.contains(Session, "after_begin", _watch):
        event.listen(Session, "after_begin", _watch)
    entry = (url, frozenset(folded(table.fullname) for table in tables))
    _guarded.append(entry)
    return lambda: _guarded.remove(entry)


def refusal(table: str) -> ModelPersistenceError:
    return ModelPersistenceError(
        f"{table!r} mirrors an upstream, and this write would never reach it: write through the "
        "API, or with the model's save(), update(), upsert(), delete() or save_related()"
    )


@contextlib.contextmanager
def hearing(connection: Connection, hear: Callable[[str, Any, list[Any]], None]) -> Iterator[None]:
    """Meanwhile `hear` gets each write's table, statement and rows, and is the judge of it."""
    watch(connection)
    info = connection.info
    info[_HEARER] = hear
    try:
        yield
    finally:
        info.pop(_HEARER, None)


def watch(connection: Connection) -> None:
    if not event.contains(connection, "before_execute", _check):
        # Without `retval` they would be wrapped, and not be known as WRITE_LISTENERS.
        event.listen(connection, "before_execute", _check, retval=True)
        event.listen(connection, "before_cursor_execute", _check_sql, retval=True)


def _watch(session: Session, transaction: Any, connection: Connection) -> None:
    if any(url == connection.engine.url for url, _ in _guarded):
        watch(connection)


def _check(
    connection: Connection, statement: Any, many: Any, one: Any, options: Any
) -> tuple[Any, Any, Any]:
    if isinstance(statement, UpdateBase) and isinstance(statement.table, Table):
        _on_write(connection, statement.table.fullname, statement, many or [one])
    return statement, many, one


def _check_sql(
    connection: Connection, cursor: Any, sql: str, values: Any, context: Any, many: bool
) -> tuple[str, Any]:
    """Text, given to `text()` or straight to the driver, and the writes in a WITH clause."""
    if context is None:
        return sql, values
    is_text = context.is_text or isinstance(context.invoked_statement, TextualSelect)
    if is_text or sql.startswith("WITH"):
        for table in tables_written(sql, connection.dialect):
            _on_write(connection, table, sql, [])
    return sql, values


WRITE_LISTENERS.update((_check, _check_sql))


def _on_write(connection: Connection, name: str, statement: Any, rows: list[Any]) -> None:
    table = folded(name)
    if hear := connection.info.get(_HEARER):
        hear(table, statement, rows)
    elif any(url == connection.engine.url and table in tables for url, tables in _guarded):
        raise refusal(table)
