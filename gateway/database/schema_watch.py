"""Notices that columns have gone or changed kind since start-up.

It reads only the database's own catalog, so a table that is locked does not hold it up.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa

from gateway.database.dialects import is_mysql, is_postgresql, is_sqlite
from gateway.database.faults import Fault, fault_of
from gateway.database.names import folded

# Both give the schema, whether the table is found without it, the table, the column and its kind.
_POSTGRESQL = sa.text("""
    SELECT nspname, pg_table_is_visible(c.oid), relname, attname, typcategory::text
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    JOIN pg_attribute ON attrelid = c.oid AND NOT attisdropped JOIN pg_type t ON t.oid = atttypid
    WHERE relname = ANY(:tables)
""")
_MYSQL = sa.text("""
    SELECT table_schema, table_schema = database(), table_name, column_name, ''
    FROM information_schema.columns WHERE table_schema = coalesce(:schema, database())
""")
_SQLITE = sa.text("SELECT name FROM pragma_table_xinfo(:table, :schema)")

_Table = tuple[str | None, str]  # its schema, if it is named with one, and its name


class SchemaChanges(NamedTuple):
    """Columns, as `table.column`."""

    gone: list[str]
    retyped: list[str]  # say from a number to text; only PostgreSQL minds that
    never_there: list[str]  # missing at start-up too, from a table that was there


class SchemaWatch:
    def __init__(self, engine: sa.Engine, columns: Iterable[sa.Column[Any]]) -> None:
        self._engine = engine.execution_options(read_only=True)
        self._columns = {
            ((column.table.schema, column.table.name), column.name) for column in columns
        }
        self._tables = {table for table, _ in self._columns}
        self._at_start = self._kinds()

    def changes(self) -> SchemaChanges:
        found, now = SchemaChanges([], [], []), self._kinds()
        for table, column in self._columns:
            was = self._at_start.get(table, {}).get(folded(column))
            kind = now.get(table, {}).get(folded(column))
            name = f"{table[1]}.{column}"
            if was is not None and kind != was:
                (found.gone if kind is None else found.retyped).append(name)
            elif kind is None and table in self._at_start and folded(column) != "rowid":
                found.never_there.append(name)
        return SchemaChanges(*map(sorted, found))

    def _kinds(self) -> dict[_Table, dict[str, str]]:
        kinds: dict[_Table, dict[str, str]] = {}
        with self._engine.connect() as connection:
            for schema, is_default, name, column, kind in self._rows(connection):
                for table in ((schema, name), (None, name)) if is_default else ((schema, name),):
                    kinds.setdefault(table, {})[folded(column)] = kind
        return kinds

    def _rows(self, connection: sa.Connection) -> Iterator[Any]:
        if is_postgresql(connection.dialect):
            tables = [str(name) for _, name in self._tables]
            yield from connection.execute(_POSTGRESQL, {"tables": tables})
        elif is_mysql(connection.dialect):
            for schema in {schema for schema, _ in self._tables}:
                yield from connection.execute(_MYSQL, {"schema": schema})
        elif is_sqlite(connection.dialect):
            for schema, name in self._tables:
                for column in _sqlite_columns(connection, schema, name):
                    yield schema, False, name, column, ""


def _sqlite_columns(connection: sa.Connection, schema: str | None, table: str) -> list[str]:
    try:
        return list(connection.scalars(_SQLITE, {"table": table, "schema": schema or "main"}))
    except sa.exc.OperationalError as error:  # a broken view, or a database that is not attached
        if fault_of(error) is Fault.AWAY:
            raise
        return []
