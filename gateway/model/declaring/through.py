"""The model whose rows link the two sides of a many-to-many field."""

import types
from typing import Any, NamedTuple

from gateway.errors import ModelDefinitionError
from gateway.model.declaring.namespace import namespace_of
from gateway.model.fields.field import Field


class LinkTable(NamedTuple):
    """Describes the link table of a many-to-many relation. In the `info` of both relationships."""

    through: type[Any]
    sides: tuple[str, str]


def through_for(field: Field[Any], target: type) -> type[Any]:
    """The model of a relation's link table.

    The field's own, or a clone of that for each class that inherits it, or else a new one. A clone
    of `Booking` is `Booking<Child>` on `bookings_<table>`, and `Booking` itself then gets no table.
    """
    owner, given = field.owner, field.through
    table_name = owner.__table__.name
    if given is None:
        root = next(base for base in reversed(owner.__mro__) if "__fields__" in vars(base))
        name = f"{owner.__name__}{target.__name__}"
        return _generate("link", name, root, f"{table_name}_{field.key.lstrip('_')}", owner)
    if not hasattr(given, "__fields__"):
        raise ModelDefinitionError(f"{field}: through takes a subclass of BaseModel")
    if field.inherited or given.Meta.abstract:
        if not given.Meta.abstract and "__links__" not in vars(given):
            namespace_of(given.Meta.metadata).retire(given, "template")
        stem = given.Meta.tablename or f"{given.__name__.lower()}s"
        name = f"{given.__name__}{owner.__name__}"
        return _generate("clone", name, given, f"{stem}_{table_name}", owner)
    user = given.__links__ = vars(given).get("__links__", str(field))
    if user != str(field):
        raise ModelDefinitionError(f"{field}: {given.__name__} already links {user}")
    return given  # type: ignore[no-any-return]


def _generate(kind: str, name: str, base: type, table_name: str, owner: type[Any]) -> type[Any]:
    class Meta:
        tablename = table_name
        metadata = owner.Meta.metadata

    # As a resource of its own, it would get around the policies of the two sides.
    body = {"Meta": Meta, "__generated__": kind, "__unserved__": "link", "__module__": __name__}
    through = types.new_class(name, (base,), exec_body=lambda namespace: namespace.update(body))
    through.Meta.database = _DatabaseOf(owner)  # type: ignore[attr-defined]
    return through


class _DatabaseOf:
    """Follows another model's `Meta.database`, which may be set after the declaration."""

    def __init__(self, cls: type[Any]) -> None:
        self._cls = cls

    def __get__(self, instance: object, owner: type) -> Any:
        return self._cls.Meta.database
