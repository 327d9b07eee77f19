"""The JSON object that the decoder returns, and the guards that a Pyramid context may offer."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(slots=True)
class Label:
    """The `_id` that the decoder took from an object, and the places where it found a `_ref`."""

    value: int | str
    # (id of a container, key in it): the container, held so that its id stays its own
    references: dict[tuple[int, int | str], object] = field(default_factory=dict)


class JsonObject(dict[str, Any]):
    """A dict whose keys are attributes too. The names of dict's own methods need brackets."""

    __slots__ = ("__label__",)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        try:
            del self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __getstate__(self) -> None:
        """A copy has the keys alone: the label speaks of places in the original."""


def label_of(value: object) -> Label | None:
    try:
        label: Label = object.__getattribute__(value, "__label__")
    except AttributeError:
        return None
    return label


class JsonGuardProvider:
    """The base of a Pyramid context that fences reads and writes. Each guard allows everything."""

    def guardSerialize(self, obj: Any, value: JsonObject) -> None:
        """Edit `value`, the fields that are about to be sent for the instance `obj`.

        Its relations hold instances. Rows may move to another key; to add rows, hint them in
        `guardHints`.
        """

    def guardUpdate(self, obj: Any, data: JsonObject, for_update: bool = True) -> bool:
        """Edit `data` before it is applied to `obj`, or return false to apply none of it.

        `for_update` is false for an instance that this write creates. Each object is seen once,
        before its fields are read. A refused stored row stays as it is, a nested new one is not
        created, and a new row at the top gives 403.
        """
        return True

    def guardHints(self, cls: type, hints: dict[Any, Any]) -> None:
        """Edit the loading hints for `cls`, which are keyed by its attributes.

        It is asked at each level, for the class and for each mapped ancestor.
        """

    def guardDrilldown(self, prop: Any) -> bool:
        """Whether a URL may follow the relation `prop`."""
        return True
