"""Tells a value that a GET gave and the caller sends back from one that is meant as a change."""

import contextlib
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

from gateway.errors import InvalidValue
from gateway.mapping.spelling import to_json
from gateway.mapping.values import Converter


def is_restated(sent: Any, held: Any) -> bool:
    """Whether what was sent is the value held.

    Compares before converting, since a stored value need not fit its own column.
    """
    return comparable(sent) == comparable(held)


def means_the_same(value: Any, held: Any, convert: Converter) -> bool:
    """Whether a converted value is the one held, in another spelling."""
    with contextlib.suppress(InvalidValue):
        held = convert(to_json(held))
    return is_restated(value, held)


def comparable(value: Any) -> Hashable:
    """Equal for values that are the same JSON: 1.0 is 1, but true is not."""
    if value is None or type(value) is str or type(value) is int:
        return value
    plain = to_json(value) if not isinstance(value, dict | list) else value
    if isinstance(plain, dict):
        return frozenset((str(name), comparable(item)) for name, item in plain.items())
    if isinstance(plain, list):
        return tuple(map(comparable, plain))
    if isinstance(plain, bool):
        return (bool, plain)
    return Decimal(repr(plain)) if isinstance(plain, float) else plain
