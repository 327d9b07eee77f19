"""Describes mapped classes once, applying what their policies and the settings hide."""

import threading
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, Table, inspect
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import ColumnProperty, Mapper, RelationshipProperty

from gateway.catalog.actions import actions_of
from gateway.catalog.info import ColumnInfo, DerivedInfo, ModelInfo, RelationInfo
from gateway.catalog.naming import (
    by_resource_name,
    check_hidden,
    exposed_among,
    resource_name,
    setting_spellings,
)
from gateway.catalog.policy import Policy, policies_of
from gateway.catalog.search import check_search
from gateway.database.keys import root_of
from gateway.errors import ConfigError, suggestion
from gateway.mapping.frozen import frozen_of, info_of
from gateway.mapping.mappers import is_dynamic
from gateway.mapping.values import converter_for
from gateway.model.declaring.namespace import require_linked

_EAGER = ("joined", "selectin", "subquery", "immediate", False)
_RESERVED = ("_id", "_ref")

# Takes a class's mapper, and whether the class is served.
Added = Callable[[Mapper[Any], bool], tuple[Policy, ...]]


class Catalog:
    """The models that an API serves, by resource name, and those they lead to.

    With `classes`, relations to any other class do not exist. Without, there are no resources,
    and any mapped class is described when first asked for, as hand-written views need.
    `added` gives the policies that a class has on top of its own. `is_pushed` is asked about each
    mirrored class, and makes those read-only whose writes would not reach their upstream.
    """

    def __init__(
        self,
        classes: Iterable[type] | None = None,
        *,
        expose: Iterable[str] = (),
        hidden: Iterable[str] = (),
        read_only: bool = False,
        added: Added | None = None,
        is_pushed: Callable[[type], bool] = lambda cls: True,
    ) -> None:
        self._added = added
        self._is_pushed = is_pushed
        self._hidden = frozenset(hidden)
        self._read_only = read_only
        self._models: dict[type, ModelInfo] = {}
        self._lock = threading.Lock()
        self._exposed: set[Mapper[Any]] | None = None
        self._resources: dict[str, ModelInfo] = {}
        if classes is not None:
            self._serve(classes, expose)

    @property
    def resources(self) -> dict[str, ModelInfo]:
        return self._resources

    @property
    def names(self) -> Collection[str]:
        """Those of the resources, without describing any."""
        return self._resources

    def complete(self) -> None:
        """Do now whatever is left for the first use of a resource."""

    def part_for(self, name: str | None, url: str) -> "Catalog":
        """A catalog that is enough to read a resource, with the relations that a URL names."""
        return self

    def columns(self) -> Iterable[Column[Any]]:
        """Those of the tables that are served, and of their link tables."""
        for model in (member for top in self.resources.values() for member in top.family()):
            found: list[Any] = [c for info in model.columns.values() for c in info.prop.columns]
            for relation in model.relations.values():
                found += (c for pair in relation.prop.local_remote_pairs or () for c in pair)
            yield from (c for c in found if isinstance(getattr(c, "table", None), Table))

    def _serve(self, classes: Iterable[type], expose: Iterable[str]) -> None:
        mappers = by_resource_name(classes)
        check_hidden(self._hidden, mappers.values())
        mappers = exposed_among(mappers, list(expose))
        self._exposed = {m for top in mappers.values() for m in top.self_and_descendants}
        self._resources = {name: self.model(mappers[name].class_) for name in sorted(mappers)}

    def model(self, cls: type) -> ModelInfo:
        """The description of a mapped class."""
        if cls not in self._models:
            with self._lock:
                # Published only when whole, since other threads read without the lock.
                self._models = self._describe_from(inspect(cls))
        return self._models[cls]

    def policies_of(self, cls: type) -> tuple[Policy, ...]:
        """All the policies of a mapped class, without describing it."""
        if self._added is None:
            return policies_of(cls)
        mapper: Mapper[Any] = inspect(cls)
        is_served = self._exposed is None or mapper in self._exposed
        return (*policies_of(cls), *self._added(mapper, is_served))

    def _describe_from(self, first: Mapper[Any]) -> dict[type, ModelInfo]:
        models = dict(self._models)
        unfilled: list[ModelInfo] = []

        def model_of(mapper: Mapper[Any]) -> ModelInfo:
            if mapper.class_ not in models:
                keyless = bool(getattr(mapper.local_table, "info", {}).get("keyless"))
                resource = getattr(mapper.class_, "__upstream__", None)
                fixed = keyless or self._read_only or getattr(resource, "read_only", False)
                fixed = fixed or (resource is not None and not self._is_pushed(mapper.class_))
                policies = self.policies_of(mapper.class_)
                models[mapper.class_] = model = ModelInfo(
                    resource_name(mapper),
                    mapper.class_,
                    mapper,
                    policies,
                    keyless,
                    fixed,
                    root_of(mapper),
                )
                unfilled.append(model)
            return models[mapper.class_]

        model_of(first)
        while unfilled:
            model = unfilled.pop()
            mapper = model.mapper
            rules = _rules_for(mapper, self._hidden, self)
            _add_columns(model, rules)
            _add_derived(model, rules)
            check_search(mapper)
            model.actions = actions_of(model.cls)
            for prop in mapper.relationships:
                reachable = self._exposed is None or prop.mapper in self._exposed
                if reachable and prop.key not in rules.hidden:
                    model.relations[prop.key] = _relation(prop, model_of(prop.mapper), rules)
            heirs = (m for m in mapper.self_and_descendants if m.inherits is mapper)
            model.subclasses = [model_of(heir) for heir in heirs if not heir.concrete]
        return models


class WholeCatalog(Catalog):
    """Describes classes with nothing hidden, as their rules see them."""

    def policies_of(self, cls: type) -> tuple[Policy, ...]:
        return ()


def attribute_names(mapper: Mapper[Any]) -> set[str]:
    """The names that a policy may use."""
    return {*mapper.all_orm_descriptors.keys(), *_property_fields(mapper.class_)}


@dataclass
class _Rules:
    hidden: set[str]
    readonly: set[str]
    writeonly: set[str]
    forced: set[str]
    filled: set[str]  # by an upstream, which takes no value for them


def _rules_for(mapper: Mapper[Any], hidden_settings: frozenset[str], catalog: Catalog) -> _Rules:
    """A subclass's rules on an inherited attribute bind its ancestors, which show its rows."""
    mapper.registry.configure(cascade=True)
    require_linked(mapper.class_)
    rules = _Rules(set(), set(), set(), set(), set())
    for member in root_of(mapper).self_and_descendants:
        if root_of(member) is not root_of(mapper):
            continue
        known = attribute_names(member)
        for policy in catalog.policies_of(member.class_):
            for name in (*policy.hidden, *policy.readonly, *policy.writeonly, *policy.on_create):
                if name not in known:
                    raise ConfigError(
                        f"{member.class_.__name__}.__policy__ names {name!r}, which the model "
                        f"does not have.{suggestion(name, known)}"
                    )
            rules.hidden |= policy.hidden
            rules.writeonly |= policy.writeonly
            rules.readonly |= policy.readonly
            if mapper.isa(member):
                rules.forced |= policy.on_create.keys()
        rules.filled |= getattr(getattr(member.class_, "__upstream__", None), "_only_read", set())
        rules.readonly |= rules.filled
        spellings = setting_spellings(member)
        rules.hidden |= {spellings[name] for name in hidden_settings if name in spellings}
    # A relation shows and sets its foreign key, so it is as closed as that column.
    for prop in mapper.relationships:
        if prop.direction.name == "MANYTOONE":
            keys = {p.key for p in mapper.column_attrs if prop.local_columns & set(p.columns)}
            if keys & (rules.readonly | rules.forced):
                rules.readonly.add(prop.key)
    return rules


def _add_columns(model: ModelInfo, rules: _Rules) -> None:
    mapper = model.mapper
    for prop in mapper.column_attrs:
        if mapper.polymorphic_on is not None and mapper.polymorphic_on in set(prop.columns):
            model.discriminator = prop.key
        if prop.key in _RESERVED:
            raise ConfigError(
                f"{model.cls.__name__}.{prop.key} is a name that graph JSON reserves: "
                f"map the column as {prop.key}_"
            )
        if prop.instrument and prop.key not in rules.hidden and not _is_private(prop):
            model.columns[prop.key] = _column(mapper, prop, rules)
    if model.keyless:
        return
    names = [mapper.get_property_by_column(column).key for column in mapper.primary_key]
    for name in names:
        if name in rules.hidden or name in rules.writeonly:
            raise ConfigError(
                f"{model.name}.{name} is in the primary key, which names a row in URLs, so it "
                "cannot be hidden or write-only: stop exposing the table instead"
            )
    model.key = tuple(model.columns[name] for name in names)


def _column(mapper: Mapper[Any], prop: ColumnProperty[Any], rules: _Rules) -> ColumnInfo:
    column = prop.columns[0]
    stored = [c for c in prop.columns if isinstance(c, Column) and isinstance(c.table, Table)]
    generated = not stored or any(c.computed or (c.identity and c.identity.always) for c in stored)
    supplied = (
        prop.key in rules.forced | rules.filled
        or any(c is mapper.version_id_col or c is mapper.polymorphic_on for c in stored)
        or any(c.default is not None or c.server_default is not None for c in stored)
        or any(_is_assigned_key(mapper, c) for c in stored)
    )
    nullable = all(c.nullable for c in stored)
    return ColumnInfo(
        name=prop.key,
        prop=prop,
        type=column.type,
        convert=converter_for(column.type),
        convert_operand=converter_for(column.type, storing=False),
        nullable=nullable,
        required=info_of(prop).get("required", not (nullable or generated or supplied))
        and prop.key not in rules.forced,
        deferred=prop.deferred,
        readable=prop.key not in rules.writeonly,
        writable=not generated and prop.key not in rules.readonly | rules.forced,
        frozen=frozen_of(prop),
    )


def _is_assigned_key(mapper: Mapper[Any], column: Column[Any]) -> bool:
    """Whether the database chooses it or, for a mirrored model, the upstream."""
    resource = getattr(mapper.class_, "__upstream__", None)
    if resource is None:
        return column is column.table.autoincrement_column
    is_chosen_here = getattr(resource, "client_keys", False) or column.foreign_keys
    return column.primary_key and not is_chosen_here


def _relation(prop: RelationshipProperty[Any], target: ModelInfo, rules: _Rules) -> RelationInfo:
    return RelationInfo(
        name=prop.key,
        prop=prop,
        target=target,
        many=bool(prop.uselist),
        dynamic=is_dynamic(prop),
        eager=prop.lazy in _EAGER,
        readable=prop.key not in rules.writeonly,
        writable=not prop.viewonly and prop.key not in rules.readonly,
        frozen=frozen_of(prop),
    )


def _add_derived(model: ModelInfo, rules: _Rules) -> None:
    mapper = model.mapper
    # name: (the attributes that it stands for, whether it can be set)
    found: dict[str, tuple[set[str], bool]] = {}
    for name in _property_fields(model.cls):
        found[name] = (set(), False)
    for name, descriptor in mapper.all_orm_descriptors.items():
        if isinstance(descriptor, hybrid_property) and name == descriptor.__name__:
            found[name] = (set(), descriptor.fset is not None)
    for synonym in mapper.synonyms:
        found[synonym.key] = ({synonym.name}, True)
    for composite in mapper.composites:
        found[composite.key] = ({prop.key for prop in composite.props}, True)
    for name, (sources, settable) in found.items():
        names = {name, *sources}
        if not names & rules.hidden:
            closed = names & (rules.readonly | rules.forced)
            model.derived[name] = DerivedInfo(
                name,
                readable=not names & rules.writeonly,
                writable=settable and not closed,
                eager=any(_is_private(mapper.attrs[source]) for source in sources),
            )


def _is_private(prop: Any) -> bool:
    """A field behind a property, whose checks a write must not get around."""
    in_key = any(getattr(column, "primary_key", False) for column in getattr(prop, "columns", ()))
    return bool(info_of(prop).get("private")) and not in_key


def _property_fields(cls: type) -> Iterable[str]:
    names: Iterable[str] = getattr(cls, "__property_fields__", ())
    return names
