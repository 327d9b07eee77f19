"""`@action`, and the description of the methods that it opens to callers."""

from __future__ import annotations

import inspect
import sys
import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import NoneType, SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar, overload

from sqlalchemy.types import TypeEngine

from gateway.catalog.policy import NAMED_AUDIENCES, Audience
from gateway.errors import ConfigError
from gateway.mapping.annotations import bare, column_type
from gateway.mapping.values import Converter, converter_for

if TYPE_CHECKING:
    from pydantic import TypeAdapter

Method = TypeVar("Method", bound=Callable[..., Any])

_MARK = "__action_roles__"
_Parameter = inspect.Parameter

# Of every class described so far, so that a path which ends in a relation is resolved only once.
action_names: set[str] = set()


@overload
def action(method: Method, /) -> Method: ...
@overload
def action(*, roles: str | Iterable[str] | None = None) -> Callable[[Method], Method]: ...
def action(method: Any = None, /, *, roles: str | Iterable[str] | None = None) -> Any:
    """Serve a model's method as `POST /model@key/method`, with its arguments in a JSON object.

    The caller must be allowed to update the row, by roles and by rules, and have one of `roles` if
    they are given. The index and OpenAPI list the actions that a caller's roles allow.

    The method takes `self` and the request first. Its other arguments are checked against their
    annotations, such as `date` or `Annotated[int, Field(gt=0)]`, and a fault is a 422 with a
    pointer. The body may be left out if no argument is required.

    No policy binds what it does. It runs in the request's transaction with its row locked, must not
    commit, and is run again after a deadlock. Any exception undoes everything: an `ApiError`
    answers with its code, and a `ValueError` with 422 and its message.

    If it returns None, the answer is the row, or 204 if that was deleted. Anything else comes as
    `{"result": ...}`. A stored row, or a list of them, is read back under its policy; a row inside
    any other value is an error. What it changes in mirrored models, by setting attributes or by
    `save()`, is pushed as one change after it returns.
    """
    if roles is not None and (callable(roles) or not isinstance(roles, Iterable)):
        raise ConfigError('@action(roles=...) takes a list of roles: write roles=["lead"]')
    audience: Any = roles
    if roles is not None and roles not in NAMED_AUDIENCES:
        audience = frozenset([roles] if isinstance(roles, str) else roles)

    def mark(function: Any) -> Any:
        if not inspect.isfunction(function):
            raise ConfigError(
                "@action goes on a plain method, and takes roles by name: "
                'write @action or @action(roles=["lead"])'
            )
        setattr(function, _MARK, audience)
        return function

    return mark if method is None else mark(method)


@dataclass(eq=False, repr=False)
class ArgumentInfo:
    name: str
    type: TypeEngine[Any]
    convert: Converter  # from JSON, as for a column of that type
    adapter: TypeAdapter[Any]  # checks the rest of the annotation
    required: bool
    default: Any
    nullable: bool


@dataclass(eq=False, repr=False)
class ActionInfo:
    name: str
    roles: Audience
    description: str | None
    arguments: dict[str, ArgumentInfo]
    returns: Any  # the annotation; `Any` if there is none


def actions_of(cls: type) -> dict[str, ActionInfo]:
    """The actions of a class and its ancestors. An override without `@action` keeps the roles."""
    found: dict[str, Audience] = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items():
            if inspect.isfunction(member) and _MARK in vars(member):
                found[name] = vars(member)[_MARK]
            elif isinstance(member, classmethod | staticmethod) and hasattr(member.__func__, _MARK):
                raise ConfigError(
                    f"{cls.__name__}.{name} is an action, which is called on one row: "
                    f"remove @{type(member).__name__}"
                )
    action_names.update(found)
    methods = {name: inspect.getattr_static(cls, name) for name in found}
    return {
        name: _describe(cls, name, method, found[name])
        for name, method in methods.items()
        if inspect.isfunction(method)
    }


def _describe(cls: type, name: str, method: Any, roles: Audience) -> ActionInfo:
    title, signature = f"{cls.__name__}.{name}", inspect.signature(method)
    parameters = list(signature.parameters.values())
    if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
        raise ConfigError(f"{title} is an action, which runs to its end: use no async or yield")
    if len(parameters) < 2 or not _is_request(parameters[1]):
        raise ConfigError(f"{title} is an action: write def {name}(self, request, ...)")
    arguments = {p.name: _argument(cls, title, method, p) for p in parameters[2:]}
    try:
        returns = _resolved(cls, method, signature.return_annotation)
    except NameError:
        returns = Any  # it only informs the documents
    return ActionInfo(name, roles, inspect.getdoc(method), arguments, returns)


def _is_request(parameter: _Parameter) -> bool:
    return "req" in parameter.name or parameter.name == "_"


def _argument(cls: type, title: str, method: Any, parameter: _Parameter) -> ArgumentInfo:
    # Pydantic is slow to import, and an application with no action has no need of it.
    from pydantic import PydanticUserError, TypeAdapter, ValidationError

    where = f"{title}: the argument {parameter.name!r}"
    if parameter.kind not in (_Parameter.POSITIONAL_OR_KEYWORD, _Parameter.KEYWORD_ONLY):
        raise ConfigError(f"{where} cannot be sent by name: use no *args, **kwargs or /")
    try:
        hint = _resolved(cls, method, parameter.annotation)
    except NameError as error:
        raise ConfigError(f"{where} needs {error.name} at run time: import it") from None
    if mapped_class_in(hint):
        raise ConfigError(f"{where} is a row, which JSON cannot give: take its key")
    hint = hint | None if parameter.default is None and hint is not Any else hint
    try:
        adapter: TypeAdapter[Any] = TypeAdapter(hint)
        adapter.validate_python(None)
        nullable = True
    except ValidationError:
        nullable = False
    except PydanticUserError:
        raise ConfigError(
            f"{where} has a type that JSON cannot give: annotate it as a column's type, a list, "
            "a dict, a dataclass or a Pydantic model"
        ) from None
    type_, required = column_type(hint), parameter.default is _Parameter.empty
    default = None if required else parameter.default
    return ArgumentInfo(
        parameter.name, type_, converter_for(type_), adapter, required, default, nullable
    )


def mapped_class_in(hint: Any) -> type | None:
    """The model that an annotation names, by itself or as the item of a collection."""
    for one in (bare(hint), *typing.get_args(bare(hint))[:1]):
        if isinstance(one, type) and hasattr(one, "__mapper__"):
            return one
    return None


def _resolved(cls: Any, method: Any, annotation: Any) -> Any:
    """One annotation at a time, since that of the request may be for type checkers only."""
    if annotation is _Parameter.empty:
        return Any
    function = inspect.unwrap(method)
    models = {mapper.class_.__name__: mapper.class_ for mapper in cls.__mapper__.registry.mappers}
    names = models | getattr(function, "__globals__", vars(sys.modules[cls.__module__]))
    holder = SimpleNamespace(__annotations__={"it": annotation})
    hint = typing.get_type_hints(holder, names, include_extras=True)["it"]
    return None if hint is NoneType else cls if hint is typing.Self else hint
