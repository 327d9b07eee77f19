"""Spells a column's Python value for the outside, as JSON or a URL holds it."""

import base64
import dataclasses
import datetime as dt
import enum
import math
from decimal import Decimal
from typing import Any

from gateway.mapping import temporal


def to_json(value: Any) -> Any:
    """A column's value as JSON holds it. Decimals stay, for the encoder to write exactly."""
    kind = type(value)
    if kind is float:
        return value if math.isfinite(value) else str(Decimal(value))
    if kind is Decimal:
        return value if value.is_finite() else str(value)
    if kind is str or kind is int or value is None:
        return value
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, str | int):
        return value
    if isinstance(value, Decimal | float):
        return to_json(Decimal(value) if isinstance(value, Decimal) else float(value))
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, dt.timedelta):
        return temporal.format_duration(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return base64.b64encode(value).decode("ascii")
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((to_json(item) for item in value), key=str)
    if hasattr(value, "__dataclass_fields__"):  # a composite
        return {f.name: to_json(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "__composite_values__"):
        return to_json(tuple(value.__composite_values__()))
    return str(value)


def to_text(value: Any) -> str:
    """A column's value as a URL holds it."""
    plain = to_json(value)
    return str(plain).lower() if isinstance(plain, bool) else str(plain)
