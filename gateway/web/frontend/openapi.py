"""The OpenAPI 3.1 document: a path for every list, row and drilldown that a caller may use."""

from dataclasses import dataclass
from importlib.metadata import version

from gateway.catalog import ModelInfo
from gateway.reads.route import spell_name
from gateway.web.frontend import protocol
from gateway.web.frontend.components import Components, identifiers, operand_schema
from gateway.web.frontend.kinds import Json
from gateway.web.frontend.protocol import answer, content, problems, ref
from gateway.web.frontend.visible import Visible

_ANY_REQUEST = {400, 401, 403, 404, 414, 503}
_ANY_WRITE = _ANY_REQUEST | {409, 412, 413, 415, 422}


@dataclass(frozen=True)
class _Place:
    """What a path leads to."""

    model: ModelInfo
    tag: str
    identifier: str
    label: str


def openapi_document(visible: Visible, root: str, *, bearer: bool, anonymous: bool) -> Json:
    """With `bearer` the API takes tokens; `anonymous` says that all of this needs none."""
    components = Components(visible)
    paths = _Paths(visible, components)
    shared: Json = {
        "schemas": components.schemas | protocol.SCHEMAS,
        "parameters": protocol.shared_parameters() | components.parameters,
        "responses": protocol.problem_responses(),
    }
    described: Json = {
        "openapi": "3.1.0",
        "info": {
            "title": "Gateway",
            "version": version("gateway"),
            "description": protocol.DESCRIPTION,
        },
        "servers": [{"url": root or "/"}],
        "tags": [{"name": name} for name in visible.resources],
        "paths": paths.all(),
        "components": shared,
    }
    if visible.mirrored:
        shared["schemas"]["gateway.Change"] = protocol.CHANGE
        described["paths"]["/_changes/{id}"] = _change_path()
    if bearer:
        scheme = {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}
        shared["securitySchemes"] = {"token": scheme}
        described["security"] = [{"token": []}, *([{}] if anonymous else [])]
    return described


class _Paths:
    def __init__(self, visible: Visible, components: Components) -> None:
        self._visible = visible
        self._components = components

    def all(self) -> dict[str, Json]:
        paths: dict[str, Json] = {}
        for name, model in self._visible.resources.items():
            path, identifier = f"/{spell_name(name)}", self._components.names[model]
            paths |= self._paths_from(path, _Place(model, name, identifier, name))
            for identity, heir in self._visible.subtypes(model).items():
                cast = f"{identifier}.as.{self._components.names[heir]}"
                place = _Place(heir, name, cast, f"{name}!{identity}")
                paths |= self._paths_from(f"{path}!{spell_name(identity)}", place)
        return paths

    def _paths_from(self, path: str, place: _Place) -> dict[str, Json]:
        model = place.model
        paths = {path: self._list(place)}
        if model.keyless:
            return paths
        names = identifiers(column.name for column in model.key)
        key = [
            {"name": name, "in": "path", "required": True, "schema": operand_schema(column)}
            for name, column in zip(names, model.key, strict=True)
        ]
        path += "@" + ",".join(f"{{{name}}}" for name in names)
        paths[path] = {"parameters": key, **self._row(place)}
        relations = [relation for relation in self._visible.relations(model) if relation.readable]
        for relation, name in zip(relations, identifiers(r.name for r in relations), strict=True):
            label = f"{relation.name} of one {place.label}"
            below = _Place(relation.target, place.tag, f"{place.identifier}.{name}", label)
            if relation.many:
                operations = self._list(below, may_add=relation.writable)
            else:
                operations = {"get": self._get(below)}
            paths[f"{path}/{spell_name(relation.name)}"] = {"parameters": key, **operations}
        return paths

    def _list(self, place: _Place, *, may_add: bool = True) -> Json:
        model = place.model
        rows = self._components.schema(model, ".List")
        paging = [ref("parameters", name) for name in protocol.LIST_PARAMETERS]
        operations = {
            "get": {
                **_heading(place, "list"),
                "parameters": paging + self._components.query[model],
                "responses": {"200": answer("The rows.", rows, "Link"), **problems(_ANY_REQUEST)},
            }
        }
        if may_add and "create" in self._visible.actions[model]:
            new = self._components.schema(model, ".Create")
            body = {"anyOf": [new, _envelope(model, new), {"type": "array", "items": new}]}
            made = {"anyOf": [self._one(model), rows]}
            created = answer("The new row, or for an array the list.", made, "Location", "ETag")
            operations["post"] = self._write(_heading(place, "create"), {"201": created}, body)
        return operations

    def _row(self, place: _Place) -> Json:
        model = place.model
        operations = {"get": self._get(place)}
        if "update" in self._visible.actions[model]:
            changes = self._components.schema(model, ".Update")
            body = {"anyOf": [changes, _envelope(model, changes)]}
            saved = {"200": answer("The row as saved.", self._one(model), "ETag")}
            for method, verb in (("patch", "update"), ("post", "save")):
                operations[method] = self._write(_heading(place, verb), saved, body, "If-Match")
        if "delete" in self._visible.actions[model]:
            gone = {"204": answer("Deleted.")}
            operations["delete"] = self._write(_heading(place, "delete"), gone, None, "If-Match")
        return operations

    def _get(self, place: _Place) -> Json:
        return {
            **_heading(place, "get"),
            "parameters": [ref("parameters", "If-None-Match")],
            "responses": {
                "200": answer("The row.", self._one(place.model), "ETag"),
                "304": answer("The row has not changed."),
                **problems(_ANY_REQUEST),
            },
        }

    def _write(self, heading: Json, done: Json, body: Json | None, *headers: str) -> Json:
        responses = done | problems(_ANY_WRITE)
        # Any graph may lead to a mirrored row.
        if self._visible.mirrored:
            headers += ("Idempotency-Key", "Prefer")
            change = ref("schemas", "gateway.Change")
            responses |= {"202": answer("Stored, and not yet confirmed.", change, "Location")}
            responses |= problems({502})
        return {
            **heading,
            "parameters": [ref("parameters", name) for name in headers],
            **({"requestBody": {"required": True, **content(body)}} if body else {}),
            "responses": dict(sorted(responses.items())),
        }

    def _one(self, model: ModelInfo) -> Json:
        return _envelope(model, self._components.schema(model))


def _heading(place: _Place, verb: str) -> Json:
    return {
        "operationId": f"{verb}.{place.identifier}",
        "summary": f"{verb.title()} {place.label}",
        "tags": [place.tag],
    }


def _envelope(model: ModelInfo, row: Json) -> Json:
    return {
        "type": "object",
        "properties": {model.name: row},
        "required": [model.name],
        "additionalProperties": False,
    }


def _change_path() -> Json:
    change = answer("The change.", ref("schemas", "gateway.Change"))
    return {
        "parameters": [
            {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}
        ],
        "get": {
            "operationId": "getChange",
            "summary": "Get a change that was accepted with 202",
            "responses": {"200": change, **problems(_ANY_REQUEST)},
        },
    }
