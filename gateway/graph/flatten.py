"""Turns a graph of rows into a tree, in which a row stands once and is referred to elsewhere."""

from collections import deque
from collections.abc import Callable
from typing import Any

_SCALARS = frozenset({str, int, bool, type(None)})


def flatten(
    value: Any,
    fields_of: Callable[[Any], dict[str, Any] | None],
    convert: Callable[[Any], Any] = lambda other: other,
) -> Any:
    """`value` with each row as its fields and an `_id`, or as a `_ref` after its first place.

    `fields_of` gives a fresh dict for a row and None for anything else. It sees each row once,
    breadth first, so that a row is written at its shallowest place. What is neither a row nor
    plain JSON goes through `convert`.
    """
    # The row is kept beside its number, so that no other object can take its id.
    numbered: dict[int, tuple[int, Any]] = {}
    unvisited: deque[tuple[int, dict[str, Any]]] = deque()
    enclosing: set[int] = set()

    def place(item: Any) -> Any:
        if type(item) in _SCALARS:
            return item
        if type(item) is not list and type(item) is not dict:
            if id(item) in numbered:
                return {"_ref": numbered[id(item)][0]}
            fields = fields_of(item)
            if fields is not None:
                numbered[id(item)] = (len(numbered) + 1, item)
                unvisited.append((len(numbered), fields))
                return fields
            item = convert(item)
        return place_within(item) if isinstance(item, dict | list | tuple) else item

    def place_within(container: Any) -> Any:
        if id(container) in enclosing:
            raise ValueError("Circular reference detected: only rows may form a cycle")
        enclosing.add(id(container))
        placed = (
            {key: place(item) for key, item in container.items()}
            if isinstance(container, dict)
            else [place(item) for item in container]
        )
        enclosing.remove(id(container))
        return placed

    tree = place(value)
    while unvisited:
        number, fields = unvisited.popleft()
        for name, item in fields.items():
            if type(item) not in _SCALARS:
                fields[name] = place(item)
        fields["_id"] = number
    return tree
