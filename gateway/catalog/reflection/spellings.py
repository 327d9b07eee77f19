"""Reads dates, times, truth values and numbers as programs spell them in SQLite.

Each function gives back the stored value itself where it cannot be sure of the meaning.
"""

import contextlib
import datetime as dt
import re
from typing import Any

from gateway.errors import InvalidValue
from gateway.mapping import temporal
from gateway.mapping.values import to_boolean

_EPOCH = dt.datetime(1970, 1, 1)
_JULIAN_EPOCH = 2_440_587.5
_BEYOND_MICROSECONDS = re.compile(r"[.,]\d{6}0*[1-9]")
_CLOCK = re.compile(r"\d\d:\d\d")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,18})(\.\d+)?", re.ASCII)


def read_datetime(value: Any) -> Any:
    if isinstance(value, str) and _BEYOND_MICROSECONDS.search(value):
        return value
    return _moment(value) or value


def read_date(value: Any) -> Any:
    moment = read_datetime(value)
    is_midnight = isinstance(moment, dt.datetime) and moment.time() == dt.time()
    return moment.date() if is_midnight and not moment.utcoffset() else moment


def read_time(value: Any) -> Any:
    if isinstance(value, str) and _CLOCK.match(value) and not _BEYOND_MICROSECONDS.search(value):
        with contextlib.suppress(ValueError):
            return dt.time.fromisoformat(value)
    return value


def read_boolean(value: Any) -> Any:
    try:
        return None if value is None else to_boolean(value)
    except InvalidValue:
        return value


def comparable_moment(value: Any) -> str | None:
    """Text in UTC that sorts by time, or None for what is no date."""
    moment = _moment(value)
    try:
        return temporal.to_datetime(moment, aware=False).isoformat() if moment else None
    except InvalidValue:
        return None


def comparable_time(value: Any) -> str | None:
    time = read_time(value)
    return temporal.to_time(time, aware=False).isoformat() if isinstance(time, dt.time) else None


def comparable_boolean(value: Any) -> bool | None:
    truth = read_boolean(value)
    return truth if isinstance(truth, bool) else None


def comparable_scalar(value: Any) -> Any:
    """A URL cannot tell 5 from "5", so in a column without a type they are one value."""
    number = _NUMBER.fullmatch(value) if isinstance(value, str) else None
    if number is None:
        return value
    if number[1]:
        return float(value) if repr(float(value)) == value else value
    return int(value) if abs(int(value)) < 2**63 else value


def _moment(value: Any) -> dt.datetime | None:
    if isinstance(value, int | float):
        return _from_number(value)
    if isinstance(value, str) and len(value) >= 10 and value[4] == value[7] == "-":
        with contextlib.suppress(ValueError):
            return dt.datetime.fromisoformat(value)
    try:
        return None if value is None else temporal.to_datetime(value, aware=False)
    except InvalidValue:
        return None


def _from_number(number: float) -> dt.datetime | None:
    """The usual numberings do not overlap within these ranges."""
    if 2_200_000 <= number < 2_600_000:
        # A float holds a Julian day to the millisecond.
        return _EPOCH + dt.timedelta(milliseconds=round((number - _JULIAN_EPOCH) * 86_400_000))
    if 10**7 <= number < 10**8 and isinstance(number, int):
        return _moment(str(number))
    # Unix seconds, and then milliseconds, from March 1973 to 2286 or as far before 1970.
    if 10**8 <= abs(number) < 10**10:
        return _EPOCH + dt.timedelta(seconds=number)
    if 10**11 <= abs(number) < 10**13:
        return _EPOCH + dt.timedelta(milliseconds=number)
    return None
