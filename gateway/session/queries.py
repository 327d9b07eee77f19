"""The `query` decorator: a call to an async function, put off until a session runs it."""

from __future__ import annotations

import inspect
from collections.abc import AsyncIterable, Awaitable, Callable, Hashable, Iterable, Mapping
from functools import wraps
from typing import Any, Generic, TypeVar, cast

M = TypeVar("M")


class Query(Generic[M]):
    """A function and its arguments, for `Session.query`."""

    def __init__(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
        self.function = function
        self.arguments = dict(arguments)
        self.key = (function, _hashable(self.arguments))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Query) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"<Query {self.function.__qualname__}>"

    async def run(self, session: object) -> list[M]:
        signature = inspect.signature(self.function)
        call = inspect.BoundArguments(signature, {**self.arguments, "session": session})
        if "session" not in signature.parameters:
            del call.arguments["session"]
        result = self.function(*call.args, **call.kwargs)
        if isinstance(result, AsyncIterable):
            return [model async for model in result]
        result = await result
        if result is None:
            return []
        return [result] if hasattr(result, "__mapper__") else list(result)


def query(
    function: Callable[..., Awaitable[Iterable[M] | M | None] | AsyncIterable[M]],
) -> Callable[..., Query[M]]:
    """Make calls to an async function or DAO method give queries instead of running it.

    The function returns or yields models. A parameter named `session` gets the session that runs
    the query, and is left out by the caller. Calls with the same arguments give equal queries.
    """
    if not (inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)):
        raise TypeError(f"@query needs an async function, which {function!r} is not")
    signature = inspect.signature(function)
    given = signature.replace(
        parameters=[p for p in signature.parameters.values() if p.name != "session"]
    )

    @wraps(function)
    def prepare(*args: Any, **kwargs: Any) -> Query[M]:
        bound = given.bind(*args, **kwargs)
        bound.apply_defaults()
        return Query(function, bound.arguments)

    return prepare


class _ByIdentity:
    """Stands for an unhashable argument, and keeps it alive so that its id is not reused."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.value is self.value


def _hashable(value: Any) -> Hashable:
    """The types are part of it, since `1`, `1.0` and `True` are equal but ask different things."""
    if isinstance(value, Mapping):
        return dict, frozenset((key, _hashable(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return list, tuple(map(_hashable, value))
    if isinstance(value, set | frozenset):
        return set, frozenset(map(_hashable, value))
    try:
        hash(value)
    except TypeError:
        return _ByIdentity(value)
    return cast(Hashable, type(value)), value
