"""The part of the catalog that one caller may know of. The index and OpenAPI tell no more."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, get_args

from gateway.catalog import Caller, Catalog, ColumnInfo, DerivedInfo, ModelInfo, RelationInfo
from gateway.catalog.actions import ActionInfo
from gateway.catalog.policy import Action
from gateway.mapping.frozen import FrozenType
from gateway.mapping.spelling import to_text

if TYPE_CHECKING:
    from gateway.mirror import Mirror

Member = ColumnInfo | RelationInfo | DerivedInfo


@dataclass(frozen=True)
class Visible:
    """Equal for callers with the same rights, so that they share cached documents."""

    catalog: Catalog
    rights: tuple[tuple[ModelInfo, tuple[Action, ...]], ...]
    callable: frozenset[ActionInfo] = frozenset()

    @classmethod
    def whole(cls, catalog: Catalog, mirror: Mirror | None) -> Visible:
        """All that some caller may know: what one with every role does."""
        audiences = [action.roles for m in _models(catalog) for action in m.actions.values()]
        policies = (policy for model in _models(catalog) for policy in model.policies)
        audiences += (getattr(policy, action) for policy in policies for action in get_args(Action))
        roles = frozenset[str]().union(*(one for one in audiences if isinstance(one, frozenset)))
        return cls.to(Caller("", roles), catalog, mirror)

    @classmethod
    def to(cls, caller: Caller, catalog: Catalog, mirror: Mirror | None) -> Visible:
        rights = {m: actions for m in _models(catalog) if (actions := _rights(caller, m))}
        methods = (one for m in rights if "update" in rights[m] for one in m.actions.values())
        callable_ = frozenset(one for one in methods if caller.is_among(one.roles))
        # A method may write other rows, so it does not depend on what the upstream offers.
        offered = (
            (model, tuple(action for action in actions if _is_offered(mirror, model, action)))
            for model, actions in rights.items()
        )
        return cls(catalog, tuple(each for each in offered if each[1]), callable_)

    @cached_property
    def actions(self) -> dict[ModelInfo, tuple[Action, ...]]:
        """What the caller may do with each model that they may know of."""
        return dict(self.rights)

    @cached_property
    def resources(self) -> dict[str, ModelInfo]:
        return {n: model for n, model in self.catalog.resources.items() if model in self.actions}

    @cached_property
    def homes(self) -> dict[ModelInfo, str]:
        """The nearest resource that serves each model's rows."""
        ancestors_first = sorted(self.resources.values(), key=lambda model: len(model.cls.__mro__))
        return {member: model.name for model in ancestors_first for member in model.family()}

    @cached_property
    def mirrored(self) -> bool:
        return any(model.mirrored for model in self.actions)

    def methods(self, model: ModelInfo) -> list[ActionInfo]:
        """The `@action`s that the caller's roles let them call."""
        return [action for action in model.actions.values() if action in self.callable]

    def reads(self, model: ModelInfo) -> bool:
        return "read" in self.actions.get(model, ())

    def tells_of(self, model: ModelInfo, member: Member) -> bool:
        """A caller who can only create a row learns what they can set, and its key."""
        is_shown = member.readable and (self.reads(model) or member in model.key)
        return is_shown or any(self.may_set(model, member, a) for a in ("create", "update"))

    def subtypes(self, model: ModelInfo) -> dict[str, ModelInfo]:
        """The classes that derive from a model, by polymorphic identity."""
        return {
            to_text(heir.mapper.polymorphic_identity): heir
            for heir in model.family()
            if heir is not model
            and heir in self.actions
            and heir.mapper.polymorphic_identity is not None
        }

    def relations(self, model: ModelInfo) -> list[RelationInfo]:
        return [
            relation
            for relation in model.relations.values()
            if self.reads(relation.target) and relation.target in self.homes
        ]

    def may_set(self, model: ModelInfo, member: Member, action: Action) -> bool:
        """Whether a create or an update may give a member a new value."""
        stage = FrozenType.CREATE if action == "create" else FrozenType.UPDATE
        frozen = not isinstance(member, DerivedInfo) and bool(member.frozen & stage)
        fixed = action == "update" and (member in model.key or member.name == model.discriminator)
        return action in self.actions[model] and member.writable and not (frozen or fixed)


def foreign_key(model: ModelInfo, relation: RelationInfo) -> list[str]:
    """The model's readable columns that a to-one relation stands for."""
    if relation.prop.direction.name != "MANYTOONE":
        return []
    return [
        column.name
        for column in model.columns.values()
        if column.readable and relation.prop.local_columns & set(column.prop.columns)
    ]


def _models(catalog: Catalog) -> list[ModelInfo]:
    return [member for model in catalog.resources.values() for member in model.family()]


def _rights(caller: Caller, model: ModelInfo) -> tuple[Action, ...]:
    offered: tuple[Action, ...] = ("read",) if model.read_only else get_args(Action)
    allowed = tuple(action for action in offered if caller.allows(model, action))
    if "read" in allowed:
        return allowed
    # What a caller cannot read stays out of sight, unless a policy invites them to add to it.
    is_invited = any(policy.create is not None for policy in model.policies)
    return ("create",) if is_invited and "create" in allowed else ()


def _is_offered(mirror: Mirror | None, model: ModelInfo, action: Action) -> bool:
    """Whether the upstream has a way to make this write. A list may have a path of its own."""
    if mirror is None or not model.mirrored or action == "read":
        return True
    remote = mirror.remotes[model.cls]
    lists = remote.row_format.lists if action == "update" else ()
    return remote.offers(action) or any(remote.offers(action, [name]) for name in lists)
