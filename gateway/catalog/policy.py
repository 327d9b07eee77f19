"""What a model declares about who may see and change it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, cast

from sqlalchemy import ClauseElement, ColumnElement

from gateway.errors import ConfigError, suggestion

Action = Literal["read", "create", "update", "delete"]
Audience = Literal["anyone", "authenticated", "nobody"] | frozenset[str] | None
RowRule = Callable[[Any], ColumnElement[bool] | bool]

NAMED_AUDIENCES = ("anyone", "authenticated", "nobody")
_RULE_OPTIONS: dict[Action, tuple[str, ...]] = {
    "read": ("rows",),
    "create": ("write_rows", "create_rows"),
    "update": ("write_rows", "update_rows"),
    "delete": ("write_rows", "delete_rows"),
}


class Policy:
    """The rules of one model, set as its `__policy__`.

    `hidden` attributes do not exist for callers, `readonly` ones cannot be changed and
    `writeonly` ones cannot be read. `on_create` maps columns to a value, or a function of the
    request, that new rows get. `read`, `create`, `update` and `delete` are each a list of roles,
    "anyone", "authenticated" or "nobody"; left out, they admit whomever the deployment does.

    `rows(request)` is the condition on the rows that a caller may reach, to read and to write. It
    is asked once a request, and follows a relation with `has()` or `any()`. Any other row is a 404
    by key, sorts as a missing row in a dotted order, and cannot be linked to by a body.

    `create_rows`, `update_rows` and `delete_rows` narrow `rows` for one action, and `write_rows`
    for all three. They also hold for the row of an `@action`. A delete is refused if it would
    cascade to a row that fails `delete_rows`, unlink one that fails `update_rows`, or do either
    to a row outside `rows`. On a mirrored model, a write gets 409 while a pending change would
    take the row out of its rule.

    A subclass's policy adds to its ancestors', and also holds when its rows are read through one.
    """

    def __init__(
        self,
        *,
        hidden: Iterable[str] = (),
        readonly: Iterable[str] = (),
        writeonly: Iterable[str] = (),
        rows: RowRule | None = None,
        create_rows: RowRule | None = None,
        update_rows: RowRule | None = None,
        delete_rows: RowRule | None = None,
        write_rows: RowRule | None = None,
        on_create: Mapping[str, Any] | None = None,
        read: str | Iterable[str] | None = None,
        create: str | Iterable[str] | None = None,
        update: str | Iterable[str] | None = None,
        delete: str | Iterable[str] | None = None,
    ) -> None:
        self.hidden = _names(hidden)
        self.readonly = _names(readonly)
        self.writeonly = _names(writeonly)
        self.rows = _rule("rows", rows)
        self.create_rows = _rule("create_rows", create_rows)
        self.update_rows = _rule("update_rows", update_rows)
        self.delete_rows = _rule("delete_rows", delete_rows)
        self.write_rows = _rule("write_rows", write_rows)
        self.on_create = dict(on_create or {})
        self.read = _audience("read", read)
        self.create = _audience("create", create)
        self.update = _audience("update", update)
        self.delete = _audience("delete", delete)


class AddedPolicy(Policy):
    """A policy that the settings give a table. Its roles narrow those of the class."""


def rules_for(policies: Iterable[Policy], *actions: Action) -> list[tuple[str, RowRule]]:
    """The rules on rows that policies have for these actions, each with its option's name."""
    options = dict.fromkeys(option for action in actions for option in _RULE_OPTIONS[action])
    named = ((option, getattr(policy, option)) for policy in policies for option in options)
    return [(option, rule) for option, rule in named if rule is not None]


def policies_of(cls: type) -> tuple[Policy, ...]:
    """The policies of a class and its ancestors, nearest last. All of them hold."""
    declared = (vars(base).get("__policy__") for base in reversed(cls.__mro__))
    policies = tuple(policy for policy in declared if policy is not None)
    if not all(isinstance(policy, Policy) for policy in policies):
        raise ConfigError(f"{cls.__name__}.__policy__ must be a gateway.Policy")
    return policies


def _names(names: Iterable[str]) -> frozenset[str]:
    return frozenset([names] if isinstance(names, str) else names)


def _rule(option: str, rule: RowRule | None) -> RowRule | None:
    if rule is not None and not callable(rule):
        raise ConfigError(
            f"Policy({option}=...) takes a function: write {option}=lambda request: ..."
        )
    return rule


def _audience(action: str, who: Any) -> Audience:
    if callable(who) or isinstance(who, ClauseElement):
        option = _RULE_OPTIONS[cast(Action, action)][-1]
        raise ConfigError(
            f"Policy({action}=...) takes roles: for a condition on rows, "
            f"write {option}=lambda request: ..."
        )
    if who is not None and not isinstance(who, Iterable):
        raise ConfigError(
            f"Policy({action}={who!r}): give a list of roles, or one of "
            f"{', '.join(NAMED_AUDIENCES)}."
        )
    if who is not None and not isinstance(who, str):
        return frozenset(who)
    if who is not None and who not in NAMED_AUDIENCES:
        raise ConfigError(
            f"Policy({action}={who!r}): give a list of roles, or one of "
            f"{', '.join(NAMED_AUDIENCES)}.{suggestion(who, NAMED_AUDIENCES)}"
        )
    return cast(Audience, who)
