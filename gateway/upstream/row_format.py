"""How a row of a mirrored model looks on the wire, checked once at start-up."""

import datetime as dt
import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Column, Table, inspect
from sqlalchemy.orm import Mapper

from gateway.catalog.naming import resource_name
from gateway.database.keys import Key
from gateway.errors import ConfigError, InvalidValue, suggestion
from gateway.mapping.spelling import to_text
from gateway.upstream.places import ABSENT, Place, dig, segments
from gateway.upstream.resource import Resource, routes_of
from gateway.upstream.tables import fit
from gateway.upstream.templates import placeholders
from gateway.upstream.wire.fields import Field, ListField, column_field, list_field


@dataclass
class RemoteRow:
    """A row's values by attribute, and its strong ETag if one is known."""

    values: dict[str, Any]
    etag: str | None = None


class Route(NamedTuple):
    method: str
    path: str  # a template


class RowFormat:
    """Converts between upstream JSON and the rows of a class and its single-table subclasses."""

    def __init__(self, mapper: Mapper[Any]) -> None:
        self.cls: Any = mapper.class_
        self.resource: Resource = self.cls.__upstream__
        self.name = resource_name(mapper)
        if not isinstance(self.resource, Resource):
            raise self.error("it must be a gateway.Resource")
        family = list(mapper.self_and_descendants)
        table = mapper.local_table
        if not isinstance(table, Table) or any(m.persist_selectable is not table for m in family):
            raise self.error("a mirrored model lives in one table; use single-table inheritance")
        if mapper.single or any(m.class_.__upstream__ is not self.resource for m in family):
            raise self.error("classes that share a table share one Resource, on their base")
        fit(table)
        self.table = table
        self.fields: dict[str, Field] = {}
        self.lists: dict[str, ListField] = {}
        for member in family:
            self._add_attributes(member)
        self.attributes: dict[str, Field | ListField] = {**self.fields, **self.lists}
        self.key = tuple(mapper.get_property_by_column(c).key for c in mapper.primary_key)
        self.key_columns = [self.fields[name].column for name in self.key]
        self.parent_names = placeholders(self.resource.path)
        self.row_path = self.resource.row_path or self._default_row_path()
        self.routes = self._routes()  # by action, and by the name of each list that has its own
        of_rows = (route.path for name, route in self.routes.items() if name != "create")
        in_paths = (*self.parent_names, *placeholders(self.row_path, *of_rows))
        self.address_names = tuple(dict.fromkeys((*self.key, *in_paths)))  # the key comes first
        self.changed = next(iter(placeholders(*(self.resource.changed_since or {}).values())), None)
        self.lookup = self._lookup()
        self.webhook_places = self._webhook_places()  # of the parts of the key, in its body
        self.headers = {"Accept": self.resource.media_type} if self.resource.media_type else {}
        self._check()

    def error(self, problem: str) -> ConfigError:
        return ConfigError(f"{self.cls.__name__}.__upstream__: {problem}")

    def key_of(self, values: Mapping[str, Any]) -> Key:
        return tuple(values[name] for name in self.key)

    def names_one_row(self, path: str) -> bool:
        """Whether a template holds more than the keys of a row's parents."""
        return any(
            name in self.key
            or not (name in self.parent_names or self.fields[name].column.foreign_keys)
            for name in placeholders(path)
        )

    def is_by_name(self, path: str) -> bool:
        """Whether a template finds a row by something that may pass to another row."""
        return self.names_one_row(path) and set(self.key).isdisjoint(placeholders(path))

    def values_of(self, obj: object) -> dict[str, Any]:
        return {name: value for name, value in vars(obj).items() if name in self.attributes}

    def attribute_at(self, upstream_name: str) -> str | None:
        """The attribute that an upstream's message means by a name, dotted path or JSON pointer."""
        named = tuple(re.split(r"[./]", upstream_name))
        places = [(p, f.name) for f in self.fields.values() for p in (f.sent_at, f.place) if p]
        for place, name in sorted(places, key=lambda pair: -len(pair[0])):
            if place in (named[-len(place) :], (upstream_name,)):
                return name
        for place, name in places if self.resource.jsonapi else ():
            if place[1:2] == named[-1:]:  # it names a relationship, not the key inside
                return name
        return None

    def names_in(self, items: list[Any]) -> set[Any]:
        """The names of the fields that the items have."""
        rows = [item for item in items if isinstance(item, dict)]
        if self.resource.jsonapi:
            groups = (row.get(name) for row in rows for name in ("attributes", "relationships"))
            rows = [group for group in groups if isinstance(group, dict)]
        return set().union(*rows)

    @functools.cached_property
    def names_read(self) -> set[str]:
        """Those of such names that the model has a use for."""
        places = (field.place for field in self.attributes.values())
        return {place[:2][-1] if self.resource.jsonapi else place[0] for place in places}

    def is_deleted(self, item: Any) -> bool:
        """Whether the item only marks where a row was."""
        marker = self.resource.deleted
        if not marker:
            return False
        if self.resource.jsonapi and isinstance(attributes := dig(item, ("attributes",)), dict):
            item = item | attributes
        if isinstance(marker, Mapping):
            return all(dig(item, segments(place)) == value for place, value in marker.items())
        return dig(item, segments(marker)) not in (ABSENT, None, False, "", "false", "0")

    def decode(self, item: Any, known: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
        """The values of an item that fit, over `known` ones, and what is wrong with the others."""
        values, problems = dict(known), {}
        is_model = isinstance(item, self.cls)
        for name, field in self.attributes.items():
            try:
                if not is_model:
                    value = field.read(item)
                elif isinstance(field, Field) and name in vars(item):
                    value = field.convert(vars(item)[name])
                else:
                    continue
                if value is not ABSENT:
                    values[name] = value
            except InvalidValue as error:
                problems[name] = str(error)
        for name in self.key:
            if name not in values:
                problems.setdefault(name, f"there is no {'.'.join(self.fields[name].place)!r}")
        return values, problems

    def _add_attributes(self, mapper: Mapper[Any]) -> None:
        for prop in mapper.attrs:
            try:
                if prop.key in mapper.column_attrs:
                    column = prop.columns[0]
                    if isinstance(column, Column) and column.computed is None:
                        self.fields[prop.key] = column_field(mapper, prop.key, column)
                elif prop.key in mapper.relationships and prop.key in self.resource.fields:
                    members = list_field(mapper, mapper.relationships[prop.key])
                    self.lists[members.name] = members
            except ValueError as error:
                raise self.error(f"{prop.key}: {error}") from None

    def _routes(self) -> dict[str, Route]:
        routes = {}
        for action, (method, path) in routes_of(self.resource).items():
            is_posted = (action, method) == ("create", "POST")
            usual = self.resource.path if is_posted else self.row_path
            routes[action] = Route(method, path or usual)
        for name, members in self.lists.items():
            if members.wire.via:
                routes[name] = Route(*members.wire.via.split(maxsplit=1))
        return routes

    def _default_row_path(self) -> str:
        path, mark, query = self.resource.path.partition("?")
        own = "".join(f"/{{{name}}}" for name in self.key if name not in self.parent_names)
        slash = "/" if path.endswith("/") else ""
        return f"{path.rstrip('/')}{own}{slash}{mark}{query}"

    def _lookup(self) -> dict[str, str]:
        lookup = self.resource.lookup or ()
        if isinstance(lookup, Mapping):
            return dict(lookup)
        self._require("lookup", lookup)
        places = {name: self.fields[name].place for name in lookup}
        if self.resource.jsonapi:
            return {f"filter[{place[:2][-1]}]": f"{{{name}}}" for name, place in places.items()}
        return {".".join(place): f"{{{name}}}" for name, place in places.items()}

    def _webhook_places(self) -> list[Place]:
        if not (named := self.resource.webhook):
            return []
        places = named if isinstance(named, Mapping) else {self.key[0]: named}
        if places.keys() != set(self.key):
            example = dict.fromkeys(self.key, "...")
            raise self.error(f"webhook gives the place of each part of the key, as in {example}")
        return [segments(places[name]) for name in self.key]

    def _check(self) -> None:
        self._require("rename", self.resource.rename)
        relations = {members.relation for members in self.lists.values()}
        self._require("fields", (name for name in self.resource.fields if name not in relations))
        self._require("path", self.parent_names)
        self._require("row_path", placeholders(self.row_path))
        self._require("lookup", placeholders(*self.lookup.values()))
        if not self.names_one_row(self.row_path):
            raise self.error(
                f"row_path must hold the key, as in '/things/{{{self.key[0]}}}', or another "
                "attribute that tells rows apart"
            )
        for name, route in self.routes.items():
            self._require(name, placeholders(route.path))
        if self.resource.cursor_param and not self.resource.next_cursor and len(self.key) > 1:
            raise self.error("a composite key cannot be the cursor: give next_cursor")
        if self.changed is not None:
            self._require("changed_since", [self.changed])
            if self.fields[self.changed].kind not in (dt.datetime, dt.date, int, float, Decimal):
                raise self.error(f"changed_since needs {self.changed} to be a time or a number")

    def _require(self, option: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.fields:
                raise self.error(
                    f"{option} names {name!r}, which is not a column attribute of the model."
                    f"{suggestion(name, self.fields)}"
                )


def row_format_of(cls: type) -> RowFormat:
    mapper: Mapper[Any] = inspect(cls)
    while mapper.inherits and getattr(mapper.inherits.class_, "__upstream__", None) is not None:
        mapper = mapper.inherits
    return _row_format(mapper)


def row_formats_of(classes: Iterable[type]) -> list[RowFormat]:
    """The row formats of those classes that are mirrored."""
    mirrored = (cls for cls in classes if getattr(cls, "__upstream__", None) is not None)
    return list(dict.fromkeys(map(row_format_of, mirrored)))


def lists_among(mappers: Iterable[Mapper[Any]]) -> list[tuple[RowFormat, ListField]]:
    """The many-to-many relationships that these classes' upstreams list in their rows."""
    classes = (mapper.class_ for mapper in mappers)
    wired = (cls for cls in classes if getattr(getattr(cls, "__upstream__", None), "fields", None))
    return [(one, field) for one in row_formats_of(wired) for field in one.lists.values()]


@functools.cache
def _row_format(mapper: Mapper[Any]) -> RowFormat:
    return RowFormat(mapper)


def key_text(key: Key) -> str:
    """A key spelt the same whether it came from an upstream or from any of the databases."""
    return ",".join(_part_text(part).replace("\\", "\\\\").replace(",", "\\,") for part in key)


def _part_text(part: object) -> str:
    if isinstance(part, dt.datetime) and part.tzinfo is not None:
        part = part.astimezone(dt.UTC).replace(tzinfo=None)
    return to_text(part.normalize() if isinstance(part, Decimal) else part)
