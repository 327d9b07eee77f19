"""Checks that each statement of a write did what the ORM takes it to have done.

A count that is as expected settles it, so an ordinary write costs no further statement.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, CursorResult, Delete, Insert, Table, Update, exc, select
from sqlalchemy.orm import Mapper, Session, registry
from sqlalchemy.sql import visitors
from sqlalchemy.sql.elements import BinaryExpression, BindParameter

from gateway.database.dialects import is_mysql
from gateway.database.internals import as_one_result, execute_plainly, intercepted
from gateway.database.keys import among
from gateway.database.names import folded
from gateway.database.traits import forget_traits, traits_of
from gateway.errors import ApiError
from gateway.mapping.internals import is_flushing
from gateway.mapping.mappers import cached, names_of
from gateway.writes.apply import stored_rows
from gateway.writes.apply.searching import Values
from gateway.writes.body.comparing import is_restated

Options = Mapping[str, Any]


@contextlib.contextmanager
def checked(session: Session | None, mappers: Iterable[Mapper[Any]]) -> Iterator[None]:
    """Check what the session flushes meanwhile. The host's own statements are its own affair."""
    if session is None:
        yield
        return
    with contextlib.ExitStack() as stack:
        for mapper in {mapper.registry: mapper for mapper in mappers}.values():
            connection = session.connection({"mapper": mapper})
            stack.enter_context(intercepted(connection, _Flushes(session, mapper.registry).run))
        yield


class _Flushes:
    def __init__(self, session: Session, models: registry) -> None:
        self._session = session
        self._models = models

    def run(self, connection: Connection, statement: Any, given: Any, options: Options) -> Any:
        """The result of a statement of the flush, and None for any other."""
        if not isinstance(statement, Insert | Update | Delete) or not is_flushing(self._session):
            return None
        is_link = isinstance(given, list) and statement.table in _link_tables(self._models)
        if not (is_link or "compiled_cache" in options):
            return None
        rows = given if isinstance(given, list) else [given]
        if isinstance(statement, Update) and _may_change_key(connection, statement):
            return self._update_following_keys(connection, statement, rows, options)
        if not isinstance(statement, Insert):
            return change_counted(connection, statement, rows, options)
        if stored_rows.may_differ(connection, statement.table, rows):
            return stored_rows.insert(connection, statement, rows)
        return insert_counted(connection, statement, rows, options)

    def _update_following_keys(
        self, connection: Connection, statement: Update, rows: list[Values], options: Options
    ) -> CursorResult[Any]:
        """Give each instance the key that a trigger has left its row with."""
        table: Any = statement.table
        columns, names = tuple(table.primary_key), {c: n for n, c in _compared(statement).items()}
        returning = statement.return_defaults(supplemental_cols=columns)
        results = [change_counted(connection, returning, [row], options) for row in rows]
        for row, result in zip(rows, results, strict=True):
            for stored in result.mappings().all():
                old, new = (tuple(row[names[c]] for c in columns), [stored[c] for c in columns])
                for mapper in (m for m in self._models.mappers if m.local_table is table):
                    key = mapper.identity_key_from_primary_key(old)
                    if (instance := self._session.identity_map.get(key)) is not None:
                        attributes = names_of(mapper.class_, columns) or ()
                        vars(instance).update(zip(attributes, new, strict=False))
        return as_one_result(results)


def _may_change_key(connection: Connection, statement: Update) -> bool:
    traits = traits_of(connection, statement.table)
    if not traits.named_on_update or traits.reroutes:
        return False
    return any(folded(c.name) in traits.named_on_update for c in statement.table.primary_key)


def _compared(statement: Update | Delete) -> dict[str, Any]:
    """The columns by which a statement of the ORM finds its row, by the name of their value."""
    return {
        part.right.key: part.left
        for part in visitors.iterate(statement.whereclause)
        if isinstance(part, BinaryExpression) and isinstance(part.right, BindParameter)
    }


def insert_counted(
    connection: Connection, statement: Insert, rows: list[Values], options: Options | None = None
) -> CursorResult[Any]:
    """Insert into an ordinary table, unless it proves to have gained a trigger or a rule."""
    counting = {**(options or {}), "preserve_rowcount": True}
    try:
        result = execute_plainly(connection, statement, rows, counting)
    except exc.NotSupportedError:  # RETURNING, under a rule
        forget_traits(connection)
        raise
    except exc.InvalidRequestError as error:
        if "did not produce correct number of rows" not in str(error):
            raise
    else:
        if _count_of(result) >= len(rows):
            return result
    forget_traits(connection)
    raise stored_rows.not_stored()


def _count_of(result: CursorResult[Any]) -> float:
    """With RETURNING, the count is that of the rows sent. A driver may have none at all."""
    returned = result.returned_defaults_rows
    if returned is not None:
        return len(returned)
    return result.rowcount if result.rowcount >= 0 else math.inf


def change_counted(
    connection: Connection, statement: Update | Delete, rows: list[Values], options: Options
) -> CursorResult[Any]:
    """Update or delete rows by their keys, and refuse if the database has passed over one."""
    result = execute_plainly(connection, statement, rows, options)
    if is_mysql(connection.dialect):
        return result  # nothing there passes over a row in silence
    traits = traits_of(connection, statement.table)
    is_delete = isinstance(statement, Delete)
    if result.rowcount >= len(rows) and not (is_delete and traits.reroutes):
        return result
    stayed = _not_as_asked(connection, statement, rows)
    if stayed and (is_delete or result.rowcount < len(rows)):
        if traits.resolves_conflicts and not is_delete:
            detail = "The database passed over an update, as its conflict clause says."
            raise ApiError("conflict", detail)
        action = "delete" if is_delete else "update"
        raise ApiError("forbidden", f"The database does not let you {action} one of these rows.")
    if stayed is not None:
        result.rowcount = len(rows)  # an earlier row's cascade took some, or a view counts none
    return result


def _not_as_asked(
    connection: Connection, statement: Update | Delete, rows: list[Values]
) -> bool | None:
    """Whether a row is still as it was. None if one has changed or gone, for the ORM to report."""
    table: Any = statement.table
    where = _compared(statement)
    asked = {tuple(row[name] for name in where): row for row in rows}
    names = [name for name in rows[0] if name not in where]
    query = select(*where.values(), *(table.c[name] for name in names))
    found = [
        (row[: len(where)], row[len(where) :])
        for condition in among(list(where.values()), asked)
        for row in connection.execute(query.where(condition))
    ]
    if isinstance(statement, Delete):
        is_by_key = set(where.values()) <= set(table.primary_key)  # and not by a version too
        return bool(found) or (False if is_by_key else None)
    if len(found) < len(asked):
        return None
    return not names or not all(
        key in asked and is_restated(list(held), [asked[key][name] for name in names])
        for key, held in found
    )


@cached
def _link_tables(models: registry) -> set[Table]:
    links = (prop.secondary for mapper in models.mappers for prop in mapper.relationships)
    return {table for table in links if isinstance(table, Table)}
