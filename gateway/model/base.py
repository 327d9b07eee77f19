"""`BaseModel`: a SQLAlchemy declarative base with fields, inheritance rules and model methods."""

import reprlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self

from sqlalchemy import event
from sqlalchemy.orm import DeclarativeBase
from sqlalchemy.orm.decl_api import DeclarativeAttributeIntercept

from gateway.model import construction, instrumenting
from gateway.model.declaring import declare
from gateway.model.field import Field
from gateway.model.namespace import SharedMetaData, namespace_of
from gateway.model.options import ModelMeta
from gateway.model.tracking import Tracked
from gateway.model.validators import Check

_shared = namespace_of(SharedMetaData())


class _ModelType(DeclarativeAttributeIntercept):
    if not TYPE_CHECKING:

        def __call__(cls, /, *args, **values):
            return construction.create(cls, super().__call__, args, values)


class BaseModel(Tracked, DeclarativeBase, metaclass=_ModelType):
    """The base of models that are declared with fields, `mapped_column()`, or both."""

    registry = _shared.registry
    Meta: ClassVar[Any] = type(
        "Meta", (ModelMeta,), {"metadata": _shared.metadata, "model_fields": {}}
    )

    __allow_unmapped__ = True
    __fields__: ClassVar[dict[str, Field[Any]]] = {}
    __checks__: ClassVar[dict[str, Check]] = {}
    __property_fields__: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        inherited = super().__init_subclass__
        declare(cls, lambda: inherited(**options))
        if not cls.Meta.abstract:
            instrumenting.reload_when_detached(cls)

    def __init__(self, /, **values: Any) -> None:
        construction.initialize(self, values)

    if not TYPE_CHECKING:  # or a type checker would let any attribute be assigned

        def __setattr__(self, name, value):
            if check := self.__checks__.get(name):
                value = check(self, value)
            super().__setattr__(name, value)


event.listen(BaseModel, "attribute_instrument", instrumenting.instrument, propagate=True)
