"""Bounds the bytes of the stored rows that a write loads, before they leave the database.

The statement that loads rows also sums their lengths, and finds none if they have no room. A row
that is loaded twice counts twice. A deferred column is neither loaded nor weighed unless a body
names one, and what user code loads is not weighed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Select,
    case,
    func,
    inspect,
    select,
    types,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import ColumnProperty, Mapper, Session
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from gateway.database.dialects import is_postgresql, is_sqlite
from gateway.database.running.budget import SMALL, stored_as
from gateway.errors import ApiError
from gateway.mapping.mappers import cached
from gateway.mapping.values import storage_type

Rows = Select[*tuple[Any, ...]]

_SHORT_TEXT = 255  # the limit on rows is bound enough for columns up to this length


class TooMany(Exception):
    """There are more rows than were asked for at most."""


@dataclass
class Room:
    """The bytes that a write may load, and those that it has."""

    limit: int
    taken: int = 0

    def load(
        self, session: Session, query: Rows, weights: Rows, most: int | None = None
    ) -> list[Sequence[Any]]:
        """The rows of `query`. `weights` selects the `weight_of` each row that this loads."""
        some = (weights if most is None else weights.limit(most + 1)).correlate(None).subquery()
        count, total = func.count(), func.coalesce(func.sum(some.c.weight), 0)
        counted = total if most is None else case((count <= most, total))
        needed = select(counted).select_from(some).scalar_subquery()
        fitting = query.add_columns(needed).where(needed <= self.limit - self.taken)
        if rows := session.execute(fitting).unique().all():
            self._take(rows[0][-1])
            return [row[:-1] for row in rows]
        found, weight = session.execute(select(count, total).select_from(some)).one()
        if most is not None and found > most:
            raise TooMany
        self._take(weight)
        # They may have shrunk between the two statements.
        return list(session.execute(query).unique()) if found else []

    def _take(self, weight: Any) -> None:
        self.taken += int(weight)
        if self.taken > self.limit:
            raise ApiError(
                "limit_exceeded",
                f"This write would load more than {self.limit} bytes of stored rows "
                "(gateway.limit.loaded_bytes): write fewer rows at a time. Those that a delete "
                "takes along count too, and so do all the members of a collection that changes.",
            )


def weight_of(entity: Any, whole: bool = False) -> ColumnElement[int] | None:
    """The bytes in the large columns of a class or an alias, if it has any.

    `whole` adds the deferred columns.
    """
    found = inspect(entity)
    columns = dict.fromkeys(
        found.selectable.corresponding_column(prop.columns[0])
        for mapper in (found.mapper, *found.with_polymorphic_mappers)
        for prop in large_in(mapper)
        if whole or not prop.deferred
    )
    lengths: list[ColumnElement[int]] = [_Length(one) for one in columns if one is not None]
    return reduce(add, lengths).label("weight") if lengths else None


@cached
def large_in(mapper: Mapper[Any]) -> list[ColumnProperty[Any]]:
    return [prop for prop in mapper.column_attrs if _is_large(prop.columns[0].type)]


def _is_large(type_: types.TypeEngine[Any]) -> bool:
    stored = storage_type(type_)
    if isinstance(stored, types.String) and not isinstance(stored, types.Text | types.Enum):
        return stored.length is None or stored.length > _SHORT_TEXT
    return not isinstance(stored, SMALL)


class _Length(FunctionElement[int]):
    """A column's bytes. JSON and arrays count twice, as they do in an answer."""

    type = BigInteger()
    inherit_cache = True


@compiles(_Length)
def _compile_length(element: _Length, compiler: SQLCompiler, **options: Any) -> str:
    (column,), dialect = element.clauses, compiler.dialect
    value, stored = compiler.process(column, **options), stored_as(column.type, dialect)
    if is_sqlite(dialect):
        length = f"length(CAST({value} AS BLOB))"
    elif is_postgresql(dialect):
        value = value if isinstance(stored, types.LargeBinary) else f"CAST({value} AS text)"
        length = f"CAST(octet_length({value}) AS bigint)"
    else:
        length = f"octet_length({value})"
    return f"coalesce({length}, 0){' * 2' if isinstance(stored, types.JSON | types.ARRAY) else ''}"
