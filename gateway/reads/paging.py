"""Which part of a list a request wants, and the cursor that leads to the next part.

Where the order allows, a cursor holds the last row's values, so a late page costs what the first
does and no row is skipped when earlier ones go. Otherwise it holds an offset.
"""

import base64
import math
import re
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, NamedTuple

import msgspec
from sqlalchemy import types

from gateway.catalog import ColumnInfo
from gateway.database.dialects import MYSQL, SQLITE
from gateway.errors import ApiError
from gateway.mapping.spelling import to_json
from gateway.mapping.values import storage_type
from gateway.reads.selection import Selection
from gateway.reads.sql.resuming import sorts_by_number

MAX_POSITION = 2**62

_Position = Annotated[int, msgspec.Meta(ge=0, le=MAX_POSITION)]
# What JSON lacks is a pair of its kind and its text. A tuple in this union would crash msgspec.
_Value = int | float | str | list[str] | None
_KINDS = ("bytes", "decimal", "float")
_LONGEST_TEXT = 1000  # after a longer value, a page resumes at an offset, to keep `next` short
_LONGEST_SORTED_BY_MYSQL = 250  # it sorts by the first 1,024 bytes, but compares them all
# What a driver refuses, and how bytes that are no text have been spelt.
_INEXACT = re.compile(r"[\x00\ud800-\udfff]|\\x[89a-f][0-9a-f]")


class Cursor(NamedTuple):
    offset: _Position
    total: _Position | None  # counted once, on the first page, or a walk would be quadratic
    after: list[_Value]

    def encode(self) -> str:
        return base64.urlsafe_b64encode(msgspec.json.encode(self)).decode().rstrip("=")

    @classmethod
    def decode(cls, text: str) -> "Cursor":
        try:
            return msgspec.json.decode(base64.urlsafe_b64decode(text + "=="), type=cls)
        except ValueError:
            raise bad_cursor() from None


class Window(NamedTuple):
    offset: int
    size: int
    continues: bool  # rows beyond it are offered by a `next` link
    counted: bool
    cursor: Cursor | None


def resume_columns(selection: Selection) -> list[ColumnInfo]:
    """The columns whose values tell where a page ended, or none if only an offset can."""
    if not selection.windowed or selection.model.keyless or selection.aggregation:
        return []
    order = selection.full_order()
    columns = [k.field for k in order if not k.path and isinstance(k.field, ColumnInfo)]
    own = len(columns) == len(order) and all(column.prop is not None for column in columns)
    return columns if own and not selection.opaque_order() else []


def resume_values(columns: list[ColumnInfo], last: Any, dialect: str) -> list[_Value]:
    """The sort values of a page's last row, or none if a cursor could not hold them exactly."""
    values = [_packed(value) for value in (last if len(columns) > 1 else [last])]
    return values if _fit(columns, values, dialect) else []


def values_after(selection: Selection, cursor: Cursor, dialect: str) -> list[Any]:
    """The values that a cursor holds, as the driver takes them."""
    if not _fit(resume_columns(selection), cursor.after, dialect):
        raise bad_cursor()
    try:
        return [_unpacked(value) for value in cursor.after]
    except (ValueError, InvalidOperation):
        raise bad_cursor() from None


def bad_cursor() -> ApiError:
    return ApiError("bad_parameter", "The cursor is not one of this list: use `next` as it came.")


def _packed(value: Any) -> _Value:
    if isinstance(value, bytes):
        return ["bytes", base64.b64encode(value).decode()]
    if isinstance(value, Decimal) or (type(value) is int and value >= 2**63):
        return ["decimal", str(value)]
    if isinstance(value, float) and not math.isfinite(value):
        return ["float", str(value)]
    packed: _Value = to_json(value)
    return packed


def _unpacked(value: _Value) -> Any:
    if not isinstance(value, list):
        return value
    kind, text = value
    if kind == "bytes":
        return base64.b64decode(text, validate=True)
    if kind == "decimal" and not (Decimal(text).is_finite() and abs(Decimal(text).adjusted()) < 99):
        raise ValueError(text)
    return Decimal(text) if kind == "decimal" else float(text)


def _fit(columns: list[ColumnInfo], values: list[_Value], dialect: str) -> bool:
    """Whether these are values of the columns, and short enough for a URL."""
    longest = _LONGEST_SORTED_BY_MYSQL if dialect in MYSQL else _LONGEST_TEXT

    def holds(column: ColumnInfo, value: _Value) -> bool:
        if isinstance(value, list) and (len(value) != 2 or value[0] not in _KINDS):
            return False
        if isinstance(value, int) and not -(2**63) <= value < 2**63:
            return False
        kind, text = value if isinstance(value, list) else (type(value).__name__, value)
        if isinstance(text, str) and (len(text) > longest or _INEXACT.search(text)):
            return False
        if value is None or dialect == SQLITE:
            return kind != "decimal"
        integer = isinstance(storage_type(column.type), types.Integer)
        if dialect not in MYSQL:
            return kind == ("int" if integer else "str")
        if integer or sorts_by_number(column, dialect):
            return kind in ("int", "decimal", "float") and not _is_infinite(value)
        return not _is_infinite(value)

    return len(columns) == len(values) and all(map(holds, columns, values))


def _is_infinite(value: _Value) -> bool:
    return isinstance(value, list) and value[0] == "float"
