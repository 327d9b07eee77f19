"""What a model declares about who may see and change it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, cast

from sqlalchemy import ColumnElement

from gateway.errors import ConfigError, suggestion

Action = Literal["read", "create", "update", "delete"]
Audience = Literal["anyone", "authenticated", "nobody"] | frozenset[str] | None
RowRule = Callable[[Any], ColumnElement[bool] | bool]

_NAMED_AUDIENCES = ("anyone", "authenticated", "nobody")


class Policy:
    """The rules of one model, set as its `__policy__`.

    `hidden` attributes do not exist for callers, `readonly` ones cannot be changed and
    `writeonly` ones cannot be read. `rows(request)` is the condition on the rows that a caller
    may reach. `on_create` maps columns to a value, or a function of the request, that new rows
    get. `read`, `create`, `update` and `delete` are each a list of roles, "anyone",
    "authenticated" or "nobody"; left out, they admit whomever the deployment admits.
    """

    def __init__(
        self,
        *,
        hidden: Iterable[str] = (),
        readonly: Iterable[str] = (),
        writeonly: Iterable[str] = (),
        rows: RowRule | None = None,
        on_create: Mapping[str, Any] | None = None,
        read: str | Iterable[str] | None = None,
        create: str | Iterable[str] | None = None,
        update: str | Iterable[str] | None = None,
        delete: str | Iterable[str] | None = None,
    ) -> None:
        if rows is not None and not callable(rows):
            raise ConfigError("Policy(rows=...) takes a function: write rows=lambda request: ...")
        self.hidden = _names(hidden)
        self.readonly = _names(readonly)
        self.writeonly = _names(writeonly)
        self.rows = rows
        self.on_create = dict(on_create or {})
        self.read = _audience("read", read)
        self.create = _audience("create", create)
        self.update = _audience("update", update)
        self.delete = _audience("delete", delete)


def policies_of(cls: type) -> tuple[Policy, ...]:
    """The policies of a class and its ancestors, nearest last. All of them hold."""
    declared = (vars(base).get("__policy__") for base in reversed(cls.__mro__))
    policies = tuple(policy for policy in declared if policy is not None)
    if not all(isinstance(policy, Policy) for policy in policies):
        raise ConfigError(f"{cls.__name__}.__policy__ must be a gateway.Policy")
    return policies


def _names(names: Iterable[str]) -> frozenset[str]:
    return frozenset([names] if isinstance(names, str) else names)


def _audience(action: str, who: Any) -> Audience:
    if who is not None and not isinstance(who, str):
        return frozenset(who)
    if who is not None and who not in _NAMED_AUDIENCES:
        raise ConfigError(
            f"Policy({action}={who!r}): give a list of roles, or one of "
            f"{', '.join(_NAMED_AUDIENCES)}.{suggestion(who, _NAMED_AUDIENCES)}"
        )
    return cast(Audience, who)
