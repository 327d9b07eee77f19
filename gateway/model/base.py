"""`BaseModel`: a SQLAlchemy declarative base with fields, inheritance rules and model methods."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self, Unpack

from sqlalchemy import event
from sqlalchemy.orm import DeclarativeBase
from sqlalchemy.orm.decl_api import DeclarativeAttributeIntercept

from gateway.mapping.tracking import Tracked
from gateway.model import construction, dumping, instrumenting, links, loading
from gateway.model.arranging import sort_collections
from gateway.model.declaring.declare import declare
from gateway.model.declaring.description import description_of
from gateway.model.declaring.meta import ModelMeta
from gateway.model.declaring.namespace import SharedMetaData, namespace_of
from gateway.model.extras import EXTRAS, is_saved
from gateway.model.fields.field import Field
from gateway.model.fields.validators import Check
from gateway.model.include_exclude import IncludeExclude, Names, listed
from gateway.model.queryset import Objects
from gateway.model.saving import save
from gateway.model.saving.plan import plan_one, plan_related

if TYPE_CHECKING:
    import pydantic

_shared = namespace_of(SharedMetaData())


class _ModelType(DeclarativeAttributeIntercept):
    if not TYPE_CHECKING:

        def __call__(cls, /, *args, **values):
            return construction.create(cls, super().__call__, args, values)


class BaseModel(Tracked, DeclarativeBase, metaclass=_ModelType):
    """The base of models that are declared with fields, `mapped_column()`, or both.

    A model is *stored* if it names a table, a metadata, a database or an upstream. Any other is
    for a `Session`: it needs no key, and may be declared again under the same name, as tests do.

    A method uses the SQLAlchemy session that holds the model, or else `request.dbsession`, and
    leaves the commit to its owner. With neither it uses `Meta.database` and commits at once, or
    raises `ModelPersistenceError` if that is not set. A write to a mirrored model is pushed, which
    commits the transaction and needs the application to be loaded in the process. Methods apply
    neither policies nor `frozen`.

    A model that was read or saved in a request is in `request.dbsession`. Its changes are flushed,
    and the new models given to it are added, whether or not a method is called.

    pydantic's `field_validator` and `model_validator` work in the modes `before` and `after`. A
    model validator runs in the constructor only.

    An instance also has these, unless its class uses the name for something else:

    - `saved`: whether the row exists, and no value has been assigned since it was written or read.
    - `primary_keys`, `fields`: dicts from names to values.
    """

    registry = _shared.registry
    Meta: ClassVar[Any] = type(
        "Meta", (ModelMeta,), {"metadata": _shared.metadata, "model_fields": {}}
    )

    objects = Objects()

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
        """Assign `values` in the order of declaration. A missing required field is a `ValueError`.

        A dict may stand for a related model. If its class is stored, a bare key, or a dict with
        nothing but the key, stands for that row. `update` and `upsert` take the same.
        """
        construction.initialize(self, values)

    if not TYPE_CHECKING:  # or a type checker would let any attribute be assigned

        def __setattr__(self, name, value):
            if check := self.__checks__.get(name):
                value = check(self, value)
            super().__setattr__(name, value)

        def __getattr__(self, name):
            """Reached last, so that these names hide no field, relation or method of a user's."""
            if name in EXTRAS and not hasattr(type(self), name):
                return EXTRAS[name](self)
            if links.has_link(self, name):
                return links.link_of(self, name)
            return getattr(super(), "__getattr__", self.__getattribute__)(name)

    def __repr__(self) -> str:
        return dumping.represent(self) if self.Meta.repr else object.__repr__(self)

    @property
    def pk(self) -> Any:
        """The primary key: its one value, or a tuple of them, or None while it is incomplete."""
        key = loading.key_of(self)
        return key[0] if key and len(key) == 1 else key

    @classmethod
    def model_construct(cls, /, **values: Any) -> Self:
        """Build a model from trusted values: with defaults and nested models, but no checks.

        A related model may be a dict or a bare key. One made from a key has nothing else until
        its `load()`.
        """
        model: Self = construction.construct(cls, values)
        return model

    def model_dump(self, **options: Unpack[dumping.DumpOptions]) -> dict[str, Any]:
        """The model as a dict, with the related models that are loaded.

        The relation that leads straight back is left out. An unloaded collection is `[]`. An
        unloaded `ModelField`, or a model that closes a circle, is a dict of its key.

        - `include`, `exclude`: names. `{"huts__name"}` and `{"huts": {"name"}}` are the same.
        - `exclude_unset`: leave out what was not given. Once the row exists, everything was.
        - `exclude_defaults`, `exclude_none`: leave out values that equal their default, or None.
        - `exclude_primary_keys`: leave out keys, at every depth.
        - `exclude_through_models`: leave out the link row inside each member of a many-valued
          field. Those rows cost one query for each such field.
        """
        return dumping.dump(self, options)

    def model_dump_json(
        self, *, indent: int | None = None, **options: Unpack[dumping.DumpOptions]
    ) -> str:
        """`model_dump` as JSON text, with values spelled as they are over HTTP."""
        return dumping.as_json(self.model_dump(**options), indent)

    @classmethod
    def get_pydantic(
        cls, include: Names = None, exclude: Names = None
    ) -> "type[pydantic.BaseModel]":
        """A pydantic model with these fields and their validators, and one for each relation.

        Each is named like `Trail_KQZ`, and they form no loop. Setters and field validators of
        columns carry over, and model validators do not. `model_validate`, `model_json_schema` and
        pydantic's other methods and dump options are on the class that this returns.
        """
        from gateway.model.pydantic_models import pydantic_model

        return pydantic_model(cls, IncludeExclude.of(include, exclude))

    def load(self) -> Self:
        """Read the row again, dropping changes that were not written."""
        loading.load(self)
        return self

    def load_all(
        self, follow: bool = False, exclude: Names = None, order_by: Iterable[str] | str = ()
    ) -> Self:
        """Read the row and its relations again in one query; with `follow`, theirs too.

        `follow` goes on until a class comes round again. Every relation is joined, so the rows
        multiply across collections: for large ones, use `QuerySet.select_related`.

        What `exclude` names is missing from dumps. Outside a request, its columns and collections
        read as empty. An excluded `ModelField`, and in a request anything excluded, loads on first
        use.

        `order_by="-huts__name"` sorts a collection as Python compares values, and not by the
        database's collation. None is the least value.
        """
        mapper = description_of(type(self)).mapper
        loading.load(self, loading.tree_for(mapper, follow, IncludeExclude.of(exclude=exclude)))
        sort_collections(self, listed(order_by))
        return self

    def save(self) -> Self:
        """Insert the row, its links, and the new models that it refers to.

        A key that exists already is the database's `IntegrityError`. New models that refer to this
        one by a foreign key need `save_related`.
        """
        save.save(self, plan_one(self, "insert"))
        return self

    def update(self, /, _columns: Iterable[str] | str | None = None, **values: Any) -> Self:
        """Assign `values`, then write what has changed, or just `_columns` if that names any.

        A model with no key or no row raises `ModelPersistenceError`.
        """
        loading.required_key(self, "update")
        names = listed(_columns)
        construction.require_known(type(self), [*values, *names])
        construction.assign(self, values)
        save.save(self, plan_one(self, "update", names or None))
        return self

    def upsert(self, /, **values: Any) -> Self:
        """Assign `values`, then update the row, or else insert it, under its key if it has one."""
        construction.require_known(type(self), values)
        construction.assign(self, values)
        save.save(self, plan_one(self, "upsert"))
        return self

    def delete(self) -> None:
        """Delete the row. The model keeps its values."""
        save.delete(type(self), [self])

    def save_related(
        self, follow: bool = False, save_all: bool = False, exclude: Names = None
    ) -> int:
        """Upsert the model and the related models that changed, and return how many were written.

        It takes one transaction, with batched statements. `follow` goes on through their relations,
        `save_all` writes unchanged models too, and `exclude` names relations to leave out.
        """
        writes = plan_related(self, follow, save_all, IncludeExclude.of(exclude=exclude))
        count = sum(save_all or not is_saved(write.model) for write in writes)
        save.save(self, writes)
        return count


event.listen(BaseModel, "attribute_instrument", instrumenting.instrument, propagate=True)
