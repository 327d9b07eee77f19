"""A model's `Meta`: what its class declares there, on top of what its parents do."""

import inspect
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from sqlalchemy import MetaData
from sqlalchemy.orm import registry

from gateway.errors import ModelDefinitionError


class ModelMeta:
    """The default options of a model.

    A model's `Meta` derives from its parents', so a later change reaches it.
    """

    init = True
    init_ignore_extra = True
    repr = True
    metadata: MetaData
    database: Any = None  # an engine or a URL. It may be set later, before a method needs it
    queryset_class: Any = None
    constraints: Sequence[Any] = ()  # SQLAlchemy constraints and indexes, by column name
    # Not inherited:
    alias: str | None = None  # by default the class's name. Classes of two names cannot share one
    abstract = False
    tablename: str | None = None
    exclude_parent_fields: Sequence[str] = ()
    # Filled in as the class is mapped:
    table: Any = None
    model_fields: dict[str, Any] = {}
    stored = False  # whether it says where its rows are kept, as a plain restio model does not


_OWN = ("alias", "abstract", "tablename", "exclude_parent_fields", "table")
_OPTIONS = {"metadata", *(name for name in vars(ModelMeta) if not name.startswith("_"))}


def resolve_meta(cls: type[Any]) -> type[ModelMeta]:
    metas = [getattr(base, "Meta", object) for base in cls.__bases__]
    parents: tuple[Any, ...] = tuple(
        dict.fromkeys(meta for meta in metas if issubclass(meta, ModelMeta))
    )
    own: dict[str, Any] = {}
    for meta in reversed(metas):  # those of plain mixins
        own |= _declared_in(meta)
    own |= {name: getattr(ModelMeta, name) for name in _OWN}
    own |= _declared_in(vars(cls).get("Meta", object)) | _spelled_as_attributes(cls)
    if "__queryset_cls__" in own:
        own["queryset_class"] = own["__queryset_cls__"]
    _check(cls, own)
    inherited = (constraint for meta in parents for constraint in meta.constraints)
    own["constraints"] = list(dict.fromkeys([*inherited, *own.get("constraints", ())]))
    own |= {"model_fields": {}, "__qualname__": f"{cls.__qualname__}.Meta"}
    return type("Meta", parents, own | {"__module__": cls.__module__})


def _declared_in(meta: type) -> dict[str, Any]:
    return {
        name: value
        for base in reversed(meta.__mro__[:-1])
        if not issubclass(base, ModelMeta) or not vars(base).keys() & {"model_fields"}
        for name, value in vars(base).items()
        if not name.startswith("__") or name == "__queryset_cls__"
    }


def _spelled_as_attributes(cls: type) -> dict[str, Any]:
    body, found = vars(cls), {}
    if isinstance(body.get("registry"), registry):
        found["metadata"] = body["registry"].metadata
    elif isinstance(body.get("metadata"), MetaData):
        found["metadata"] = body["metadata"]
    # A class that only brings its metadata is a declarative base, as SQLAlchemy's users write it.
    is_base = bool(found) and all(
        name in ("metadata", "registry", "type_annotation_map", "Meta")
        or (name.startswith("__") and name not in ("__tablename__", "__table__"))
        for name in (*body, *inspect.get_annotations(cls))
    )
    if is_base or body.get("__abstract__"):
        found["abstract"] = True
    if "__queryset_cls__" in body:
        found["__queryset_cls__"] = body["__queryset_cls__"]
    return found


def _check(cls: type, own: dict[str, Any]) -> None:
    # Other names are the user's own business, unless they look like a slip.
    for name in own.keys() - _OPTIONS - {"__queryset_cls__"}:
        for meant in get_close_matches(name, _OPTIONS, n=1, cutoff=0.8):
            raise ModelDefinitionError(
                f"{cls.__name__}.Meta has no option {name!r}. Did you mean {meant!r}?"
            )
    if "metadata" in own and not isinstance(own["metadata"], MetaData):
        raise ModelDefinitionError(f"{cls.__name__}.Meta.metadata takes a sqlalchemy.MetaData")
    for name in ("constraints", "exclude_parent_fields"):
        if not isinstance(own.get(name, ()), list | tuple | set | frozenset):
            raise ModelDefinitionError(f"{cls.__name__}.Meta.{name} takes a list")
