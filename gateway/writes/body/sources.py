"""Finds the objects of a body that stand for rows, and joins up their `_id`s and `_ref`s.

It follows the models' relations only, so the same two keys inside a JSON column stay data.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from gateway.catalog import ModelInfo, RelationInfo
from gateway.errors import ApiError, shown
from gateway.graph.decoder import as_sent, is_label, was_reference
from gateway.graph.objects import JsonObject
from gateway.writes.faults import Faults, Place
from gateway.writes.labels import Labels

# Stands where a `_ref` led nowhere, which has been reported.
BROKEN = JsonObject()
# `total` is ignored, so that a narrowed collection can be sent back.
_MERGING = frozenset({"items", "remove", "total"})


@dataclass(eq=False, slots=True)
class Source:
    """One object of the body."""

    sent: dict[str, Any]
    data: JsonObject  # a copy, which guards may edit
    place: Place
    home: tuple["Source", str] | None  # the relation in which it is written out
    # By collection that came as an object: its `remove`. `data` holds its `items`, as a list.
    removals: dict[str, list[Any]] = field(default_factory=dict)
    adds: bool = False  # one of its fields may be an increment


class Sources:
    def __init__(self, faults: Faults, most: int | None, earlier: Labels | None = None) -> None:
        self._earlier = earlier
        self._faults = faults
        self._most = most
        self._count = 0
        self._by_id: dict[int, Source] = {}  # of what was sent, and of its copy
        self._labelled: dict[int | str, list[Source]] = {}
        self._unread: deque[tuple[Source, ModelInfo]] = deque()
        # The slots to fill once all is read: holder, key, what was sent, model and place.
        self._references: list[tuple[Any, int | str, Any, ModelInfo, Place]] = []

    def take(self, objects: list[tuple[Any, Place]], model: ModelInfo) -> list[Any]:
        """Copies of these objects and of all below them, with each `_ref` replaced."""
        copies = [sent for sent, _ in objects]
        for index, (_, place) in enumerate(objects):
            self._fill(copies, index, model, place, None, referred=False)
        while self._unread or self._references:
            while self._unread:
                self._read(*self._unread.popleft())
            references, self._references = self._references, []
            for holder, key, sent, target, place in references:
                holder[key] = self._referred(sent, target, place)
        return copies

    def of(self, value: Any, model: ModelInfo, place: Place) -> Source | None:
        """The source of a value in a relation, which a guard may have put there."""
        if not isinstance(value, dict):
            got = "null" if value is None else "an array" if isinstance(value, list) else None
            hint = ", ".join(f'"{column.name}": ...' for column in model.key)
            self._faults.add(
                place, f"expected an object such as {{{hint}}}, got {got or shown(value)}"
            )
            return None
        if value is not BROKEN and id(value) not in self._by_id:
            (value,) = self.take([(value, place)], model)
        return self._by_id.get(id(value))

    def labelled(self) -> list[tuple[int | str, Source]]:
        return [(label, source) for label, found in self._labelled.items() for source in found]

    def _fill(
        self,
        holder: Any,
        key: int | str,
        model: ModelInfo,
        place: Place,
        home: tuple[Source, str] | None,
        referred: bool,
    ) -> None:
        self._count += 1
        if self._most is not None and self._count > self._most:
            raise ApiError(
                "limit_exceeded",
                f"The body holds more than {self._most} objects (gateway.limit.write_objects).",
            )
        sent = holder[key]
        if not isinstance(sent, dict):
            return
        if referred or "_ref" in sent:
            self._references.append((holder, key, sent, model, place))
        else:
            holder[key] = self._adopt(sent, model, place, home).data

    def _adopt(
        self, sent: dict[str, Any], model: ModelInfo, place: Place, home: tuple[Source, str] | None
    ) -> Source:
        source = self._by_id.get(id(sent))
        if source is None:
            source = Source(sent, JsonObject(sent), place, home)
            self._by_id[id(sent)] = self._by_id[id(source.data)] = source
            self._unread.append((source, model))
        return source

    def _read(self, source: Source, model: ModelInfo) -> None:
        sent, data = source.sent, source.data
        label = data.pop("_id", None)
        if is_label(label):
            self._labelled.setdefault(label, []).append(source)
        elif label is not None:
            self._faults.add((source.place, "_id"), "expected an integer or text", "bad_reference")
        for name, value in data.items():
            if not isinstance(value, dict | list | tuple):
                continue
            relation, place = relations_in_family(model).get(name), (source.place, name)
            if relation is None:
                data[name] = as_sent(sent, name)
                source.adds |= isinstance(value, dict) and "_add" in value
            elif isinstance(value, dict) and relation.many:
                self._read_merging(source, name, relation.target)
            elif isinstance(value, dict):
                referred = was_reference(sent, name)
                self._fill(data, name, relation.target, place, (source, name), referred)
            else:
                data[name] = self._members(value, relation.target, place, (source, name))

    def _read_merging(self, source: Source, name: str, model: ModelInfo) -> None:
        """Leave the `items` where a guard expects the members, and keep the `remove` aside."""
        sent, place = source.sent[name], (source.place, name)
        if not sent.keys() <= _MERGING:
            detail = 'expected an array of objects, or {"items": [...], "remove": [...]}'
            self._faults.add(place, detail)
            sent = {}
        parts = []
        for part in ("items", "remove"):
            listed = sent.get(part, [])
            if not isinstance(listed, list | tuple):
                self._faults.add((place, part), "expected an array of objects")
                listed = []
            parts.append(self._members(listed, model, (place, part), (source, name)))
        source.data[name], source.removals[name] = parts

    def _members(
        self, sent: Sequence[Any], model: ModelInfo, place: Place, home: tuple[Source, str]
    ) -> list[Any]:
        members = list(sent)
        for at in range(len(members)):
            self._fill(members, at, model, (place, at), home, was_reference(sent, at))
        return members

    def _referred(self, sent: dict[str, Any], model: ModelInfo, place: Place) -> JsonObject:
        if "_ref" not in sent:  # the decoder has joined it up already
            return self._adopt(sent, model, place, None).data
        label = sent["_ref"]
        found = self._labelled.get(label, []) if is_label(label) else []
        earlier = self._earlier.rows(label) if self._earlier and is_label(label) else []
        if len(sent) > 1:
            detail = "an object with a _ref holds nothing else"
        elif len(found) == 1:
            return found[0].data
        elif found or len(earlier) != 1:
            count = "more than one" if found or earlier else "no"
            detail = f"{count} row has the _id {shown(label)}"
        elif issubclass(earlier[0].model.cls, model.cls):
            return self._adopt(earlier[0].as_object(), model, place, None).data
        else:
            detail = f"expected a {model.name!r}, but this is a {earlier[0].model.name!r}"
        self._faults.add(place, detail, "bad_reference")
        return BROKEN


@lru_cache(maxsize=4096)
def relations_in_family(model: ModelInfo) -> dict[str, RelationInfo]:
    """The relations of a model and of its subclasses.

    Which subclass an object is of is known only once its row is loaded.
    """
    return {name: r for member in model.family() for name, r in member.relations.items()}
