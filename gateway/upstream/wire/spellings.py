"""Turns one value between an upstream's spelling, as a `Wire` declares it, and the usual one."""

import datetime as dt
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from urllib.parse import urlsplit

from gateway.errors import InvalidValue, shown
from gateway.mapping.spelling import to_text
from gateway.upstream.templates import fill_path, outgoing, placeholders, read_path
from gateway.upstream.wire.declaration import Wire

Locate = Callable[[str], str]  # gives the whole URL of a path

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECONDS_IN = {"unix": 1_000_000, "unix_ms": 1000}
_NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,20})?", re.ASCII)


def loaded(wire: Wire, value: Any, kind: type) -> Any:
    """What the converter of a column whose values are of `kind` is to be given."""
    if value is None or (type(value) is type(wire.null) and value == wire.null):
        return None
    if wire.load:
        value = _through(wire.load, "load", value)
    if wire.url and isinstance(value, str):
        return _key_in(wire.url, value) if value else None
    if wire.format in _MICROSECONDS_IN and _NUMBER.fullmatch(str(value)):
        try:
            since = round(Decimal(str(value)) * _MICROSECONDS_IN[wire.format])
            moment = _EPOCH + dt.timedelta(microseconds=since)
        except OverflowError:
            raise InvalidValue(f"{shown(value)} is out of range for {wire.format}") from None
        return moment.date() if kind is dt.date else moment
    return value


def dumped(wire: Wire, value: Any, locate: Locate) -> Any:
    """A column's value as a request holds it."""
    if value is None:
        return wire.null
    if wire.url:
        value = locate(fill_path(wire.url, dict.fromkeys(placeholders(wire.url), value)))
    elif wire.format == "text":
        value = f"{value:f}" if isinstance(value, Decimal) else to_text(outgoing(value))
    elif wire.format:
        moment = dt.datetime.fromisoformat(value.isoformat())
        since = moment.replace(tzinfo=moment.tzinfo or dt.UTC) - _EPOCH
        value = since // dt.timedelta(microseconds=_MICROSECONDS_IN[wire.format])
    return outgoing(_through(wire.dump, "dump", value) if wire.dump else value)


def _key_in(template: str, url: str) -> str:
    try:
        path = urlsplit(template).path
        (key,) = read_path(path, url if "/" in url[:1] or "://" in url else f"/{url}").values()
    except ValueError:
        raise InvalidValue(f"expected a URL that ends in {template}, got {shown(url)}") from None
    return key


def _through(function: Callable[[Any], Any], option: str, value: Any) -> Any:
    try:
        return function(value)
    except Exception as error:  # user code, given a value that it may not expect
        raise InvalidValue(f"{option} raised {type(error).__name__}: {error}") from error
