"""Reads graph JSON into `JsonObject`s that are joined up where the text has `_id` and `_ref`."""

from decimal import Decimal, InvalidOperation
from typing import Any, TypeGuard

import simplejson

from gateway.errors import shown
from gateway.graph.objects import JsonObject, Label, label_of


class BadReference(simplejson.JSONDecodeError):
    """A `_ref` that names no object, or more than one."""

    def __init__(self, message: str) -> None:
        super().__init__(message, "", 0)
        self.args = (message,)  # it has no line and column


class TreeDecoder(simplejson.JSONDecoder):
    """Gives `JsonObject`s and exact decimals, and leaves `_id` and `_ref` as they stand."""

    def __init__(self, **kwargs: Any) -> None:
        if kwargs.get("object_hook") is None:
            kwargs["object_pairs_hook"] = kwargs.get("object_pairs_hook") or JsonObject
        kwargs["parse_float"] = kwargs.get("parse_float") or Decimal
        super().__init__(**kwargs)

    def raw_decode(self, s: str, *args: Any, **kwargs: Any) -> tuple[Any, int]:
        try:
            return super().raw_decode(s, *args, **kwargs)
        except InvalidOperation:
            raise simplejson.JSONDecodeError("A number is out of range", s, 0) from None


class JSONDecoder(TreeDecoder):
    """Decodes to a graph: each `{"_ref": n}` becomes the very object that had `"_id": n`.

    Objects are `JsonObject`s, dicts whose keys are attributes too, and numbers with a fraction are
    exact `Decimal`s. The options are simplejson's.
    """

    def raw_decode(self, s: str, *args: Any, **kwargs: Any) -> tuple[Any, int]:
        tree, end = super().raw_decode(s, *args, **kwargs)
        return join_references(tree), end


def is_label(value: object) -> TypeGuard[int | str]:
    return type(value) is int or type(value) is str


def join_references(tree: Any) -> Any:
    """Replace the references in `tree`, in place.

    Other systems put text under the same two keys, so a text `_id` that nothing refers to, and a
    text `_ref` to nothing, stay as data.
    """
    top = [tree]
    labelled: dict[int | str, list[dict[str, Any]]] = {}
    references: list[tuple[Any, int | str, int | str]] = []
    containers: list[Any] = [top]
    for container in containers:
        for key, item in container.items() if isinstance(container, dict) else enumerate(container):
            if isinstance(item, dict):
                if len(item) == 1 and is_label(item.get("_ref")):
                    references.append((container, key, item["_ref"]))
                    continue
                if is_label(item.get("_id")):
                    labelled.setdefault(item["_id"], []).append(item)
            if isinstance(item, dict | list):
                containers.append(item)

    referred = {name for _, _, name in references}
    labels = {name: Label(name) for name in labelled if isinstance(name, int) or name in referred}
    for name, label in labels.items():
        for item in labelled[name]:
            del item["_id"]
            if isinstance(item, JsonObject):
                object.__setattr__(item, "__label__", label)
    for container, key, name in references:
        targets = labelled.get(name, [])
        if len(targets) == 1:
            container[key] = targets[0]
            labels[name].references[id(container), key] = container
        elif targets or isinstance(name, int):
            count = "More than one" if targets else "No"
            raise BadReference(f"{count} object has the _id {shown(name)} that a _ref names")
    return top[0]


def was_reference(container: Any, key: int | str) -> bool:
    """Whether the decoder found a `_ref` at this place."""
    label = label_of(container[key])
    return label is not None and (id(container), key) in label.references


def as_sent(container: Any, key: int | str) -> Any:
    """The value at a place with its `_id`s and `_ref`s back, since in a column they are data."""
    value = container[key]
    if isinstance(value, list):
        return [as_sent(value, index) for index in range(len(value))]
    if not isinstance(value, JsonObject):
        return value
    label = label_of(value)
    if label is not None and was_reference(container, key):
        return JsonObject(_ref=label.value)
    restored = JsonObject() if label is None else JsonObject(_id=label.value)
    for name in value:
        restored[name] = as_sent(value, name)
    return restored
