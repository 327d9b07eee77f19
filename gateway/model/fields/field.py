"""`Field` and `ContainerField`: what a model declares about one attribute, and its checks."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypedDict, Unpack, overload

from sqlalchemy import ClauseElement
from sqlalchemy.orm import InstrumentedAttribute
from sqlalchemy.types import TypeEngine
from typing_extensions import TypeVar

from gateway.errors import ModelDefinitionError
from gateway.mapping.frozen import FrozenType
from gateway.mapping.snapshots import copied
from gateway.model.fields.column_types import column_type_for, json_container

T = TypeVar("T", default=Any)
_Setter = TypeVar("_Setter", bound=Callable[[Any, Any], Any])

_NO_DEFAULT: Any = object()


class Options(TypedDict, total=False):
    """The keywords that every field takes, besides `allow_none`."""

    pk: bool
    init: bool
    default: Any
    default_factory: Callable[[], Any] | None
    depends_on: bool
    frozen: FrozenType
    setter: Callable[[Any, Any], Any] | None
    repr: bool
    type_check: bool
    name: str | None
    unique: bool
    index: bool
    sql_type: TypeEngine[Any] | type[TypeEngine[Any]] | None
    related_name: str | None
    skip_reverse: bool
    ondelete: Literal["CASCADE", "SET NULL", "RESTRICT"] | None
    through: type[Any] | None


class Field(Generic[T]):
    """An attribute that holds a `type_`: a column, or a relationship if that is a model.

    A `dict` or a `list` is kept as JSON, and a class that SQL has no type for is pickled. A field
    whose name starts with `_` is neither served nor dumped, but a property of the same name without
    the underscore is. If that property has a setter, it also stands for the field in the
    constructor and in queries. Every field takes these options:

    - `default`, `default_factory`: a value, or a callable that gives one; `default` takes either.
      Without a default, the constructor raises `ValueError` unless the field gets a value.
    - `allow_none`: accept None, which is then the default unless there is another.
    - `type_check`: on by default. A value of another class is a `TypeError`, and is not converted.
    - `pk`: part of the primary key, in the order of declaration, parents first.
    - `frozen`: a `FrozenType`. A `Session` enforces it with `ValueError`, and HTTP with 422.
    - `setter`: a function of the model and the value, as the method `setter` describes.
    - `init`, `repr`: False has the constructor ignore the field, or `repr()` omit it.
    - `name`, `sql_type`, `unique`, `index`: the column's name, type, constraint and index.

    A relation also takes these:

    - `depends_on`: whether a `Session` stores the related models first, and `get_children()` lists
      them. It is on for `ModelField`, `TupleModelField` and `FrozenSetModelField`.
    - `related_name`: the list on the other class, which is ordered by key. By default it is this
      class's name in lower case plus `s`, and there is none if that name is taken or the other
      class is not a `BaseModel`.
    - `skip_reverse`: add no such list.
    - `ondelete`: see `ModelField`.
    - `through`: see `TupleModelField`.
    """

    # Set on the copy that each model class gets.
    key: str = ""
    owner: Any = None
    inherited = False
    is_optional = False  # it takes None and needs no value, whatever its column says
    target: Any = None  # the related class, once it is known

    @overload
    def __init__(
        self, type_: type[T] | str, *, allow_none: Literal[False] = ..., **options: Unpack[Options]
    ) -> None: ...
    @overload
    def __init__(
        self: Field[Any], type_: Any, *, allow_none: bool, **options: Unpack[Options]
    ) -> None: ...
    def __init__(self, type_: Any, *, allow_none: bool = False, **options: Unpack[Options]) -> None:
        for option in options.keys() - Options.__optional_keys__:
            raise TypeError(f"{type(self).__name__} has no option {option!r}")
        self.type_ = type_
        self.allow_none = allow_none
        self.pk = options.get("pk", False)
        self.init = options.get("init", True)
        self.default_factory = options.get("default_factory")
        self.depends_on = options.get("depends_on", False)
        self.frozen = FrozenType(options.get("frozen", FrozenType.NONE))
        self.repr = options.get("repr", True)
        self.type_check = options.get("type_check", True)
        self.alias = options.get("name")
        self.unique = options.get("unique", False)
        self.index = options.get("index", False)
        self.sql_type = options.get("sql_type")
        self.related_name = options.get("related_name")
        self.skip_reverse = options.get("skip_reverse", False)
        self.ondelete = options.get("ondelete")
        self.through: Any = options.get("through")
        self.assigner = options.get("setter")
        self._default = options.get("default", _NO_DEFAULT)
        if self._default is not _NO_DEFAULT and self.default_factory is not None:
            raise ModelDefinitionError("A field takes default or default_factory, not both")
        if callable(self._default) and not _holds(type_, self._default):
            self._default, self.default_factory = _NO_DEFAULT, self._default  # as in SQLAlchemy

    def setter(self, function: _Setter) -> _Setter:
        """Decorates a method that gets each value to be assigned, and returns the one to keep.

        It runs after the type check, on defaults too, and not for rows that are loaded. The
        constructor assigns in the order of declaration, so it can read the fields above its own.
        Over HTTP, its `ValueError` is a 422.
        """
        self.assigner = function
        vars(function)["setter_of"] = self
        return function

    @property
    def default(self) -> Any:
        return None if self._default is _NO_DEFAULT else self._default

    @property
    def has_default(self) -> bool:
        return self.allow_none or self.declares_default

    @property
    def declares_default(self) -> bool:
        return self._default is not _NO_DEFAULT or self.default_factory is not None

    def make_default(self) -> Any:
        return self.default_factory() if self.default_factory else copied(self.default)

    @property
    def refers_to(self) -> Any:
        """The model class or alias that makes this field a relation, if there is one."""
        return _model_or_alias(self.type_)

    def bound(self, owner: type, key: str, *, inherited: bool) -> Self:
        """The copy of this declaration that belongs to one class."""
        field = copy.copy(self)
        field.owner, field.key, field.inherited = owner, key, inherited
        return field

    def column_type(self) -> TypeEngine[Any]:
        return column_type_for(self.type_, indexed=self.pk or self.unique or self.index)

    def accept(self, model: Any, value: Any) -> Any:
        """The value to keep when `value` is assigned."""
        if self.type_check:
            self.check(value)
        return value if self.assigner is None else self.assigner(model, value)

    def check(self, value: Any) -> None:
        wanted = self.target or self.type_
        if not isinstance(value, wanted) and not self._excuses(value):
            raise self.refusal(_name_of(wanted), value)

    def refusal(self, wanted: str, value: Any) -> TypeError:
        got = "None" if value is None else type(value).__name__
        return TypeError(f"{self} takes {wanted}, not {got}")

    def _excuses(self, value: Any) -> bool:
        takes_none = self.allow_none or self.is_optional
        return takes_none if value is None else isinstance(value, ClauseElement)

    def __repr__(self) -> str:
        return f"{self.owner.__name__}.{self.key}" if self.owner else f"<{type(self).__name__}>"

    if TYPE_CHECKING:
        # What a type checker should see: mapping puts a SQLAlchemy attribute in the field's place.
        @overload
        def __get__(self, instance: None, owner: Any) -> InstrumentedAttribute[T]: ...
        @overload
        def __get__(self, instance: object, owner: Any) -> T: ...
        def __get__(self, instance: object, owner: Any) -> Any: ...
        def __set__(self, instance: object, value: T) -> None: ...


class ContainerField(Field[T]):
    """An attribute that holds a `type_` of `sub_type`s: a JSON column, or many models."""

    # Whether any list, tuple or set will do for the models, as it does on a stored class.
    lenient = False

    def __init__(
        self, type_: Any, sub_type: Any, *, allow_none: bool = False, **options: Unpack[Options]
    ) -> None:
        super().__init__(type_, allow_none=allow_none, **options)
        self.sub_type = sub_type
        if self.pk:
            raise ModelDefinitionError("A field that holds many values cannot be a primary key")

    @property
    def refers_to(self) -> Any:
        return _model_or_alias(self.sub_type)

    def make_default(self) -> Any:
        value = super().make_default()
        return self.type_() if value is None and self.refers_to else value

    def column_type(self) -> TypeEngine[Any]:
        return json_container(self.type_, self.sub_type)

    def accept(self, model: Any, value: Any) -> Any:
        if self.target is None:
            return super().accept(model, value)
        if value is None and (self.allow_none or not self.type_check):
            value = self.type_()
        elif self.lenient and isinstance(value, list | tuple | set | frozenset):
            value = self.type_(value)
        if self.type_check:
            self.check(value)
        if self.lenient and len(set(map(id, value))) < len(value):
            raise ValueError(f"{self} holds a model twice, and its link table holds each pair once")
        return self.as_held(value)  # the setter runs as SQLAlchemy replaces the members

    def as_held(self, models: Any) -> set[Any] | list[Any]:
        """The kind of collection in which SQLAlchemy keeps the models."""
        return set(models) if issubclass(self.type_, set | frozenset) else list(models)

    def check(self, value: Any) -> None:
        if not isinstance(value, self.type_):
            if self._excuses(value):
                return
            raise self.refusal(_name_of(self.type_), value)
        wanted = self.target or self.sub_type
        for item in value:
            if not isinstance(item, wanted):
                raise self.refusal(f"items of {_name_of(wanted)}", item)


def _model_or_alias(kind: Any) -> Any:
    return kind if isinstance(kind, str) or hasattr(kind, "_sa_registry") else None


def _holds(kind: Any, value: Any) -> bool:
    return kind is Any or (not isinstance(kind, str) and isinstance(value, kind))


def _name_of(kind: Any) -> str:
    return getattr(kind, "__name__", str(kind))
