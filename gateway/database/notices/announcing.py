"""The one place where writers announce the tables that they changed, after their commit.

It sits on the engine's dialect, below sessions and events, so it sees every writer alike and
leaves the paths that need an engine without listeners open.
"""

import contextlib
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any, Protocol

from sqlalchemy import URL, Engine, TableClause
from sqlalchemy.engine.default import DefaultExecutionContext

from gateway.database.dialects import is_postgresql
from gateway.database.names import OWN_TABLES, folded
from gateway.database.notices.postgresql import Notifier
from gateway.database.sql_text import tables_written

# Names are in lower case and without a schema: a needless notice costs only a read.
Tables = frozenset[str]

_WRITTEN = "gateway.written"  # in a connection's `info`


class Subscriber(Protocol):
    """Is called in the writer's thread, so it must be quick and must not raise."""

    def before_commit(self) -> None: ...

    def after_commit(self, tables: Tables) -> None: ...


_subscribers: dict[URL, tuple[Subscriber, ...]] = {}
_announcing: weakref.WeakSet[object] = weakref.WeakSet()  # dialects
_lock = threading.Lock()


def subscribe(engine: Engine, subscriber: Subscriber) -> Callable[[], None]:
    """Tell of this process's commits to the engine's database, until the result is called."""
    url = engine.url

    def unsubscribe() -> None:
        with _lock:
            if others := tuple(s for s in _subscribers.pop(url, ()) if s is not subscriber):
                _subscribers[url] = others

    with _lock:
        _subscribers[url] = (*_subscribers.get(url, ()), subscriber)
    return unsubscribe


def announce_writes(engine: Engine) -> None:
    """Have each commit of this engine announce its tables. A second call does nothing."""
    dialect: Any = engine.dialect
    with _lock:
        if dialect in _announcing:
            return
        _announcing.add(dialect)
    for name in ("do_execute", "do_executemany", "do_execute_no_params"):
        setattr(dialect, name, _noting_tables(getattr(dialect, name)))
    commit, url = dialect.do_commit, engine.url
    can_notify = is_postgresql(dialect) and dialect.driver in ("psycopg", "psycopg2")
    notifier = Notifier(engine) if can_notify else None

    def do_commit(connection: Any) -> None:
        # What was rolled back on this connection is announced too, which does no harm.
        written = getattr(connection, "info", {}).pop(_WRITTEN, None)
        if written is None:
            commit(connection)
            return
        tables = frozenset(written) - OWN_TABLES
        subscribers = _subscribers.get(url, ()) if _subscribers else ()
        is_heard = tables and notifier and notifier.is_heard(connection)
        for subscriber in subscribers:
            subscriber.before_commit()
        commit(connection)
        # Looked up again, for one who has subscribed during the commit.
        for subscriber in _subscribers.get(url, ()) if _subscribers else ():
            subscriber.after_commit(tables)
        if notifier and is_heard:
            notifier.send(tables)

    dialect.do_commit = do_commit


def _noting_tables(execute: Callable[..., None]) -> Callable[..., None]:
    def do_execute(cursor: Any, sql: str, *rest: Any, **named: Any) -> None:
        execute(cursor, sql, *rest, **named)
        context = named.get("context") or (rest[-1] if rest else None)
        if not isinstance(context, DefaultExecutionContext) or sql.startswith(("SELECT", "BEGIN")):
            return
        # With RETURNING, SQLite counts the rows only as they are fetched.
        if cursor.rowcount == 0 and context.is_crud and cursor.description is None:
            return
        if names := _written_by(sql, context):
            context.root_connection.info.setdefault(_WRITTEN, set()).update(names)

    return do_execute


def _written_by(sql: str, context: Any) -> list[str]:
    if context.is_crud:
        with contextlib.suppress(AttributeError):
            if isinstance(table := context.compiled.statement.table, TableClause):
                return [folded(table.name)]
    return [name.rpartition(".")[2] for name in tables_written(sql, context.dialect)]


def _forget_subscribers() -> None:
    global _lock
    _lock = threading.Lock()
    _subscribers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_subscribers)
