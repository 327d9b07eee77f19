"""The fields that hold other models. Each names its class, or that class's alias."""

from __future__ import annotations

from typing import Any, Never, Unpack, overload

from gateway.errors import ModelDefinitionError
from gateway.model.fields.field import ContainerField, Field, Options, T
from gateway.model.fields.scalars import N, No


class ModelField(Field[T | N]):
    """One model, through a foreign key named `<field>_<its key>`.

    If the class declares a column of that name, the field uses it. `model_type` is a class that has
    a table, so neither `BaseModel` nor an abstract model, or else its name or `Meta.alias`.
    `ondelete` is "CASCADE", "SET NULL" or "RESTRICT". `Field` has the other options.

    On a stored class, the field is required unless it says `allow_none=True`. On any other, one
    that does not say `allow_none` takes None and defaults to it, though its column is NOT NULL.
    """

    @overload
    def __init__(
        self: ModelField[T, Never],
        model_type: type[T] | str,
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: ModelField[T, None],
        model_type: type[T] | str,
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, model_type: Any, **options: Any) -> None:
        options.setdefault("depends_on", True)
        super().__init__(model_type, **options)
        self.says_none = "allow_none" in options
        _require_model(self, model_type)


class TupleModelField(ContainerField[tuple[T, ...]]):
    """A tuple of models, through a link table named `<table>_<field>`. Assign to change it.

    On a stored class it starts empty, takes any list, tuple or set, and refuses a repeated model,
    since the table holds each pair once. On any other it takes only a tuple, and is required unless
    it has a default. A generated link model is not served. `Field` has the other options.

    `through` is a model of your own for the link table, which gets the two foreign keys. A member's
    dict may hold its values under its name in lower case: `{"name": "Top", "stage": {"day": 2}}`.
    The owner's next `save`, `update`, `upsert` or `save_related` stores them after it has inserted
    the link, so their columns must be nullable or have a default. Each read of `member.stage` is a
    query, for the link to the owner from whose collection the member was last read.

    The order is stored, from Python and over HTTP, except with `through` or a mirrored side. There
    the members are in the order of the link rows' keys, so new ones go last. If only the order has
    changed, a method raises `ModelPersistenceError`, while HTTP and a plain flush ignore it.
    """

    def __init__(
        self, model_type: type[T] | str, *, allow_none: bool = False, **options: Unpack[Options]
    ) -> None:
        options.setdefault("depends_on", True)
        super().__init__(tuple, model_type, allow_none=allow_none, **options)
        _require_model(self, model_type)


class FrozenSetModelField(ContainerField[frozenset[T]]):
    """A frozenset of models, through a link table. Like `TupleModelField`, but with no order."""

    def __init__(
        self, model_type: type[T] | str, *, allow_none: bool = False, **options: Unpack[Options]
    ) -> None:
        options.setdefault("depends_on", True)
        super().__init__(frozenset, model_type, allow_none=allow_none, **options)
        _require_model(self, model_type)


def _require_model(field: Field[Any], model_type: object) -> None:
    if not field.refers_to:
        raise ModelDefinitionError(
            f"{type(field).__name__} takes a model class or its alias, not {model_type!r}"
        )
