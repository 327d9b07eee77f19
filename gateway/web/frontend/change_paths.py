"""`/_changes` in the OpenAPI document, for an API that mirrors an upstream."""

from gateway.web.frontend.kinds import Json, or_null
from gateway.web.frontend.protocol import ANY_REQUEST, CODE, FIELD_ERRORS, answer, problems, ref

_TEXT = {"type": "string"}
_TIME = {"type": "string", "format": "date-time"}
_KEY = {"type": ["array", "null"], "items": {}, "description": "Null until it is assigned."}
_STATUS = {"type": "string", "enum": ["pending", "done", "failed", "unknown"]}

CHANGE = ref("schemas", "gateway.Change")


def change_schema() -> Json:
    operation = _object(
        action={"type": "string", "enum": ["create", "update", "delete"]},
        resource=_TEXT,
        key=_KEY,
        pointer=or_null(_TEXT) | {"description": "Where the request's body has this row."},
        status=_STATUS | {"enum": [*_STATUS["enum"], "skipped", "discarded"]},
        attempts={"type": "integer"},
        error=or_null(_TEXT),
    )
    problem = _object(status={"type": "integer"}, code=CODE, detail=_TEXT, errors=FIELD_ERRORS)
    change = _object(
        id=_TEXT,
        status=_STATUS,
        created=_TIME,
        finished=or_null(_TIME),
        keys={"type": "array", "items": _KEY},
        operations={"type": "array", "items": operation},
        error=or_null(problem),
    )
    return {"description": "A write to mirrored resources, on its way to the upstream.", **change}


def change_paths() -> dict[str, Json]:
    page = _object(items={"type": "array", "items": CHANGE})
    page["properties"]["next"] = _TEXT
    statuses = {"schema": {"type": "array", "items": _STATUS}, "explode": False}
    return {
        "/_changes": {
            "get": {
                "operationId": "listChanges",
                "summary": "List the caller's changes, newest first",
                "parameters": [
                    {"name": "status", "in": "query", **statuses},
                    ref("parameters", "cursor"),
                ],
                "responses": {"200": answer("The changes.", page), **problems(ANY_REQUEST)},
            }
        },
        "/_changes/{id}": {
            "parameters": [{"name": "id", "in": "path", "required": True, "schema": _TEXT}],
            "get": {
                "operationId": "getChange",
                "summary": "Get a change that was accepted with 202",
                "responses": {"200": answer("The change.", CHANGE), **problems(ANY_REQUEST)},
            },
        },
    }


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}
