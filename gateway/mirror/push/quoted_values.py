"""Finds the values of a row that an upstream's message quotes, as some of them may be hidden."""

import re
from decimal import Decimal

from gateway.mapping.spelling import to_text
from gateway.mirror.journal.tables import Values

# Anything shorter turns up in messages by chance.
_SHORTEST = 4


def quoted_in(message: str, stored: Values, sent: Values) -> list[str]:
    """The attributes whose values are in the message, unless another that was sent holds them too.

    Without that exception, a caller could test guesses at a hidden value by having them echoed.
    """
    texts = {name: _text(value) for name, value in sent.items()}
    return [
        name
        for name, value in (*stored.items(), *sent.items())
        if len(text := _text(value)) >= _SHORTEST
        and text in message
        and re.search(rf"(?<!\w){re.escape(text)}0*(?!\w)", message)
        and not any(text in other for theirs, other in texts.items() if theirs != name)
    ]


def _text(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    return "" if value is None or isinstance(value, bool) else to_text(value)
