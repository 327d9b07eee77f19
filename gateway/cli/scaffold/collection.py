"""Makes a table of what an OpenAPI document says about one collection and its rows."""

from gateway.cli.scaffold import envelope
from gateway.cli.scaffold.blueprint import KEY_KINDS, Field, Kind, Path, Table, place
from gateway.cli.scaffold.document import Document, Node
from gateway.cli.scaffold.envelope import Names
from gateway.cli.scaffold.inference import is_assigned, named_like_keys
from gateway.cli.scaffold.naming import folded, noun
from gateway.cli.scaffold.operations import Operation
from gateway.cli.scaffold.schemas import Schema
from gateway.cli.scaffold.wanted import PLACEHOLDER, Wanted, row_path_under
from gateway.errors import ConfigError


def pattern_of(path: str) -> str:
    """The same for paths that differ only in their placeholders' names and their ending."""
    return PLACEHOLDER.sub("{}", path).removesuffix(".json").rstrip("/")


class Collection:
    def __init__(self, document: Document, routes: dict[str, Node], wanted: Wanted) -> None:
        self.wanted = wanted
        self._document, self._routes = document, routes
        self._listing = Operation(document, routes[wanted.path], "get")
        own = pattern_of(wanted.path)
        # A child is often found without its parent, and then has a key of its own.
        patterns = [f"{own.rpartition('{}')[2]}/{{}}", f"{own}/{{}}", f"{own}/{{}}/{{}}"]
        found = (path for pattern in patterns for path in routes if pattern_of(path) == pattern)
        self._row_path = next(found, "")

    def is_listed(self) -> bool:
        return not pattern_of(self.wanted.path).endswith("}") and self._rows() is not None

    def table(self, parent: Table | None) -> Table:
        path = self.wanted.path
        if (found := self._rows()) is None:
            raise ConfigError(f"GET {path} is not described as giving an array of objects")
        items, row = found
        table = Table(self.wanted.name, [path], origin="the document")
        table.fields = [_field(name, row) for name in row.properties]
        table.options = self._listing.paging(items)
        self._add_params(table)
        link = self.wanted.link_to(parent, table) if parent else None
        self._add_key(table, link)
        if self._row_path:
            _unwrap(table, "item", self._operation(self._row_path, "get").gives)
        self._add_writes(table, row)
        return table

    def _operation(self, path: str, method: str) -> Operation:
        return Operation(self._document, self._routes.get(path, {}), method)

    def _rows(self) -> tuple[Names, Schema] | None:
        """The place of a listing's array, and the schema of a row."""
        body = self._listing.gives
        if body.items.properties:
            return (), body.items
        members = dict(body.members())
        arrays = [at for at, schema in members.items() if schema.items.properties]
        at = envelope.find_items(arrays, self.wanted.name, self.wanted.path)
        # One row may hold an array too, but has no rows under it, and no paging.
        is_envelope = self._row_path or any(map(envelope.is_about_paging, members))
        if at is None and len(arrays) == 1 and is_envelope and "id" not in body.properties:
            at = arrays[0]
        return (at, members[at].items) if at else None

    def _add_params(self, table: Table) -> None:
        listing = self._listing
        params = listing.page_size() | self.wanted.params
        paging = {table.options.get(name) for name in ("page_param", "offset_param")}
        for name, parameter in listing.query.items():
            if parameter.get("required") is True and name not in {*params, *paging}:
                default = listing.parameter(name).get("default")
                if not isinstance(default, str | int):
                    path = self.wanted.path
                    raise ConfigError(f"{path} needs a parameter: give it as '{path}?{name}=VALUE'")
                params[name] = default
        if params:
            table.options["params"] = params

    def _add_key(self, table: Table, link: Field | None) -> None:
        parts = PLACEHOLDER.split(self._row_path)
        nested = link is not None and (not self._row_path or len(parts) > 3)
        placeholders = parts[1::2][1 if nested else 0 :] or [""]
        own = [_key_field(table, name, alone=len(placeholders) == 1) for name in placeholders]
        key = [one for one in own if one]
        if len(set(key)) < len(own):
            raise ConfigError(f"The rows of {self.wanted.path} have no field that looks like a key")
        table.key = list(dict.fromkeys([link, *key])) if link and nested else key
        for one in table.key:
            one.nullable = False
            if one.kind not in KEY_KINDS:
                one.kind = Kind.INTEGER if one.kind is Kind.NUMBER else Kind.TEXT
        if self._row_path:
            fillers = iter([link, *key] if link and nested else key)
            route: Path = [next(fillers) if n % 2 else text for n, text in enumerate(parts)]
            if _spelt(route) != _spelt(row_path_under(table.path, table.key)):
                table.row_path = route

    def _add_writes(self, table: Table, row: Schema) -> None:
        on_row = self._routes.get(self._row_path, {})
        update = next((method for method in ("patch", "put", "post") if method in on_row), "")
        posts = "post" in self._routes[self.wanted.path]
        put = self._operation(self._row_path, "put")
        creates_by_put = not posts and "201" in put.responses
        offered = {
            "create": posts or creates_by_put,
            "update": update,
            "delete": "delete" in on_row,
        }
        if not any(offered.values()):
            table.options["read_only"] = True
            return
        table.forbidden = [action for action, exists in offered.items() if not exists]
        if update not in ("", "patch"):
            table.options["update"] = update.upper()
        creating = put if creates_by_put else self._operation(self.wanted.path, "post")
        changed = _unwrap(table, "wrap", self._operation(self._row_path, update).takes)
        created = _unwrap(table, "wrap", creating.takes)
        if creates_by_put:
            table.options |= {"create": "PUT", "client_keys": True}
        elif any(_is_chosen(one, created, row) for one in table.key if not one.target):
            table.options["client_keys"] = True
        _fit_to_requests(table, created, changed)


def _field(name: str, owner: Schema) -> Field:
    schema = owner.properties[name]
    readonly, writeonly = (schema.get(flag) is True for flag in ("readOnly", "writeOnly"))
    nullable = schema.nullable or writeonly or name not in owner.required
    return Field(name, schema.kind, nullable, readonly, writeonly)


def _key_field(table: Table, placeholder: str, *, alone: bool) -> Field | None:
    """`{petId}` may stand for `petId` or `id`."""
    fields = {one.name: one for one in table.fields if not one.target}
    spellings = (folded(placeholder), folded(placeholder).removeprefix(noun(table.name)))
    names = [name for spelling in spellings for name in fields if folded(name) == spelling != ""]
    names += named_like_keys(table.name, fields) if alone else []
    return fields[names[0]] if names else None


def _spelt(path: Path) -> str:
    return "".join(f"{{{part.name}}}" if isinstance(part, Field) else part for part in path)


def _unwrap(table: Table, option: str, body: Schema) -> Schema:
    """The part of a body that is most like a row. If that is inside, `option` says where."""
    names = {one.name for one in table.fields}
    candidates: dict[Names, Schema] = {(): body}
    candidates |= {(name,): held for name, held in body.properties.items() if name not in names}
    at = max(candidates, key=lambda at: len(names & candidates[at].properties.keys()))
    if at:
        table.options[option] = place(at)
    return candidates[at]


def _is_chosen(key: Field, created: Schema, row: Schema) -> bool:
    """An `id` in a schema that serves both requests and answers says nothing of who chooses it."""
    if key.readonly or key.name not in created.properties:
        return False
    own_schema = created.properties.keys() != row.properties.keys()
    return not is_assigned(key.name) or (own_schema and key.name in created.required)


def _fit_to_requests(table: Table, created: Schema, changed: Schema) -> None:
    described = [body for body in (created, changed) if body.properties]
    for one in table.fields:
        if one in table.key or one in table.path or not described:
            continue
        # An update that is not described may take anything.
        known = changed.properties or "update" in table.forbidden
        one.readonly |= bool(known) and all(one.name not in body.properties for body in described)
        # A create must be able to leave out what the server fills in.
        if created.properties and one.name not in created.required and not one.readonly:
            one.nullable = True
    for body in described:
        for name, schema in body.properties.items():
            if not table.field_named(name):
                table.fields.append(Field(name, schema.kind, nullable=True, writeonly=True))
