"""Fits the tables of mirrored models to what an upstream may hold.

This happens as the models are declared, so that `gateway migrate`, `create_all` and Alembic's
autogenerate all create the same tables.
"""

from typing import Any

from sqlalchemy import ForeignKeyConstraint, String, Table, event, types
from sqlalchemy.orm import Mapper

from gateway.database.column_types import exact_text

_MIRRORED = "gateway.mirrored"


def watch_declarations() -> None:
    event.listen(Mapper, "after_mapper_constructed", _on_mapper)
    event.listen(ForeignKeyConstraint, "after_parent_attach", _on_foreign_key)


def fit(table: Table) -> None:
    mirrored = table.metadata.info.setdefault(_MIRRORED, set())
    mirrored.add(table.key)
    for column in table.primary_key:
        kind = column.type
        # Otherwise MariaDB would take the rows "a" and "A" for one. It still does "a" and "a ".
        plain = type(kind) in (types.String, types.Unicode, types.VARCHAR)
        if plain and isinstance(kind, String) and kind.length and not kind.collation:
            column.type = exact_text(kind.length)
    for other in table.metadata.tables.values():
        for constraint in other.foreign_key_constraints:
            _on_foreign_key(constraint, other)


def _on_mapper(mapper: Mapper[Any], cls: type) -> None:
    if getattr(cls, "__upstream__", None) is not None and isinstance(mapper.local_table, Table):
        fit(mapper.local_table)


def _on_foreign_key(constraint: ForeignKeyConstraint, table: Any) -> None:
    """Rows arrive in any order and may refer to rows that are gone, so the database must not check.

    The columns keep their `ForeignKey`s, from which relationships are worked out.
    """
    mirrored = table.metadata.info.get(_MIRRORED) if isinstance(table, Table) else None
    if not mirrored or not constraint.elements:
        return
    target = constraint.elements[0].target_fullname.rpartition(".")[0]
    if not mirrored.isdisjoint({table.key, target, f"{table.metadata.schema}.{target}"}):
        table.constraints.discard(constraint)
        constraint.ddl_if(callable_=lambda *_, **__: False)
