"""Form-encoded bodies, nested with brackets as Rails, PHP and Stripe read them."""

from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlencode

from gateway.mapping.spelling import to_text
from gateway.upstream.templates import outgoing

FORM = "application/x-www-form-urlencoded"


def form_body(members: Mapping[str, Any]) -> bytes:
    pairs = [pair for name, value in members.items() for pair in _pairs(name, value)]
    return urlencode(pairs).encode()


def _pairs(name: str, value: Any) -> Iterator[tuple[str, str]]:
    is_nested = isinstance(value, Mapping | list | tuple)
    if value is None or (is_nested and not value):
        yield name, ""  # a form has no other way to clear a field
    elif is_nested:
        for key, member in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _pairs(f"{name}[{key}]", member)
    else:
        yield name, to_text(outgoing(value))
