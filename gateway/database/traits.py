"""Learns which tables may skip, reroute or rewrite a write, with one query for all of them.

What is learnt belongs to the engine, since the same models may serve several databases.
"""

import re
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Dialect, Table, text

from gateway.database.dialects import is_mysql, is_postgresql, is_sqlite
from gateway.database.names import folded

ANY_COLUMN = "*"


@dataclass(frozen=True, slots=True)
class Traits:
    """What a table may do to a write, beyond storing it or refusing it."""

    # The columns, in lower case, whose values the database may replace before it checks them.
    set_on_insert: frozenset[str] = frozenset()
    set_on_update: frozenset[str] = frozenset()
    named_on_update: frozenset[str] = frozenset()  # those that a trigger is seen to assign
    reroutes: bool = False  # neither its count nor RETURNING tells what a statement has stored
    resolves_conflicts: bool = False  # by SQLite's ON CONFLICT IGNORE or REPLACE
    row_security: bool = False
    is_view: bool = False
    may_deny_locks: bool = False  # PostgreSQL locks rows only for a role that may update them

    def may_set(self, column: str, *, stored: bool) -> bool:
        names = self.set_on_update if stored else self.set_on_insert
        return ANY_COLUMN in names or folded(column) in names


ORDINARY = Traits()
_ALL, _NONE = frozenset({ANY_COLUMN}), frozenset[str]()

# The bits of tgtype: 1 for each row, 2 before, 4 insert, 16 update, 64 instead of.
_POSTGRESQL = text(r"""
    WITH fired AS (
        SELECT coalesce(pg_partition_root(tgrelid)::oid, tgrelid) AS id,
            bool_or(tgtype & 5 = 5 AND tgtype & 66 > 0) AS on_insert,
            bool_or(tgtype & 17 = 17 AND tgtype & 66 > 0) AS on_update,
            string_agg(prosrc, ' ') FILTER (WHERE tgtype & 70 = 4) AS afterwards,
            string_agg(prosrc, ' ') FILTER (WHERE tgtype & 19 = 19) AS updating
        FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid WHERE NOT tgisinternal GROUP BY 1
    ), ruled AS (SELECT DISTINCT ev_class AS id FROM pg_rewrite WHERE ev_type <> '1')
    SELECT * FROM (
        SELECT nspname, pg_table_is_visible(c.oid) AS visible, relname, on_insert, on_update,
            afterwards, updating, ruled.id IS NOT NULL AS ruled, relrowsecurity,
            relhassubclass AND relkind = 'r' AS inherited, relkind IN ('v', 'f') AS is_view,
            NOT has_any_column_privilege(c.oid, 'UPDATE') AS fixed
        FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        LEFT JOIN fired ON fired.id = c.oid LEFT JOIN ruled ON ruled.id = c.oid
        WHERE relkind IN ('r', 'p', 'v', 'f') AND NOT relispartition
            AND nspname NOT IN ('pg_catalog', 'information_schema')
    ) found WHERE on_insert IS NOT NULL OR ruled OR relrowsecurity OR fixed
""")
_MYSQL = text("""
    SELECT event_object_schema, event_object_schema = database(), event_object_table,
        event_manipulation, action_statement
    FROM information_schema.triggers WHERE action_timing = 'BEFORE'
""")
_SQLITE = text("SELECT type, tbl_name, sql FROM sqlite_master WHERE sql IS NOT NULL")

# A trigger of MySQL changes a row only by naming a column: to assign it, or to hand it on.
_NEW_COLUMN = r"\bNEW\s*\.\s*(?:[`\"](.+?)[`\"]|([\w$]+))"
_HANDS_ON = re.compile(r"\bCALL\b|\bINTO\s+NEW\b", re.IGNORECASE)
_CONFLICT_CLAUSE = re.compile(r"\bON\s+CONFLICT\s+(?:IGNORE|REPLACE)\b", re.IGNORECASE)
_SKIPS = re.compile(r"\bRAISE\s*\(\s*IGNORE\b|\bINSTEAD\s+OF\b", re.IGNORECASE)
_EVENT = re.compile(r"\b(INSERT|UPDATE|DELETE)\s+O[NF]\b", re.IGNORECASE)

_Name = tuple[str | None, str]  # the schema, unless the table is found without it, and the table
_Found = tuple[str | None, bool, str, Traits]
_known: weakref.WeakKeyDictionary[Dialect, dict[_Name, Traits]] = weakref.WeakKeyDictionary()


def traits_of(connection: Connection, table: Any) -> Traits:
    """The traits of a table. They are learnt now, if start-up has not done so."""
    known = _known.get(connection.dialect)
    if known is None:
        known = learn_traits(connection)
    if not known or not isinstance(table, Table):
        return ORDINARY
    name = folded(table.name) if is_sqlite(connection.dialect) else table.name
    return known.get((connection.schema_for_object(table), name), ORDINARY)


def learn_traits(connection: Connection) -> dict[_Name, Traits]:
    known: dict[_Name, Traits] = {}
    for schema, is_default, name, traits in _read(connection):
        if traits != ORDINARY:
            known[schema, name] = traits
            if is_default:
                known[None, name] = traits
    _known[connection.dialect] = known
    return known


def forget_traits(connection: Connection) -> None:
    """Have the next write learn them anew, since a table has done what it was not known to do."""
    _known.pop(connection.dialect, None)


def _read(connection: Connection) -> Iterator[_Found]:
    if is_postgresql(connection.dialect):
        yield from _on_postgresql(connection)
    elif is_mysql(connection.dialect):
        yield from _on_mysql(connection)
    elif is_sqlite(connection.dialect):
        yield from _on_sqlite(connection)


def _on_postgresql(connection: Connection) -> Iterator[_Found]:
    for row in connection.execute(_POSTGRESQL):
        is_routed = bool(row.on_insert and row.inherited)
        traits = Traits(
            set_on_insert=_ALL if row.on_insert or row.ruled else _NONE,
            set_on_update=_ALL if row.on_update or row.ruled else _NONE,
            named_on_update=_assigned_in(row.updating or ""),
            reroutes=row.ruled or is_routed or _changes(row.afterwards or "", row.relname),
            row_security=row.relrowsecurity,
            is_view=row.is_view,
            may_deny_locks=row.fixed,
        )
        yield row.nspname, row.visible, row.relname, traits


def _on_mysql(connection: Connection) -> Iterator[_Found]:
    tables: dict[tuple[str, bool, str], dict[str, frozenset[str]]] = {}
    for schema, is_default, name, event, body in connection.execute(_MYSQL):
        events = tables.setdefault((schema, bool(is_default), name), {})
        events[event] = events.get(event, _NONE) | (_assigned_in(body) if body else _ALL)
    for table, events in tables.items():
        yield *table, Traits(events.get("INSERT", _NONE), events.get("UPDATE", _NONE))


def _on_sqlite(connection: Connection) -> Iterator[_Found]:
    """Its triggers cannot change a row on its way in, only put another in its place or amend it."""
    tables: dict[str, set[str]] = {}
    for kind, name, sql in connection.execute(_SQLITE):
        marks = tables.setdefault(name.lower(), set())
        if kind == "table" and _CONFLICT_CLAUSE.search(sql):
            marks.add("conflict")
        elif kind == "view":
            marks.add("view")
        elif kind == "trigger" and (event := _EVENT.search(sql)):
            if _SKIPS.search(sql):
                marks.add(event[1].upper())
            if event[1].upper() == "INSERT" and _changes(sql, name):
                marks.add("amends")
    for name, marks in tables.items():
        traits = Traits(
            set_on_insert=_ALL if marks & {"INSERT", "conflict"} else _NONE,
            set_on_update=_ALL if marks & {"UPDATE", "conflict"} else _NONE,
            reroutes=bool(marks & {"INSERT", "amends"}),
            resolves_conflicts="conflict" in marks,
            is_view="view" in marks,
        )
        yield "main", True, name, traits


def _assigned_in(source: str) -> frozenset[str]:
    pattern = _NEW_COLUMN + ("" if _HANDS_ON.search(source) else r"\s*:?=")
    return frozenset((a or b).lower() for a, b in re.findall(pattern, source, re.IGNORECASE))


def _changes(source: str, table: str) -> bool:
    """Whether a trigger's code updates or deletes rows of this table."""
    verb = r"\b(?:UPDATE(?:\s+OR\s+\w+)?|DELETE\s+FROM)\s+(?:ONLY\s+)?"
    name = rf"(?:\S+\.)?\W?{re.escape(table)}(?!\w)"
    return bool(source and re.search(verb + name, source, re.IGNORECASE))
