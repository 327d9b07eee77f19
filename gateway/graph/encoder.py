"""Writes mapped instances, and the values that columns hold, as graph JSON."""

import datetime as dt
import enum
import uuid
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import simplejson
from sqlalchemy.orm import InstanceState

from gateway.catalog import Catalog, ColumnInfo
from gateway.graph.flatten import flatten
from gateway.graph.objects import JsonGuardProvider, JsonObject
from gateway.mapping.instances import members_of
from gateway.mapping.internals import state_if_mapped
from gateway.mapping.spelling import to_json

# Knows what the models' policies hide, for code that runs outside any application.
ANY_MODEL = Catalog()

_COLUMN_VALUES = (
    *(enum.Enum, float, Decimal, uuid.UUID),
    *(dt.date, dt.time, dt.timedelta, bytes, bytearray, memoryview),
)


class JSONEncoder(simplejson.JSONEncoder):
    """Encodes instances of `base_type` with `_id` and `_ref`, as far as they are loaded.

    Fields that a model's policy hides are left out, and so are those that the settings of
    `request`'s application hide. If its context is a `JsonGuardProvider`, `guardSerialize` may edit
    the rest. `sort` is short for `sort_keys`, and other options are simplejson's.
    """

    def __init__(
        self, request: Any = None, base_type: type | None = None, sort: bool = False, **kwargs: Any
    ) -> None:
        kwargs.setdefault("sort_keys", sort)
        super().__init__(**kwargs)
        self.request = request
        self.base_type = base_type

    def encode(self, o: Any) -> str:
        # simplejson would take bytes and enums that are strings for text.
        return "".join(self.iterencode(o))

    def iterencode(self, o: Any, *args: Any, **kwargs: Any) -> Any:
        return super().iterencode(flatten(o, self._fields_of, self._convert), *args, **kwargs)

    def _fields_of(self, obj: Any) -> JsonObject | None:
        if self.base_type is None or not isinstance(obj, self.base_type):
            return None
        state = state_if_mapped(obj)
        if state is None:
            return None
        model = _catalog_of(self.request).model(type(obj))
        # Taken first, since refreshing an expired column may load eager relations.
        relations = [r for r in model.relations.values() if r.readable and r.name in state.dict]
        fields = JsonObject(
            (name, _column_value(getattr(obj, name)))
            for name, column in model.columns.items()
            if column.readable and _is_at_hand(state, column)
        )
        for relation in relations:
            if not relation.dynamic:
                value = getattr(obj, relation.name)
                fields[relation.name] = members_of(obj, relation.prop) if relation.many else value
        context = getattr(self.request, "context", None)
        if isinstance(context, JsonGuardProvider):
            context.guardSerialize(obj, fields)
        return fields

    def _convert(self, value: Any) -> Any:
        if isinstance(value, _COLUMN_VALUES):
            return to_json(value)
        if hasattr(type(value), "__json__"):  # as Pyramid's own renderer does
            return self._convert(value.__json__(self.request))
        if self.namedtuple_as_object and hasattr(type(value), "_asdict"):
            return value._asdict()
        if isinstance(value, set | frozenset):
            return sorted(value, key=str)
        return dict(value) if isinstance(value, Mapping) and not isinstance(value, dict) else value


def _catalog_of(request: Any) -> Catalog:
    """An application keeps, in its registry, a catalog that also knows what its settings hide."""
    registry = getattr(request, "registry", None)
    return registry.get(Catalog, ANY_MODEL) if isinstance(registry, dict) else ANY_MODEL


def _is_at_hand(state: InstanceState[Any], column: ColumnInfo) -> bool:
    """Loaded, or only expired: leaving those out would send a committed row as empty."""
    if column.name in state.dict:
        return True
    return state.persistent and not column.deferred and column.name not in state.callables


def _column_value(value: Any) -> Any:
    """Guards see Python values, but a type that JSON has no form for is sent as its text."""
    known = value is None or isinstance(value, (str, int, dict, list, *_COLUMN_VALUES))
    return value if known else to_json(value)
