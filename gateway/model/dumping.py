"""Writes a model out: as a dict, as JSON, and as its `repr`."""

from typing import Any, TypedDict

import simplejson
from sqlalchemy import select
from sqlalchemy.orm.attributes import instance_dict, instance_state

from gateway.database.keys import among
from gateway.mapping.foreign_keys import reverse_of
from gateway.mapping.snapshots import copied, same
from gateway.mapping.spelling import to_json
from gateway.model.declaring.description import Relation, description_of
from gateway.model.include_exclude import IncludeExclude, Names
from gateway.model.loading import key_of, loaded_members
from gateway.model.sessions import is_bound, session_for

Dump = dict[str, Any]


class DumpOptions(TypedDict, total=False):
    include: Names
    exclude: Names
    exclude_unset: bool
    exclude_defaults: bool
    exclude_none: bool
    exclude_primary_keys: bool
    exclude_through_models: bool


def dump(model: Any, options: DumpOptions) -> Dump:
    for option in options.keys() - DumpOptions.__optional_keys__:
        raise TypeError(f"model_dump has no option {option!r}")
    dumper = _Dumper(options)
    result = dumper.dump(
        model, IncludeExclude.of(options.get("include"), options.get("exclude")), ()
    )
    dumper.add_links()
    return result


def as_json(dumped: Dump, indent: int | None) -> str:
    """Values are spelled as they are over HTTP."""
    separators = (",", ":" if indent is None else ": ")
    return simplejson.dumps(
        to_json(dumped), indent=indent, separators=separators, ensure_ascii=False
    )


def represent(model: Any, *, brief: bool = False) -> str:
    """Loads nothing. A related model shows its columns only, so that cycles and chains end."""
    cls, values = type(model), instance_dict(model)
    if not hasattr(cls, "__fields__") or cls.__repr__.__module__ != "gateway.model.base":
        return repr(model)
    description, parts = description_of(cls), []
    for name in dict.fromkeys([*cls.__fields__, *description.shown.values()]):
        field, relation = cls.__fields__.get(name), description.relations.get(name)
        known = name in values or not instance_state(model).key
        if (field and not field.repr) or (relation and brief) or not known:
            continue
        if relation is None:
            parts.append(f"{name}={values.get(name)!r}")
            continue
        inner = ", ".join(represent(m, brief=True) for m in loaded_members(model, relation))
        parts.append(f"{name}=[{inner}]" if relation.uselist else f"{name}={inner or None}")
    return f"{cls.__name__}({', '.join(parts)})"


class _Dumper:
    def __init__(self, options: DumpOptions) -> None:
        self._options = options
        self._open: set[int] = set()  # the models on the path to the present one
        self._dumped: set[int] = set()
        # For each many-to-many relation: the dumps that await their row of the link table.
        self._links: dict[Relation, list[tuple[Any, Any, Dump, IncludeExclude]]] = {}

    def dump(self, model: Any, include_exclude: IncludeExclude, path: tuple[Relation, ...]) -> Dump:
        cls = type(model)
        description, result = description_of(cls), self._columns(model, include_exclude)
        self._open.add(id(model))
        self._dumped.add(id(model))
        for name, relation in description.relations.items():
            leads_back = bool(path) and reverse_of(path[-1]) is relation
            if include_exclude.has(name) and not leads_back and not name.startswith("_"):
                value = self._related(
                    model, relation, include_exclude.within(name), (*path, relation)
                )
                if relation.uselist or value is not None or not self._drops_empty(model, name):
                    result[name] = value
        self._open.remove(id(model))
        for name in filter(include_exclude.has, getattr(cls, "__property_fields__", ())):
            value = getattr(model, name)
            if value is not None or not self._options.get("exclude_none"):
                result[name] = value
        return result

    def add_links(self) -> None:
        """One query for each relation, since a collection is loaded without its link rows."""
        for relation, waiting in self._links.items():
            through, sides = relation.info["link"]
            ours = [column for _, column in relation.synchronize_pairs]
            theirs = [column for _, column in relation.secondary_synchronize_pairs or ()]
            name = through.__name__.lower()
            rows: dict[tuple[Any, ...], Any] = {}
            with (
                session_for(relation.parent.class_, waiting[0][0]) as session,
                session.no_autoflush,
            ):
                for condition in among(ours, (key_of(owner) or () for owner, *_ in waiting)):
                    found = session.execute(select(through, *ours, *theirs).where(condition))
                    rows |= {tuple(keys): row for row, *keys in found}
            for owner, member, dumped, include_exclude in waiting:
                if row := rows.get((*(key_of(owner) or ()), *(key_of(member) or ()))):
                    dumped[name] = self._columns(row, include_exclude)
                    empty = [
                        s for s in sides if include_exclude.has(s) and not self._drops_empty(row, s)
                    ]
                    dumped[name] |= dict.fromkeys(empty)

    def _columns(self, model: Any, include_exclude: IncludeExclude) -> Dump:
        description, state, result = description_of(type(model)), instance_state(model), {}
        options = self._options
        for name, holder in description.shown.items():
            unloaded = state.key and holder not in state.dict
            if not include_exclude.has(name) or (
                unloaded and holder not in state.expired_attributes
            ):
                continue
            value = getattr(model, name)
            if not (
                (options.get("exclude_primary_keys") and holder in description.key)
                or (options.get("exclude_none") and value is None)
                or (options.get("exclude_unset") and _is_unset(model, holder))
                or (options.get("exclude_defaults") and _is_default(model, holder))
            ):
                result[name] = copied(value)
        return result

    def _related(
        self,
        model: Any,
        relation: Relation,
        include_exclude: IncludeExclude,
        path: tuple[Relation, ...],
    ) -> Any:
        members = loaded_members(model, relation)
        if isinstance(instance_dict(model).get(relation.key), set):
            with_keys = all(map(key_of, members))
            members.sort(key=lambda member: key_of(member) or () if with_keys else ())
        dumps = [self._member(member, include_exclude, path) for member in members]
        link = relation.info.get("link")
        if link and self._wants_links(model, link.through.__name__.lower(), include_exclude):
            place = include_exclude.within(link.through.__name__.lower())
            for member, dumped in zip(members, dumps, strict=True):
                self._links.setdefault(relation, []).append((model, member, dumped, place))
        if relation.uselist or dumps:
            return dumps if relation.uselist else dumps[0]
        pairs = description_of(type(model)).foreign_keys.get(relation.key, {})
        if relation.key in instance_state(model).committed_state:
            return None
        key = {theirs: getattr(model, ours) for ours, theirs in pairs.items()}
        return self._key_only(key, include_exclude) if key and None not in key.values() else None

    def _member(
        self, member: Any, include_exclude: IncludeExclude, path: tuple[Relation, ...]
    ) -> Dump:
        """Where relations go round in a circle, a model that has been written out gives its key."""
        if id(member) in self._open or (id(member) in self._dumped and path[-1] in path[:-1]):
            key = {name: getattr(member, name) for name in description_of(type(member)).key}
            return self._key_only(key, include_exclude)
        return self.dump(member, include_exclude, path)

    def _key_only(self, key: Dump, include_exclude: IncludeExclude) -> Dump:
        if self._options.get("exclude_primary_keys"):
            return {}
        return {
            n: value for n, value in key.items() if include_exclude.has(n) and not n.startswith("_")
        }

    def _wants_links(self, model: Any, name: str, include_exclude: IncludeExclude) -> bool:
        if self._options.get("exclude_through_models") or not include_exclude.has(name):
            return False
        state = instance_state(model)
        return state.persistent or (state.detached and is_bound(type(model)))

    def _drops_empty(self, model: Any, name: str) -> bool:
        options = self._options
        unset = options.get("exclude_unset") and _is_unset(model, name)
        return bool(unset or options.get("exclude_none") or options.get("exclude_defaults"))


def _is_unset(model: Any, name: str) -> bool:
    """Once a model is stored, all its fields count as set."""
    state = instance_state(model)
    return not state.key and name not in state.committed_state


def _is_default(model: Any, name: str) -> bool:
    cls, value = type(model), getattr(model, name)
    field = getattr(cls, "__fields__", {}).get(name)
    if field is None:
        return same(value, description_of(cls).column_defaults.get(name))
    if field.default_factory is not None:  # a second call may well give another value
        empty = field.default_factory in (list, dict, tuple, set, frozenset) and not value
        return empty or _is_unset(model, name)
    return field.has_default and same(value, field.default)
