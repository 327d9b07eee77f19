"""One function per column type that turns outside values into Python values.

URL keys, filters, request bodies and upstream replies all come through `converter_for`.
The way back is in `spelling`.
"""

import base64
import binascii
import contextlib
import datetime as dt
import enum
import math
import re
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from sqlalchemy import types
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.types import TypeEngine

from gateway.errors import InvalidValue, shown, suggestion
from gateway.mapping import temporal
from gateway.mapping.spelling import to_json

Converter = Callable[[Any], Any]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,5})?", re.ASCII)
# Only PostgreSQL could store these; SQLite would turn NaN into NULL.
_NON_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_BOOLEANS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0"), False),
}
_PAST_CENTS = re.compile(r"\.\d\d0*[1-9]\d*\D*$")
_MAX_DIGITS = 1000
_NO_DIALECT = DefaultDialect()


def converter_for(type_: TypeEngine[Any], *, storing: bool = True) -> Converter:
    """The function that converts for `type_`. It passes None on, and raises `InvalidValue`.

    A value to be stored must also fit the column's length and scale; one to compare need not.
    """
    convert = _converter(storage_type(type_), storing)
    if isinstance(type_, types.TypeDecorator) and not isinstance(type_, types.Interval):
        convert = _decorated(type_, convert)
    return lambda value: None if value is None else convert(value)


def storage_type(type_: TypeEngine[Any]) -> TypeEngine[Any]:
    """The type under any `TypeDecorator`s."""
    while isinstance(type_, types.TypeDecorator) and not isinstance(type_, types.Interval):
        type_ = type_.impl_instance
    return type_


def python_type_of(type_: TypeEngine[Any]) -> type:
    """The class of a column's values, or `object` where SQLAlchemy does not know."""
    for candidate in (type_, storage_type(type_)):
        try:
            if candidate.python_type is not object:
                return candidate.python_type
        except NotImplementedError:
            continue
    return object


def to_boolean(value: Any) -> bool:
    if isinstance(value, int | str):
        known = _BOOLEANS.get(str(value).strip().lower())
        if known is not None:
            return known
    raise _expected("true or false", value)


def _converter(type_: TypeEngine[Any], storing: bool) -> Converter:
    if isinstance(type_, types.Enum):
        return _enum(type_)
    if isinstance(type_, types.JSON):
        return _json
    if isinstance(type_, types.ARRAY):
        return _array(converter_for(type_.item_type, storing=storing))
    if isinstance(type_, types.Uuid):
        return _uuid if type_.as_uuid else lambda value: str(_uuid(value))
    if isinstance(type_, types.Integer):
        return _integer(2**64 if getattr(type_, "unsigned", False) else 2**63)
    if isinstance(type_, types.Float):
        return _float
    if isinstance(type_, types.Numeric):
        return _fixed_point(type_.precision, type_.scale) if storing else _decimal
    if storing and getattr(type_, "__visit_name__", "") == "MONEY":
        return _money
    if isinstance(type_, types.String):
        return _text(type_.length if storing else None)
    if isinstance(type_, types.DateTime):
        return lambda value: temporal.to_datetime(value, aware=type_.timezone)
    if isinstance(type_, types.Time):
        return lambda value: temporal.to_time(value, aware=type_.timezone)
    return _BY_PYTHON_TYPE.get(python_type_of(type_), _scalar)


def _decorated(type_: types.TypeDecorator[Any], convert: Converter) -> Converter:
    """A decorator may stand for another Python type than the one it stores."""
    own: Converter | None = getattr(type_, "from_outside", None)
    if own is not None:
        return own
    if isinstance(type_, types.PickleType):
        return _json
    wanted = python_type_of(type_)
    if wanted is python_type_of(storage_type(type_)):
        return _or_round_trip(type_, convert)
    if issubclass(wanted, enum.Enum):
        return _enum(types.Enum(wanted))
    return _BY_PYTHON_TYPE.get(wanted, convert)


def _or_round_trip(type_: types.TypeDecorator[Any], convert: Converter) -> Converter:
    """Few decorators declare a `python_type`, so take what one stores and gives back the same."""

    def convert_or_try(value: Any) -> Any:
        try:
            return convert(value)
        except InvalidValue:
            plain = _json(value) if isinstance(value, dict | list) else value
            with contextlib.suppress(Exception):  # user code, given a value that it may not expect
                stored = convert(type_.process_bind_param(plain, _NO_DIALECT))
                back = type_.process_result_value(stored, _NO_DIALECT)
                if to_json(back) == to_json(plain):
                    return back
            raise

    return convert_or_try


def _expected(what: str, value: Any) -> InvalidValue:
    kinds = ((dict, "an object"), (list, "an array"), (bool, str(value).lower()))
    got = next((name for kind, name in kinds if isinstance(value, kind)), None)
    return InvalidValue(f"expected {what}, got {got or shown(value)}")


def _number(value: Any, what: str) -> Decimal:
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        number = Decimal(value.strip())
    elif isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        number = Decimal(repr(value)) if isinstance(value, float) else Decimal(value)
    elif isinstance(value, str) and _NON_FINITE.fullmatch(value):
        raise _expected("a finite number", value)
    else:
        raise _expected(what, value)
    if not number.is_finite() or (number and abs(number.adjusted()) > _MAX_DIGITS):
        raise InvalidValue(f"{shown(number)} is out of range")
    return number


def _integer(bound: int) -> Converter:
    def convert(value: Any) -> int:
        if type(value) is str and len(value) < 19 and value.isascii() and value.isdigit():
            return int(value)
        if type(value) is not int:
            number = _number(value, "an integer")
            if number != number.to_integral_value():
                raise _expected("an integer", value)
            value = int(number)
        if not -(2**63) <= value < bound:
            raise InvalidValue("the integer is out of range")
        return int(value)

    return convert


def _float(value: Any) -> float:
    number = float(_number(value, "a number"))
    if not math.isfinite(number):
        raise InvalidValue(f"{shown(value)} is out of range")
    return number


def _decimal(value: Any) -> Decimal:
    return _number(value, "a number")


def _fixed_point(precision: int | None, scale: int | None) -> Converter:
    """Databases round or refuse what does not fit; refusing here loses nothing."""
    if precision is None:
        return _decimal

    def convert(value: Any) -> Decimal:
        number = _decimal(value)
        if not number:
            return number
        places = len(f"{number:f}".partition(".")[2].rstrip("0"))
        if scale is not None and places > max(scale, 0):
            raise InvalidValue(f"{shown(number)} has more than {scale} decimal places")
        whole_digits = precision - (scale or 0)
        if number.adjusted() >= whole_digits:
            raise InvalidValue(f"{shown(number)} has more than {whole_digits} whole digits")
        return number

    return convert


def _money(value: Any) -> Any:
    """PostgreSQL would round it. Text is left for the database to read, in its own locale."""
    if not isinstance(value, str):
        return _fixed_point(19, 2)(value)
    if _PAST_CENTS.search(value):
        raise InvalidValue(f"{shown(value)} has more than 2 decimal places")
    return _scalar(value)


def _text(length: int | None) -> Converter:
    def convert(value: Any) -> str:
        if not isinstance(value, str):
            raise _expected("text", value)
        if length is not None and len(value) > length:
            raise InvalidValue(f"expected at most {length} characters, got {len(value)}")
        if "\x00" in value:
            raise InvalidValue("text cannot hold the NUL character")
        return _encodable(value)

    return convert


def _encodable(value: str) -> str:
    if not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise InvalidValue("text cannot hold half of a surrogate pair") from None
    return value


def _enum(type_: types.Enum) -> Converter:
    kind = type_.enum_class
    by_name: dict[str, Any] = dict(kind.__members__) if kind else {n: n for n in type_.enums}

    def convert(value: Any) -> Any:
        if kind and isinstance(value, kind):
            return value
        if isinstance(value, str) and value in by_name:
            return by_name[value]
        # Upstreams know a member by its value.
        for member in kind or ():
            if type(value) is type(member.value) and value == member.value:
                return member
        near = suggestion(value, by_name) if isinstance(value, str) else ""
        raise InvalidValue(f"{_expected('one of ' + ', '.join(by_name), value)}.{near}".rstrip("."))

    return convert


def _uuid(value: Any) -> uuid.UUID:
    if isinstance(value, uuid.UUID):
        return value
    try:
        return uuid.UUID(value.strip())
    except (ValueError, AttributeError):
        raise _expected("a UUID", value) from None


def _bytes(value: Any) -> bytes:
    if isinstance(value, bytes):
        return value
    if not isinstance(value, str):
        raise _expected("Base64 text", value)
    # A query string turns "+" into a space; the URL-safe alphabet and lost padding are common.
    text = value.translate(str.maketrans("-_ ", "+/+", "\r\n=")).encode(errors="replace")
    try:
        return base64.b64decode(text + b"=" * (-len(text) % 4), validate=True)
    except binascii.Error:
        raise _expected("Base64 text", value) from None


def _array(convert_item: Converter) -> Converter:
    def convert(value: Any) -> list[Any]:
        if not isinstance(value, list | tuple):
            raise _expected("an array", value)
        return [convert(item) if isinstance(item, list) else convert_item(item) for item in value]

    return convert


def _json(value: Any) -> Any:
    """Plain containers, with floats wherever they lose nothing, as any serializer takes them."""
    if isinstance(value, dict):
        return {_json(key): _json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json(item) for item in value]
    if isinstance(value, Decimal):
        return float(value) if Decimal(repr(float(value))) == value else value
    return _encodable(value) if isinstance(value, str) else value


def _scalar(value: Any) -> Any:
    """For a type that only the database knows: it gets the value as it came."""
    if isinstance(value, dict | list):
        raise _expected("text or a number", value)
    if type(value) is int:
        return _BY_PYTHON_TYPE[int](value)
    return _BY_PYTHON_TYPE[str](value) if isinstance(value, str) else _json(value)


_BY_PYTHON_TYPE: dict[type, Converter] = {
    bool: to_boolean,
    bytes: _bytes,
    Decimal: _decimal,
    dict: _json,
    dt.date: temporal.to_date,
    dt.datetime: lambda value: temporal.to_datetime(value, aware=True),
    dt.timedelta: temporal.to_duration,
    float: _float,
    int: _integer(2**63),
    list: _array(_json),
    str: _text(None),
    uuid.UUID: _uuid,
}
