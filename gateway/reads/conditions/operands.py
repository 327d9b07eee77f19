"""Converts what a filter was given into the values that its SQL binds."""

import contextlib
from typing import Any

from sqlalchemy import types

from gateway.errors import InvalidValue
from gateway.mapping.spelling import to_text
from gateway.mapping.values import converter_for, storage_type, to_boolean
from gateway.reads.conditions.fields import is_json
from gateway.reads.conditions.filters import TEXT_OPERATORS, Filter

_to_string = converter_for(types.String())
_to_float = converter_for(types.Double())


def operands(filter_: Filter, given: Any) -> tuple[str, list[Any]]:
    """The operator in the form that the value calls for, and the values to bind.

    `given` is a list for "in". Raises `InvalidValue`.
    """
    column, operator = filter_.column, filter_.operator
    if operator == "isnull":
        return "isnull" if to_boolean(given) else "notnull", []
    if operator in TEXT_OPERATORS:
        if not is_json(column):
            column.convert_operand(given)
        return operator, _needle(_to_string(given))
    if is_json(column):
        return operator, _json_operands(operator, given)
    if operator == "has":
        array: Any = storage_type(column.type)
        return operator, [converter_for(array.item_type, storing=False)(given)]
    convert = column.convert_operand
    return operator, [[convert(item) for item in given] if operator == "in" else convert(given)]


def _needle(text: str) -> list[str]:
    """The text and, if it goes beyond ASCII, its letters in other cases and what each folds to."""
    if text.isascii():
        return [text]
    folds = {
        variant: letter.upper().lower() if len(letter.upper()) == 1 else letter.lower()[0]
        for letter in text
        if not letter.isascii()
        for variant in (letter, letter.lower(), letter.upper(), letter.title())
        if len(variant) == 1
    }
    if "\N{GREEK CAPITAL LETTER SIGMA}" in folds:
        folds |= dict.fromkeys("\u03c2\u03c3", "\u03c3")  # it has two small forms
    return [text, "".join(folds), "".join(folds.values())]


def _json_operands(operator: str, given: Any) -> list[Any]:
    """A URL cannot tell 5 from "5", so a value is bound as text and, if it is one, as a number."""
    texts = [_to_string(to_text(item)) for item in (given if operator == "in" else [given])]
    numbers: list[int | float] = []
    for text in texts:
        with contextlib.suppress(InvalidValue):
            number = _to_float(text)
            is_whole = text.removeprefix("-").isdigit() and len(text) < 20 and abs(number) < 2**63
            numbers.append(int(text) if is_whole else number)
    if operator == "in":
        return [texts, numbers] if numbers else [texts]
    return [*texts, *numbers]
