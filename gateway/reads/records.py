"""Turns the rows of a statement into dicts: the innermost loop of every read."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

Record = dict[str, Any]
RecordMaker = Callable[[Sequence[Sequence[Any]]], list[Record]]


def record_maker(names: tuple[str, ...]) -> RecordMaker:
    """A function that gives each row's first values these names."""
    maker: RecordMaker = _template(len(names))(*names)
    return maker


@functools.cache
def _template(width: int) -> Any:
    """A dict display is twice as quick as `dict(zip(...))`. Only numbers enter the source."""
    names = ", ".join(f"name{at}" for at in range(width))
    items = ", ".join(f"name{at}: row[{at}]" for at in range(width))
    return eval(f"lambda {names}: lambda rows: [{{{items}}} for row in rows]")
