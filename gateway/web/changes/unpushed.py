"""Keeps a view's write out of mirrored tables, in an application that has no mirror to push it.

Such models are read-only there, but an action, a listener or a link can still reach their tables.
"""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Table

from gateway.catalog import ModelInfo
from gateway.database.names import folded
from gateway.errors import ApiError
from gateway.mapping.mappers import cached
from gateway.writes.plan import Written
from gateway.writes.scope import Scope


def guarded(model: ModelInfo, write: Callable[[Scope], Written]) -> Callable[[Scope], Written]:
    """`write`, refused as soon as one of its statements would write a mirrored table."""
    if not (tables := _mirrored_beside(model)):
        return write
    from gateway.mirror.accept import guard

    def hear(table: str, statement: Any, rows: list[Any]) -> None:
        if table in tables:
            detail = "This write would change an upstream's rows, which are read-only here."
            raise ApiError("conflict", detail)

    def guarded_write(scope: Scope) -> Written:
        assert scope.session is not None
        with guard.hearing(scope.session.connection(), hear):
            written = write(scope)
            scope.session.flush()
        return written

    return guarded_write


@cached
def _mirrored_beside(model: ModelInfo) -> frozenset[str]:
    """The tables, among those of the model's base, that hold an upstream's rows or its lists."""
    tables: list[Any] = []
    for mapper in model.mapper.registry.mappers:
        if resource := getattr(mapper.class_, "__upstream__", None):
            tables += mapper.tables
            tables += (p.secondary for p in mapper.relationships if p.key in resource.fields)
    return frozenset(folded(table.fullname) for table in tables if isinstance(table, Table))
