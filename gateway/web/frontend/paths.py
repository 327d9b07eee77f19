"""The paths of the OpenAPI document: every list, row and drilldown that a caller may use."""

from dataclasses import dataclass, replace

from gateway.catalog import ColumnInfo, ModelInfo, RelationInfo
from gateway.catalog.actions import ActionInfo
from gateway.mapping.annotations import column_type
from gateway.reads.conditions.filters import filters_of
from gateway.reads.parameters import AGGREGATES
from gateway.reads.route import Hint, spell_hints, spell_name
from gateway.web.frontend import actions, protocol, read_forms, write_forms
from gateway.web.frontend.change_paths import CHANGE
from gateway.web.frontend.components import Components, identifiers, operand_schema
from gateway.web.frontend.kinds import Json, schema_of
from gateway.web.frontend.protocol import answer, content, problems, ref
from gateway.web.frontend.read_forms import with_events
from gateway.web.frontend.visible import Visible


@dataclass(frozen=True)
class _Place:
    """A path, and what it leads to."""

    path: str
    model: ModelInfo
    tag: str
    identifier: str
    label: str
    parameters: tuple[Json, ...] = ()

    def item(self, operations: Json) -> dict[str, Json]:
        shared = {"parameters": self.parameters} if self.parameters else {}
        return {self.path: {**shared, **operations}}

    def heading(self, verb: str) -> Json:
        return {
            "operationId": f"{verb}.{self.identifier}",
            "summary": f"{verb.title()} {self.label}",
            "tags": [self.tag],
        }

    def one(self, qualifier: str = "") -> "_Place":
        """A row of this list. `qualifier` sets its key apart from the parent's of the same name."""
        taken = [parameter["name"] for parameter in self.parameters]
        own = (f"{qualifier}_{c.name}" if c.name in taken else c.name for c in self.model.key)
        names = identifiers([*taken, *own])[len(taken) :]
        key = map(_key_parameter, names, self.model.key)
        path = f"{self.path}@" + ",".join(f"{{{name}}}" for name in names)
        return replace(self, path=path, parameters=(*self.parameters, *key))

    def below(self, relation: RelationInfo, identifier: str) -> "_Place":
        return replace(
            self,
            path=f"{self.path}/{spell_name(relation.name)}",
            model=relation.target,
            identifier=f"{self.identifier}.{identifier}",
            label=f"{relation.name} of one {self.label}",
        )

    def hinted(self, example: str) -> "_Place":
        name = identifiers([*(parameter["name"] for parameter in self.parameters), "hints"])[-1]
        described = {
            "description": "What to load: `*relation(*nested),+field`, with no slice.",
            "example": example,
        }
        parameter = (
            _path_parameter(name, {"type": "string", "pattern": r"^[*+!][^\[]*$"}) | described
        )
        return replace(
            self,
            path=f"{self.path}:{{{name}}}",
            identifier=f"hinted-{self.identifier}",
            label=f"{self.label}, with related rows",
            parameters=(*self.parameters, parameter),
        )


class Paths:
    def __init__(self, visible: Visible, components: Components, idempotency: bool) -> None:
        self._idempotency = idempotency
        self._visible = visible
        self._components = components

    def all(self) -> dict[str, Json]:
        paths: dict[str, Json] = {}
        for name, model in self._visible.resources.items():
            path, identifier = f"/{spell_name(name)}", self._components.names[model]
            paths |= self._paths_from(_Place(path, model, name, identifier, name))
            for identity, heir in self._visible.subtypes(model).items():
                cast = f"{identifier}-as-{self._components.names[heir]}"
                label = f"{name}!{identity}"
                place = _Place(f"{path}!{spell_name(identity)}", heir, name, cast, label)
                paths |= self._paths_from(place)
        visible = self._visible
        if any(r.many for m in visible.actions if visible.reads(m) for r in visible.relations(m)):
            paths |= read_forms.narrowed_path()
        if any(len(allowed) > 1 for allowed in self._visible.actions.values()):
            done = {"200": write_forms.BATCH_DONE, **problems(405)}
            batch = self._write(write_forms.BATCH_HEADING, done, _body(write_forms.BATCH))
            paths.setdefault("/_batch", {"post": batch})
        return paths

    def _paths_from(self, place: _Place) -> dict[str, Json]:
        model = place.model
        if not self._visible.reads(model):
            return place.item(self._create(place))
        paths = place.item(self._list(place) | self._create(place) | self._change_many(place))
        paths |= self._aggregate(place)
        if model.keyless:
            return paths
        row = place.one()
        paths |= row.item(self._get(row) | self._change(row, patch="update", post="save"))
        methods = self._visible.methods(model)
        for action, name in zip(methods, identifiers(one.name for one in methods), strict=True):
            paths |= self._call(row, action, name)
        relations = [relation for relation in self._visible.relations(model) if relation.readable]
        if loadable := [Hint("*", relation.name) for relation in relations if not relation.dynamic]:
            for plain, read in ((place, self._list), (row, self._get)):
                hinted = plain.hinted(spell_hints((loadable[0],)))
                paths |= hinted.item(read(hinted))
        for relation, name in zip(relations, identifiers(r.name for r in relations), strict=True):
            paths |= self._drilldown(row.below(relation, name), relation)
        return paths

    def _drilldown(self, place: _Place, relation: RelationInfo) -> dict[str, Json]:
        paths = {}
        if relation.many:
            paths = place.item(
                self._list(place) | (self._create(place) if relation.writable else {})
            )
            if place.model.keyless:
                return paths
            place = place.one(relation.name)
        return paths | place.item(self._get(place) | self._change(place, patch="update"))

    def _list(self, place: _Place) -> Json:
        schema = self._components.schema(place.model, ".List")
        rows = read_forms.with_csv(answer("The rows.", schema, "Link", "ETag"))
        paging = [ref("parameters", name) for name in (*protocol.LIST_PARAMETERS, "If-None-Match")]
        operation = {
            **place.heading("list"),
            "parameters": paging + self._components.query[place.model],
            "responses": {
                "200": self._response(place.model, "Page", with_events(rows)),
                "304": answer("Unchanged."),
                **problems(),
            },
        }
        return {"get": operation}

    def _aggregate(self, place: _Place) -> dict[str, Json]:
        """A trailing slash means nothing to the API, and gives this answer a type of its own."""
        if not filters_of(place.model).keys().isdisjoint(AGGREGATES):
            return {}
        names = [f"gateway.{name}" for name in (*AGGREGATES, "filters")]
        names += (*protocol.LIST_PARAMETERS, "If-None-Match")
        groups = answer("The groups.", ref("schemas", "gateway.Groups"), "Link", "ETag")
        groups = with_events(read_forms.with_csv(groups))
        operation = {
            **place.heading("aggregate"),
            "description": "`order`, and filters such as `_count_gt`, take the answer's names.",
            "parameters": [ref("parameters", name) for name in names],
            "responses": {
                "200": self._components.share("responses", "Groups", groups),
                "304": answer("Unchanged."),
                **problems(),
            },
        }
        return {f"{place.path}/": {"get": operation}}

    def _get(self, place: _Place) -> Json:
        row = with_events(answer("The row.", self._one(place.model), "ETag"))
        operation = {
            **place.heading("get"),
            "parameters": [ref("parameters", name) for name in ("If-None-Match", "gateway._refs")],
            "responses": {
                "200": self._response(place.model, "Row", row),
                "304": answer("Unchanged."),
                **problems(),
            },
        }
        return {"get": operation}

    def _create(self, place: _Place) -> Json:
        model = place.model
        if "create" not in self._visible.actions[model]:
            return {}
        new = self._components.schema(model, ".Create")
        body = {"anyOf": [new, _envelope(model, new), {"type": "array", "items": new}]}
        made = {"anyOf": [self._one(model), self._components.schema(model, ".List")]}
        created = answer("The new row, or for an array the list.", made, "Location", "ETag")
        done = {"201": self._response(model, "Created", created)}
        upserts = "update" in self._visible.actions[model]
        if upserts:
            kept = answer("With `_on_conflict`: no row is new.", made, "ETag")
            done["200"] = self._response(model, "Upserted", kept)
        operation = self._write(place.heading("create"), done, self._request(model, "New", body))
        if upserts:
            operation["parameters"] += [
                self._components.share("parameters", "gateway._on_conflict", parameter)
                for parameter in write_forms.conflict_parameters(model)
            ]
        return {"post": operation}

    def _change_many(self, place: _Place) -> Json:
        model, operations = place.model, {}
        many = replace(place, identifier=f"many-{place.identifier}", label=f"many of {place.label}")
        given = ("gateway.filters", "If-Match")
        if "update" in self._visible.actions[model]:
            changes = self._components.schema(model, ".Update")
            each = write_forms.array_of(changes) | {"description": "Each with its key."}
            saved = {"200": answer("The rows as saved.", self._components.schema(model, ".List"))}
            body = _body({"anyOf": [each, changes]})
            operations["patch"] = self._write(many.heading("update"), saved, body, *given)
        if "delete" in self._visible.actions[model]:
            deleted = self._components.share("responses", "Deleted", write_forms.DELETED)
            gone = {"200": deleted, **problems(405)}
            operations["delete"] = self._write(many.heading("delete"), gone, None, *given)
        return operations

    def _change(self, place: _Place, **verbs: str) -> Json:
        """`verbs` names the operation of each method that updates."""
        model, operations = place.model, {}
        if "update" in self._visible.actions[model]:
            changes = self._components.schema(model, ".Update")
            body = self._request(model, "Changes", {"anyOf": [changes, _envelope(model, changes)]})
            row = answer("The row as saved.", self._one(model), "ETag")
            saved = {"200": self._response(model, "Saved", row)}
            for method, verb in verbs.items():
                operations[method] = self._write(place.heading(verb), saved, body, "If-Match")
        if "delete" in self._visible.actions[model]:
            gone = {"204": answer("The row itself is deleted, by whichever path.")}
            operations["delete"] = self._write(place.heading("delete"), gone, None, "If-Match")
        return operations

    def _call(self, row: _Place, action: ActionInfo, identifier: str) -> dict[str, Json]:
        answers = [self._one(row.model)] if actions.may_return_none(action) else []
        if action.returns is not None:
            result = schema_of(column_type(action.returns))
            if rows := actions.returned_rows(self._visible, action):
                result = self._components.schema(rows[0])
                result = {"type": "array", "items": result} if rows[1] else result
            answers += [
                {"type": "object", "properties": {"result": result}, "required": ["result"]}
            ]
        done = {"200": answer("The row, or what the action returned.", {"anyOf": answers}, "ETag")}
        done["204"] = answer("The action deleted the row.")
        heading = row.heading(action.name) | {"operationId": f"call.{row.identifier}.{identifier}"}
        heading |= {"description": action.description} if action.description else {}
        operation = self._write(heading, done, _body(actions.body_schema(action)), "If-Match")
        return replace(row, path=f"{row.path}/{spell_name(action.name)}").item({"post": operation})

    def _write(self, heading: Json, done: Json, body: Json | None, *headers: str) -> Json:
        responses = done | problems()
        headers += ("Idempotency-Key",) if self._idempotency else ()
        # Any graph may lead to a mirrored row.
        if self._visible.mirrored:
            headers += ("Prefer",)
            headers += ("After-Change",) if "If-Match" in headers else ()
            stored = answer("Stored, and not yet confirmed.", CHANGE, "Location")
            responses["202"] = self._components.share("responses", "Accepted", stored)
        return {
            **heading,
            "parameters": [ref("parameters", name) for name in headers],
            **({"requestBody": body} if body else {}),
            "responses": dict(sorted(responses.items())),
        }

    def _response(self, model: ModelInfo, name: str, response: Json) -> Json:
        name = f"{self._components.names[model]}.{name}"
        return self._components.share("responses", name, response)

    def _request(self, model: ModelInfo, name: str, schema: Json) -> Json:
        name = f"{self._components.names[model]}.{name}"
        return self._components.share("requestBodies", name, _body(schema))

    def _one(self, model: ModelInfo) -> Json:
        return _envelope(model, self._components.schema(model))


def _body(schema: Json) -> Json:
    return {"required": True, **content(schema)}


def _envelope(model: ModelInfo, row: Json) -> Json:
    return {
        "type": "object",
        "properties": {model.name: row},
        "required": [model.name],
        "additionalProperties": False,
    }


def _path_parameter(name: str, schema: Json) -> Json:
    return {"name": name, "in": "path", "required": True, "schema": schema}


def _key_parameter(name: str, column: ColumnInfo) -> Json:
    parameter = _path_parameter(name, operand_schema(column))
    if parameter["schema"].get("type") == "string":
        parameter["description"] = protocol.QUOTING
    return parameter
