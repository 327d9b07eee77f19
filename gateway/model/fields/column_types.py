"""The column type for a Python type, chosen to lose nothing on SQLite, PostgreSQL or MariaDB."""

import datetime as dt
import enum
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from sqlalchemy import Dialect, types
from sqlalchemy.dialects import mysql
from sqlalchemy.types import TypeEngine

from gateway.database.dialects import MYSQL, SQLITE
from gateway.errors import InvalidValue
from gateway.mapping.spelling import to_json
from gateway.mapping.values import converter_for
from gateway.model.fields.enums import PythonEnum

_ARRAYS = (list, tuple, set, frozenset)


def timestamp(*, timezone: bool = False) -> TypeEngine[Any]:
    return types.DateTime(timezone).with_variant(mysql.DATETIME(fsp=6), *MYSQL)


# A subclass comes before its base.
_BY_TYPE: dict[type, Callable[[], TypeEngine[Any]]] = {
    bool: types.Boolean,
    # SQLite numbers the rows only for a key that is spelled INTEGER.
    int: lambda: types.BigInteger().with_variant(types.Integer(), SQLITE),
    float: types.Double,
    str: types.Text,
    bytes: types.LargeBinary,
    Decimal: lambda: types.Numeric().with_variant(types.Numeric(65, 30), *MYSQL),
    uuid.UUID: types.Uuid,
    dt.datetime: timestamp,
    dt.date: types.Date,
    dt.time: lambda: types.Time().with_variant(mysql.TIME(fsp=6), *MYSQL),
    dt.timedelta: types.Interval,
}


def column_type_for(kind: Any, *, indexed: bool = False) -> TypeEngine[Any]:
    """The column type that stores a Python type. A class that SQL has no type for is pickled."""
    if not isinstance(kind, type):
        return types.PickleType()
    if issubclass(kind, enum.Enum):
        named: TypeEngine[Any] = PythonEnum(kind)
        return named
    if issubclass(kind, str) and indexed:
        return types.String(255)  # MariaDB indexes no text without a length
    if kind is dict or kind in _ARRAYS:
        return JsonContainer(kind, None)
    make = next((make for base, make in _BY_TYPE.items() if issubclass(kind, base)), None)
    return make() if make else types.PickleType()


def json_container(kind: type, item_kind: Any) -> TypeEngine[Any]:
    if kind not in _ARRAYS or isinstance(column_type_for(item_kind), types.PickleType):
        return types.PickleType()
    return JsonContainer(kind, item_kind)


class JsonContainer(types.TypeDecorator[Any]):
    """A dict, or a sequence or set of one type, kept as JSON."""

    impl = types.JSON
    cache_ok = True

    def __init__(self, kind: type, item_kind: type | None) -> None:
        super().__init__(none_as_null=True)
        self.kind, self.item_kind = kind, item_kind
        # With `__repr__`, has Alembic write `sa.JSON()`, so that a migration needs nothing of ours.
        self.__module__ = "sa"
        self._convert = converter_for(column_type_for(item_kind) if item_kind else types.JSON())

    def __repr__(self) -> str:
        return "JSON()"

    def __reduce__(self) -> tuple[Any, ...]:
        return JsonContainer, (self.kind, self.item_kind)

    @property
    def python_type(self) -> type:
        return dict if self.kind is dict else list

    def from_outside(self, value: Any) -> Any:
        if self.kind is dict and isinstance(value, dict):
            return self._convert(value)
        if self.kind is dict or not isinstance(value, _ARRAYS):
            raise InvalidValue(f"expected {'an object' if self.kind is dict else 'an array'}")
        if self.item_kind and any(item is None for item in value):
            raise InvalidValue("the array cannot hold null")
        try:
            return self.kind(map(self._convert, value))
        except TypeError:
            raise InvalidValue("a set cannot hold arrays or objects") from None

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        if not isinstance(value, _ARRAYS):
            return value
        items = to_json(value)
        return [str(item) for item in items] if self.item_kind is Decimal else items

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        if self.kind is dict or not isinstance(value, list):
            return value
        if self.item_kind is dt.datetime:  # each keeps its own offset, or its lack of one
            return self.kind(map(dt.datetime.fromisoformat, value))
        return self.kind(value if self.item_kind in (None, int, str) else map(self._convert, value))
