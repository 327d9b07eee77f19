"""Compares a column with a bound value so that every database gives the same answer."""

import operator
from array import array
from typing import Any

from sqlalchemy import (
    REAL,
    BigInteger,
    ColumnElement,
    String,
    and_,
    bindparam,
    cast,
    func,
    literal_column,
    type_coerce,
    types,
)

from gateway.catalog import ColumnInfo, ModelInfo
from gateway.reads.filters import Filter

_OPERATORS = {name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")}


def condition_for(model: ModelInfo, filter_: Filter, dialect: str, **bind: Any) -> Any:
    """`bind` gives the parameter's `key`, for a value that comes later, or its `value`."""
    column, how = filter_.column, filter_.operator
    attribute = getattr(model.cls, column.name)
    bind.setdefault("key", None)
    if how in ("isnull", "notnull"):
        return attribute.is_(None) if how == "isnull" else attribute.is_not(None)
    if how.startswith("like"):
        return _contains(attribute, bindparam(type_=String(), **bind), how, dialect)
    bound: Any = bindparam(type_=_bound_type(column, dialect), expanding=how == "in", **bind)
    compared, near = attribute, []
    if dialect == "sqlite" and type(column.type) in (
        types.DateTime,
        types.DATETIME,
        types.TIMESTAMP,
    ):
        compared, near = _padded_timestamp(attribute, column), _same_days(attribute, how, bound)
    if how == "in":
        return compared.in_(bound)
    condition = and_(*near, _OPERATORS[how](compared, bound))
    # So that _eq and _ne between them return every row.
    return condition | attribute.is_(None) if how == "ne" and column.nullable else condition


def _bound_type(column: ColumnInfo, dialect: str) -> types.TypeEngine[Any]:
    if _has_four_bytes(column.type, dialect):
        return _FourByteFloat()
    # PostgreSQL would refuse a number beyond the column's range, where "no match" is the answer.
    return BigInteger() if isinstance(column.type, types.Integer) else column.type


def _contains(attribute: Any, needle: Any, how: str, dialect: str) -> ColumnElement[bool]:
    """Searching for a position leaves no character with a meaning of its own."""
    text = type_coerce(attribute, String())
    # SQLite's own lower() knows ASCII only, but is much quicker than a call into Python.
    fold: Any = _sqlite_fold if dialect == "sqlite" and how == "like_unicode" else func.lower
    find = func.strpos if dialect == "postgresql" else func.instr
    return find(fold(text), fold(needle)) > literal_column("0")


def _sqlite_fold(text: Any) -> Any:
    return func.gateway_fold(cast(text, types.BLOB), literal_column("CAST('a' AS BLOB)"))


class _FourByteFloat(types.TypeDecorator[float]):
    """0.1 in a four-byte column equals 0.1 only once that is cut to four bytes too."""

    impl = types.Double
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Any) -> float | None:
        return value if value is None or abs(value) > 3e38 else array("f", [value])[0]


def _has_four_bytes(type_: types.TypeEngine[Any], dialect: str) -> bool:
    if dialect == "postgresql":
        return isinstance(type_, REAL)
    single = isinstance(type_, types.Float) and not isinstance(type_, types.Double | REAL)
    return dialect != "sqlite" and single and (getattr(type_, "precision", 0) or 0) < 25


def _padded_timestamp(attribute: Any, column: ColumnInfo) -> Any:
    """SQLite compares timestamps as text, and CURRENT_TIMESTAMP is shorter than SQLAlchemy's."""
    text = func.replace(func.rtrim(attribute, "Z"), "T", " ", type_=String())
    padding = func.substr("0000-00-00 00:00:00.000000", func.length(text) + 1)
    return type_coerce(text.concat(padding), column.type)


def _same_days(attribute: Any, how: str, bound: Any) -> list[Any]:
    """Looser bounds on the column as it is stored, which an index can serve."""
    text, day = type_coerce(attribute, String()), func.substr(bound, 1, 10, type_=String())
    lower = [text >= day] if how in ("eq", "gt", "ge") else []
    return lower + ([text < day.concat("~")] if how in ("eq", "lt", "le") else [])
