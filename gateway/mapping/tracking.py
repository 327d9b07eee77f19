"""What a model knows of its place in a `Session`: its state, and what changed since it was stored.

Changes are found by comparing with a snapshot, so an edit inside a JSON value counts, and a value
that is set back does not.
"""

import enum
from collections.abc import Callable, Iterable, Set
from contextvars import ContextVar
from typing import Any

from sqlalchemy.orm.attributes import instance_dict, instance_state

from gateway.errors import suggestion
from gateway.mapping.layout import Layout, Relation, layout_of, members
from gateway.mapping.mappers import names_of
from gateway.mapping.snapshots import copied, same

# Inside `async with Session()`, what takes each model that is constructed.
auto_add: ContextVar[Callable[[Any], None] | None] = ContextVar("auto_add", default=None)
# True while a session assigns values that were checked when they were first set.
writing_back: ContextVar[bool] = ContextVar("writing_back", default=False)

_RECORD = "gateway.record"
_DEFAULTS = "gateway.defaults"


class ModelState(enum.Enum):
    """Where a model stands with a session.

    UNBOUND has been in no session, and CLEAN is as the server has it. NEW, DIRTY and DELETED will
    be created, updated and deleted. DISCARDED has left the session: it was deleted, rolled back
    before it was created, or reset.
    """

    UNBOUND = enum.auto()
    CLEAN = enum.auto()
    NEW = enum.auto()
    DIRTY = enum.auto()
    DELETED = enum.auto()
    DISCARDED = enum.auto()


class Record:
    """A session's account of one model."""

    __slots__ = (
        "edits",
        "forced",
        "keys",
        "layout",
        "model",
        "owner",
        "removed",
        "stored",
        "values",
    )

    def __init__(self, model: Any, owner: Any) -> None:
        self.model = model
        self.values: dict[str, Any] = instance_dict(model)
        self.layout: Layout = layout_of(type(model))
        self.owner = owner  # None once discarded
        self.stored: dict[str, Any] | None = None  # None until the server has the model
        self.removed = False
        self.forced: tuple[str, ...] = ()
        self.keys: tuple[Any, ...] = ()
        # While a DAO is sending the model: what other tasks set meanwhile, as (before, after).
        self.edits: dict[str, tuple[Any, Any]] | None = None
        instance_state(model).info[_RECORD] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled or deep-copied model is unbound."""
        return type(None), ()

    @property
    def state(self) -> ModelState:
        if self.owner is None or (self.removed and self.stored is None):
            return ModelState.DISCARDED
        if self.removed:
            return ModelState.DELETED
        if self.stored is None:
            return ModelState.NEW
        return ModelState.DIRTY if self.modified() else ModelState.CLEAN

    def confirm(self) -> None:
        """Take the model's present values as those that the server has."""
        values = self.values
        self.stored = {n: self.snapshot(n) for n in self.layout.fields if n in values}
        self.forced = ()

    def snapshot(self, name: str) -> Any:
        """An attribute's value, safe from edits in place. Any collection of models gives a list."""
        relation, value = self.layout.relations.get(name), self.values.get(name)
        if relation is None:
            return copied(value)
        return members(relation, value) if relation.many else value

    def modified(self) -> list[str]:
        owned = (name for name, relation in self.layout.relations.items() if relation.owning)
        return [name for name in (*self.layout.columns, *owned) if self.differs(name)]

    def differs(self, name: str) -> bool:
        values, stored = self.values, self.stored
        if stored is None or name not in values:
            return False
        if name in self.forced:
            return True
        relation = self.layout.relations.get(name)
        if name not in stored:
            state = instance_state(self.model)
            if state.has_identity:  # the ORM may have loaded it since, which changes nothing
                return name in state.committed_state
            if relation and relation.foreign_key:
                held = [stored.get(column) for column in relation.foreign_key.names]
                return not _points_to(held, relation, values[name])
        if relation is None:
            return not same(values[name], stored.get(name))
        if not relation.many:
            return values[name] is not stored.get(name)
        return not self.holds(relation, stored.get(name, ()))

    def holds(self, relation: Relation, models: Iterable[Any]) -> bool:
        """Whether a collection has just these members, and if it has an order, in this one."""
        present = members(relation, self.values.get(relation.name))
        kind = set if present and _is_set(self.model, relation.name) else list
        return kind(map(id, present)) == kind(map(id, models))


class _PersistentValues(dict[str, Any]):
    """The stored values of the modified fields. Any other field answers with its own value."""

    def __init__(self, model: Any, values: dict[str, Any]) -> None:
        super().__init__(values)
        self._model = model

    def __missing__(self, name: str) -> Any:
        if name not in layout_of(type(self._model)).fields:
            raise KeyError(name)
        record = record_of(self._model)
        if record and record.stored and record.differs(name):
            return record.stored.get(name)
        return getattr(self._model, name)


class Tracked:
    """The methods of a model in a session. A session lends them to classes that lack them."""

    @property
    def _state(self) -> ModelState:
        record = record_of(self)
        return record.state if record else ModelState.UNBOUND

    @property
    def _persistent_values(self) -> dict[str, Any]:
        return persistent_values(self)

    def is_field_modified(self, name: str) -> bool:
        """Whether a field differs from what the server has. No field of a new model does."""
        fields = layout_of(type(self)).fields
        if name not in fields:
            raise ValueError(
                f"{type(self).__name__} has no field {name!r}.{suggestion(name, fields)}"
            )
        record = record_of(self)
        return record is not None and name in record.modified()

    def get_children(self, recursive: bool = False) -> list[Any]:
        """The models that this one depends on, each once. With `recursive`, theirs too."""
        children: dict[int, Any] = {}
        holders = [self]
        for holder in holders:  # grows as it is walked
            values = instance_dict(holder)
            for relation in layout_of(type(holder)).relations.values():
                for child in (
                    members(relation, values.get(relation.name)) if relation.depends else ()
                ):
                    if recursive and id(child) not in children:
                        holders.append(child)
                    children[id(child)] = child
        return list(children.values())


def record_of(model: Any) -> Record | None:
    # `info` is made on first use, and most instances never meet a session.
    info = vars(instance_state(model)).get("info")
    return info.get(_RECORD) if info else None


def persistent_values(model: Any) -> dict[str, Any]:
    """The modified fields of a model, with the values that the server has for them."""
    record = record_of(model)
    if record is None or record.stored is None:
        return _PersistentValues(model, {})
    layout, found = record.layout, {}
    modified = record.modified()
    for name in modified:
        if layout.implied.get(name) in modified:
            continue
        value = record.stored.get(name)
        if name in layout.relations and layout.relations[name].many:
            value = (frozenset if _is_set(model, name) else tuple)(value or ())
        found[name] = value
    return _PersistentValues(model, found)


def mark_modified(model: Any, names: Iterable[str]) -> None:
    """Have attributes of a bound model sent, though they may equal the stored values."""
    record = record_of(model)
    if record is None:
        raise ValueError(f"{type(model).__name__} is not in a session")
    record.forced = (*record.forced, *names)


def default_applied(model: Any, name: str) -> None:
    """Note that a field holds its default, since a factory need not give the same one twice."""
    value = copied(instance_dict(model).get(name))
    instance_state(model).info.setdefault(_DEFAULTS, {})[name] = value


def applied_defaults(model: Any) -> dict[str, Any]:
    defaults: dict[str, Any] = instance_state(model).info.get(_DEFAULTS, {})
    return defaults


def _is_set(model: Any, name: str) -> bool:
    return isinstance(getattr(model, name), Set)


def _points_to(held: list[Any], relation: Relation, target: Any) -> bool:
    """Whether a stored foreign key already says what a relation that was never loaded now does."""
    if target is None or None in held:
        return target is None and None in held
    names = relation.foreign_key and names_of(type(target), relation.foreign_key.columns)
    return held == [instance_dict(target).get(name) for name in names or ()]
