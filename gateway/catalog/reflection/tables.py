"""Reads the tables and foreign keys of a database, skipping with a reason what cannot be served."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine import ObjectKind
from sqlalchemy.engine.interfaces import (
    ReflectedColumn,
    ReflectedForeignKeyConstraint,
    ReflectedIndex,
)

from gateway.catalog.reflection.backend import Backend, FoundColumn
from gateway.catalog.reflection.names import free_name
from gateway.database import Fault, fault_of
from gateway.database.names import OWN_TABLES, folded
from gateway.errors import ConfigError, suggestion

log = logging.getLogger("gateway.reflection")

BOOKKEEPING_TABLES = OWN_TABLES | {"alembic_version", "gateway_alembic_version"}


@dataclass
class _Found:
    schema: str | None
    name: str
    columns: list[ReflectedColumn]
    key: list[str]
    foreign_keys: list[ReflectedForeignKeyConstraint]
    indexes: list[ReflectedIndex]


def read_tables(connection: sa.Connection, backend: Backend, schemas: list[str]) -> list[sa.Table]:
    with warnings.catch_warnings():
        # SQLAlchemy warns of each type that it does not know, and those are served all the same.
        warnings.simplefilter("ignore", sa.exc.SAWarning)
        return _Reader(connection, backend).read(schemas)


class _Reader:
    def __init__(self, connection: sa.Connection, backend: Backend) -> None:
        self.connection = connection
        self.backend = backend
        self.inspector = sa.inspect(connection)
        self.tables: dict[tuple[str | None, str], sa.Table] = {}

    def read(self, schemas: list[str]) -> list[sa.Table]:
        self._check(schemas)
        self.backend.begin(self.connection)
        metadata = sa.MetaData()
        homes: Sequence[str | None] = schemas or (None,)
        found = [table for schema in homes for table in self._tables_in(schema)]
        taken = {table.name for table in found}
        served: set[str] = set()
        for table in found:
            name = table.name
            if name in served:
                name = free_name(f"{table.schema}_{name}", taken | served)
            served.add(name)
            self.tables[table.schema, table.name] = self._build(table, name, metadata)
        for table in found:
            for foreign_key in table.foreign_keys:
                self._link(table, foreign_key)
        return list(self.tables.values())

    def _check(self, schemas: list[str]) -> None:
        known = self.inspector.get_schema_names() if schemas else []
        for schema in schemas:
            if schema not in known:
                raise ConfigError(
                    f"gateway.schemas: there is no schema {schema!r}.{suggestion(schema, known)}"
                )

    def _tables_in(self, schema: str | None) -> Iterator[_Found]:
        names = set(self.backend.table_names(self.connection, schema)) - BOOKKEEPING_TABLES
        return self._readable(schema, sorted(names))

    def _readable(self, schema: str | None, names: list[str]) -> Iterator[_Found]:
        """Asks about all tables at once, which is far quicker, and halves the list on a failure."""
        try:
            yield from self._describe(schema, names) if names else ()
        except Exception as error:
            if getattr(error, "connection_invalidated", False):
                raise
            self.connection.rollback()
            if len(names) == 1:
                reason = str(getattr(error, "orig", error)).partition("\n")[0]
                log.warning("Table %r is not served: %s", names[0], reason)
                return
            yield from self._readable(schema, names[: len(names) // 2])
            yield from self._readable(schema, names[len(names) // 2 :])

    def _describe(self, schema: str | None, names: list[str]) -> list[_Found]:
        denied = {name: self._denied_columns(schema, name) for name in names}
        asked: dict[str, Any] = {"schema": schema, "filter_names": names, "kind": ObjectKind.ANY}
        columns = self.inspector.get_multi_columns(**asked)
        keys = self.inspector.get_multi_pk_constraint(**asked)
        foreign_keys = self.inspector.get_multi_foreign_keys(**asked)
        indexes = self.inspector.get_multi_indexes(**asked, include_auto_indexes=True)
        # Each table that was read stays locked until the transaction ends.
        self.connection.rollback()
        if not all(columns.get((schema, name)) for name in names):
            raise LookupError("it has no columns that can be described")
        found = []
        for name in names:
            own = [one for one in columns[schema, name] if one["name"] not in denied[name]]
            key = keys[schema, name]["constrained_columns"]
            if not set(key) <= {column["name"] for column in own}:
                key = []
            links, unique = foreign_keys[schema, name], indexes.get((schema, name), [])
            found.append(_Found(schema, name, own, key, links, unique))
        return found

    def _denied_columns(self, schema: str | None, name: str) -> set[str]:
        """Those that this database user may not read. Raises for all, and for a broken view."""
        if self.backend.is_surely_readable(self.connection, schema, name):
            return set()
        refusal = self._refusal(schema, name, sa.text("*"))
        if refusal is None:
            return set()
        names = {column["name"] for column in self.inspector.get_columns(name, schema)}
        denied = {one for one in names if self._refusal(schema, name, sa.column(one))}
        if denied == names:
            raise refusal
        return denied

    def _refusal(self, schema: str | None, name: str, what: Any) -> Exception | None:
        probe = sa.select(what).select_from(sa.table(name, schema=schema))
        try:
            self.connection.execute(probe.where(sa.false())).close()
        except sa.exc.DBAPIError as error:
            if fault_of(error) is not Fault.DENIED:
                raise
            self.connection.rollback()
            return error
        return None

    def _build(self, found: _Found, resource: str, metadata: sa.MetaData) -> sa.Table:
        declared = self.backend.declared_types(self.connection, found.schema, found.name)
        borrowed = {name for key in found.foreign_keys for name in key["constrained_columns"]}
        names = {column["name"] for column in found.columns}
        columns = {}
        for position, column in enumerate(found.columns):
            name = column["name"]
            in_key = name in found.key
            type_ = self.backend.column_type(
                FoundColumn(column["type"], declared.get(name, ""), in_key)
            )
            numbered = (
                found.key == [name]
                and name not in borrowed
                and isinstance(type_, sa.Integer)
                and (
                    column.get("autoincrement") is True
                    or self.backend.numbers_rows(self.connection, found.schema, found.name)
                )
            )
            columns[name] = sa.Column(
                sa.quoted_name(name, quote=True),
                type_,
                *_generation(column, numbered),
                # Bind parameters are named after the key, and drivers are choosy about those.
                key=name if _is_plain(name) else free_name(f"column_{position}", names),
                nullable=column["nullable"] and not in_key,
                autoincrement=numbered,
                comment=column.get("comment"),
                info={"default": column["default"]},
            )
        return sa.Table(
            sa.quoted_name(found.name, quote=True),
            metadata,
            *columns.values(),
            sa.PrimaryKeyConstraint(*(columns[name] for name in found.key)),
            schema=found.schema,
            info={"resource": resource, "keyless": not found.key, "unique": _unique(found)},
        )

    def _link(self, found: _Found, foreign_key: ReflectedForeignKeyConstraint) -> None:
        table = self.tables[found.schema, found.name]
        local = _columns_named(table, foreign_key["constrained_columns"])
        target = self._referred_table(found.schema, foreign_key)
        remote: list[sa.Column[Any]] = []
        if target is not None:
            named = foreign_key["referred_columns"]
            remote = _columns_named(target, named) if named else list(target.primary_key)
        if not remote or len(remote) != len(local) or not self._is_key(remote):
            log.warning(
                "Table %r has no relation for %s: it refers to no key of a served table",
                found.name,
                ", ".join(map(repr, foreign_key["constrained_columns"])),
            )
        elif not all(mine.references(theirs) for mine, theirs in zip(local, remote, strict=True)):
            rule = self.backend.on_delete(self.connection, table, foreign_key)
            key = sa.ForeignKeyConstraint(local, remote, foreign_key["name"], ondelete=rule)
            table.append_constraint(key)
            local[0].info["indexed"] = _leads_an_index(found, local[0].name)

    def _referred_table(
        self, schema: str | None, foreign_key: ReflectedForeignKeyConstraint
    ) -> sa.Table | None:
        name = foreign_key["referred_table"]
        home = foreign_key["referred_schema"] or self.backend.implied_schema(self.inspector, schema)
        if (home, name) in self.tables:
            return self.tables[home, name]
        if self.connection.dialect.name != "sqlite":
            return None
        # SQLite ignores case, and keeps a reference as it was typed.
        by_name = {(t.schema, folded(t.name)): t for t in self.tables.values()}
        return by_name.get((home, folded(name)))

    def _is_key(self, columns: list[sa.Column[Any]]) -> bool:
        table = columns[0].table
        names = {column.name for column in columns}
        if not table.primary_key:
            return False  # its rows cannot be named, so nothing leads to one
        if names >= {column.name for column in table.primary_key}:
            return True
        indexes = self.inspector.get_indexes(table.name, table.schema, include_auto_indexes=True)
        return any(index["unique"] and set(index["column_names"]) <= names for index in indexes)


def _leads_an_index(found: _Found, column: str) -> bool:
    """Whether rows can be sought by it, which decides how a collection is sliced."""
    return any(index["column_names"][:1] == [column] for index in _whole_indexes(found))


def _whole_indexes(found: _Found) -> Iterator[ReflectedIndex]:
    for index in found.indexes:
        if not any(option.endswith("_where") for option in index.get("dialect_options", ())):
            yield index


def _unique(found: _Found) -> list[list[str | None]]:
    """The names of the columns that are unique together, in every row."""
    return [index["column_names"] for index in _whole_indexes(found) if index["unique"]]


def _generation(column: ReflectedColumn, numbered: bool) -> list[Any]:
    """How the database fills a column. No DDL is made from this, so the expression is left out."""
    always = "identity" in column and column["identity"]["always"]
    if always and numbered:
        return [sa.Identity(always=True)]
    if always or "computed" in column:
        return [sa.Computed("")]
    has_default = column["default"] not in (None, "NULL") or column.get("autoincrement") is True
    return [sa.FetchedValue()] if has_default and not numbered else []


def _is_plain(name: str) -> bool:
    return name.isascii() and name.isidentifier()


def _columns_named(table: sa.Table, names: Sequence[str]) -> list[sa.Column[Any]]:
    """All of these columns or none, in whatever case they were typed."""
    by_name = {folded(c.name): c for c in table.columns} | {c.name: c for c in table.columns}
    columns = [by_name.get(name, by_name.get(folded(name))) for name in names]
    present = [column for column in columns if column is not None]
    return present if len(present) == len(names) else []
