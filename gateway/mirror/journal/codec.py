"""How the journal stores values: as JSON that gives back exactly what was put in.

Null, booleans, integers and text stand for themselves, and anything else is `[tag, content]`.
Stored changes outlive releases, so a tag is never dropped or given another meaning.
"""

import base64
import datetime as dt
import json
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sqlalchemy import Column

from gateway.errors import InvalidValue, ModelPersistenceError
from gateway.mapping.spelling import to_json
from gateway.mapping.values import converter_for


@dataclass(frozen=True, slots=True)
class Ref:
    """The value that an attribute will have once the operation at `position` has made its row."""

    position: int
    name: str

    @classmethod
    def among(cls, packed: Iterable[Any]) -> list["Ref"]:
        """The references among stored values."""
        return [cls(*value[1]) for value in packed if type(value) is list and value[0] == "ref"]


# By tag: the class, the way to content, and the way back. A subclass stands before its base.
_KINDS: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "ref": (Ref, lambda ref: [ref.position, ref.name], lambda content: Ref(*content)),
    "float": (float, repr, float),
    "decimal": (Decimal, str, Decimal),
    "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "duration": (
        dt.timedelta,
        lambda span: span // dt.timedelta.resolution,
        lambda microseconds: dt.timedelta(microseconds=microseconds),
    ),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "bytes": (bytes | bytearray, lambda data: base64.b64encode(data).decode(), base64.b64decode),
    "dict": (
        dict,
        lambda items: [[_pack(key), _pack(item)] for key, item in items.items()],
        lambda pairs: {_unpack(key): _unpack(item) for key, item in pairs},
    ),
}
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}

dumps = json.JSONEncoder(separators=(",", ":")).encode


def encode(value: Any, column: Column[Any]) -> Any:
    try:
        return _pack(value)
    except TypeError:
        # An enum, or a class of the user's: it is stored as a request would spell it.
        packed = ["outside", _pack(to_json(value))]
    try:
        if decode(packed, column) == value:
            return packed
    except InvalidValue:
        pass
    raise ModelPersistenceError(
        f"The journal cannot store the {type(value).__name__} in {column}: give the column's type "
        "a from_outside(value) method that reads str() of it"
    )


def decode(packed: Any, column: Column[Any]) -> Any:
    if type(packed) is list and packed[0] == "outside":
        return converter_for(column.type)(_unpack(packed[1]))
    return _unpack(packed)


def with_members(members: Any, change: Callable[[Any], Any]) -> Any:
    """A list of members' keys, or a dict of those to link and unlink, with each key changed."""
    if isinstance(members, dict):
        return {change(member): is_linked for member, is_linked in members.items()}
    return list(map(change, members))


def _pack(value: Any) -> Any:
    if value is None or type(value) in (str, int, bool):
        return value
    for tag, (kind, to_content, _) in _KINDS.items():
        if isinstance(value, kind):
            return [tag, to_content(value)]
    for tag, kind in _COLLECTIONS.items():
        if isinstance(value, kind):
            return [tag, [_pack(item) for item in value]]
    raise TypeError(type(value))


def _unpack(packed: Any) -> Any:
    if type(packed) is not list:
        return packed
    tag, content = packed
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](map(_unpack, content))
    return _KINDS[tag][2](content)
