"""Readies new rows for their insert: explicit nulls, and keys that let SQLite take many at once."""

from typing import Any

from sqlalchemy import Connection, Table, column, func, null, select, table
from sqlalchemy.orm import Mapper, Session

from gateway.graph.plan import Row

_MASTER = table("sqlite_master", column("name"), column("type"), column("tbl_name"))
_SEQUENCE = table("sqlite_sequence", column("name"), column("seq"))
# Below this, asking for the last key costs more than it saves.
_WORTHWHILE = 4


def keep_nulls(rows: list[Row]) -> None:
    """The ORM takes None for "not given", and would let the column's default in."""
    for row in rows:
        held = vars(row.instance)
        for name, value in row.values.items():
            if value is None and held.get(name, ...) is None:
                stored = row.model.mapper.column_attrs[name].columns[0]
                has_default = stored.default is not None or stored.server_default is not None
                if has_default and not stored.type.should_evaluate_none:
                    held[name] = null()


def number_rows(session: Session, rows: list[Row]) -> None:
    """SQLite does not say which key went to which row of a batch, so the ORM inserts one by one.

    Its transactions are serial, so the keys that it would choose are known beforehand.
    """
    by_root: dict[Mapper[Any], list[dict[str, Any]]] = {}
    for row in rows:
        if not row.model.mirrored:
            by_root.setdefault(row.model.root, []).append(vars(row.instance))
    for mapper, group in by_root.items():
        own = mapper.local_table
        if len(group) < _WORTHWHILE or not isinstance(own, Table) or own.schema:
            continue
        key, connection = own.autoincrement_column, session.connection({"mapper": mapper})
        if key is None or key.default is not None or mapper.dispatch.before_insert:
            continue
        name = mapper.get_property_by_column(key).key
        last = _last_key(connection, own, key) if connection.dialect.name == "sqlite" else None
        if last is None:
            continue
        last = max([last, *(held[name] for held in group if type(held.get(name)) is int)])
        for held in group if last < 2**62 else ():
            if held.get(name) is None:
                # Past the ORM's history, for which it is still a key that the database chose.
                held[name] = last = last + 1


def _last_key(connection: Connection, own: Table, key: Any) -> int | None:
    """None where something else could take a key meanwhile."""
    if not getattr(connection.connection.dbapi_connection, "in_transaction", False):
        return None
    triggers = select(_MASTER).where(_MASTER.c.type == "trigger").exists()
    sequences = select(_MASTER).where(_MASTER.c.name == _SEQUENCE.name).exists()
    highest = select(func.max(key)).scalar_subquery()
    last, has_triggers, has_sequences = connection.execute(
        select(highest, triggers, sequences)
    ).one()
    if has_triggers or not isinstance(last, int | None):
        return None
    if has_sequences:  # a table with AUTOINCREMENT never reuses the key of a deleted row
        ever = select(_SEQUENCE.c.seq).where(func.lower(_SEQUENCE.c.name) == func.lower(own.name))
        return max(last or 0, connection.scalar(ever) or 0)
    return last or 0
