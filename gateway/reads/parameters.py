"""The query string: paging, order, and the rest, which are filters."""

import functools
import re
from collections.abc import Container
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from gateway.errors import ApiError, InvalidValue, shown
from gateway.mapping.values import to_boolean
from gateway.reads.paging import MAX_POSITION, Cursor, Window
from gateway.reads.route import QUOTED, unquoted

RESERVED = ("page", "pageSize", "order", "order_by", "count", "cursor")
AGGREGATES = ("_group", "_sum", "_avg", "_min", "_max")

_TERM = re.compile(rf"\s*(?:{QUOTED}|([^,]*?))(?:[ +]++(asc|desc))?\s*+(,|\Z)", re.IGNORECASE)


Pairs = tuple[tuple[str, str], ...]


class Parameters(NamedTuple):
    filters: Pairs = ()
    order: tuple[tuple[str, bool], ...] = ()
    page: int | None = None
    page_size: int | None = None
    counted: bool = True
    cursor: Cursor | None = None
    shaping: Pairs = ()  # `_refs`, and the starred ones that narrow collections
    grouping: Pairs = ()

    def sorted_out(self, taken: Container[str]) -> "Parameters":
        """With `shaping` and `grouping` out of the filters, but for names that are `taken`."""
        ours = [p for p in self.filters if p[0].startswith(("_", "*")) and p[0] not in taken]
        shaping = tuple(pair for pair in ours if pair[0] == "_refs" or pair[0].startswith("*"))
        grouping = tuple(pair for pair in ours if pair[0] in AGGREGATES)
        if not shaping and not grouping:
            return self
        filters = tuple(pair for pair in self.filters if pair not in shaping + grouping)
        return self._replace(filters=filters, shaping=shaping, grouping=grouping)

    @property
    def pages(self) -> bool:
        return (self.page, self.page_size, self.cursor) != (None, None, None)

    def window(self, span: tuple[int, int | None] | None, default_size: int) -> Window:
        if span and (self.page, self.page_size) != (None, None):
            raise ApiError("bad_parameter", "Use a slice or page and pageSize, not both.")
        if self.page is not None and self.page_size is None:
            raise ApiError("bad_parameter", "page needs pageSize.")
        size = self.page_size or default_size
        start, stop = span or (min((self.page or 0) * size, MAX_POSITION), None)
        if self.cursor:
            start = self.cursor.offset
        size = size if stop is None else max(stop - start, 0)
        return Window(start, size, stop is None, self.counted, self.cursor)


NO_PARAMETERS = Parameters()


@functools.lru_cache(maxsize=256)
def parse_parameters(query: str, own: tuple[str, ...] = ()) -> Parameters:
    """`query` is WSGI's QUERY_STRING; a view reads its `own` parameters itself."""
    if not query:
        return NO_PARAMETERS
    parts = (pair.partition("=") for pair in query.split("&") if pair)
    pairs = ((_decoded(name), _decoded(text)) for name, _, text in parts)
    return parameters_from(tuple(pair for pair in pairs if pair[0] not in own))


def parameters_from(pairs: Pairs) -> Parameters:
    filters, order = [], []
    single: dict[str, str] = {}
    for name, text in pairs:
        if name not in RESERVED:
            filters.append((name, text))
        elif name.startswith("order"):
            order += parse_order(text)
        elif single.setdefault(name, text) != text:
            raise ApiError("bad_parameter", f"{name} is given twice.")
    count = boolean("count", single.get("count", "true"))
    cursor = Cursor.decode(single["cursor"]) if "cursor" in single else None
    page, size = _at_least(0, "page", single), _at_least(1, "pageSize", single)
    return Parameters(tuple(filters), tuple(order), page, size, count, cursor)


def boolean(name: str, text: str) -> bool:
    try:
        return to_boolean(text)
    except InvalidValue as error:
        raise ApiError("bad_parameter", f"{name}: {error}") from None


def parse_order(text: str) -> list[tuple[str, bool]]:
    """Each name, and whether it is descending."""
    terms = []
    for match in _TERM.finditer(text):
        if name := unquoted(match):
            terms.append((name, (match[3] or "").lower() == "desc"))
        if not match[4]:
            break
    return terms


def with_cursor(query: str, cursor: Cursor) -> str:
    """The query string of the next page."""
    pairs = filter(None, query.split("&"))
    kept = [pair for pair in pairs if _decoded(pair.partition("=")[0]) not in ("page", "cursor")]
    return "&".join([*kept, f"cursor={cursor.encode()}"])


def _decoded(text: str) -> str:
    text = text.replace("+", " ")
    if "%" not in text and text.isascii():
        return text
    try:
        return unquote_to_bytes(text.encode("latin-1")).decode()
    except UnicodeError:
        raise ApiError("bad_parameter", f"{shown(text)} is not UTF-8 once decoded.") from None


def _at_least(least: int, name: str, given: dict[str, str]) -> int | None:
    if name not in given:
        return None
    text = given[name].strip()
    if not (text.isascii() and text.isdigit() and len(text) <= 18 and int(text) >= least):
        raise ApiError(
            "bad_parameter", f"{name}: expected a whole number from {least}, got {shown(text)}"
        )
    return int(text)
