"""Writes plain trees as CSV that a spreadsheet opens correctly, and cannot take for formulas."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import simplejson

from gateway.errors import ApiError
from gateway.mapping.spelling import to_json
from gateway.reads.records import Record
from gateway.reads.shape import Hints, Shape, merged

# Without it, Excel reads the file in the machine's own code page.
_BYTE_ORDER_MARK = "\ufeff"
_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@\uff0d\uff0b\uff1d\uff20]")
# Where a semicolon or a tab separates cells, a formula could start after one, even in quotes.
_LATER_FORMULA = re.compile(r"(?<=[;\t])(?=[ \"]*[-+=@])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$|^$')


def flat(shape: Shape, hints: Hints) -> Shape:
    """The shape as a plain tree, without the collections that the mapper would load unasked."""
    asked = merged(hints)
    relations = []
    for relation, below in shape.relations:
        hint = asked.get(relation.name)
        if not relation.many:
            relations.append((relation, flat(below, hint.nested if hint else ())))
        elif hint is not None:
            raise ApiError(
                "unknown_hint",
                f"CSV has one line for each row, so it cannot hold the collection "
                f"{relation.name!r}: ask for the list of {relation.target.name!r} instead.",
            )
    of_casts = tuple(nested for hint in hints if hint.sigil == "!" for nested in hint.nested)
    casts = tuple(flat(cast, of_casts) for cast in shape.casts)
    return shape._replace(relations=tuple(relations), casts=casts, plain=True)


class Sheet:
    def __init__(self, shape: Shape) -> None:
        self._paths = list(dict.fromkeys(_paths_in(shape)))

    def heading(self) -> bytes:
        names = ",".join(_text(".".join(path)) for path in self._paths)
        if names.startswith("ID"):  # which Excel takes for the mark of another format
            first, comma, rest = names.partition(",")
            names = f'"{first}"{comma}{rest}'
        return f"{_BYTE_ORDER_MARK}{names}\r\n".encode()

    def lines(self, records: Iterable[Record]) -> bytes:
        # A line with nothing on it would be skipped.
        lines = (
            ",".join([_cell(_value_at(record, path)) for path in self._paths]) or '""'
            for record in records
        )
        return "".join([f"{line}\r\n" for line in lines]).encode(errors="backslashreplace")


def _paths_in(shape: Shape) -> Iterator[tuple[str, ...]]:
    yield from ((column.name,) for column in shape.columns)
    yield from ((name,) for name in shape.derived)
    for cast in shape.casts:
        yield from _paths_in(cast)
    for relation, below in shape.relations:
        yield from ((relation.name, *path) for path in _paths_in(below))


def _value_at(value: Any, path: tuple[str, ...]) -> Any:
    for name in path:
        value = None if value is None else value.get(name)
    return value


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, int | float):
        return str(value).lower()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return _text(simplejson.dumps(to_json(value), ensure_ascii=False, separators=(",", ":")))


def _text(text: str) -> str:
    if _FORMULA.match(text):
        text = f"'{text}"
    if not _NEEDS_QUOTES.search(text):
        return text
    return '"' + _LATER_FORMULA.sub("'", text).replace('"', '""') + '"'
