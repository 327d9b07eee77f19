"""`/_changes`: the changes that a caller has made, or for an operator all."""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from pyramid.config import Configurator
from pyramid.request import Request
from pyramid.response import Response
from pyramid.security import NO_PERMISSION_REQUIRED
from sqlalchemy import ColumnElement, exists

from gateway.catalog.access import unauthenticated
from gateway.errors import ApiError, shown, suggestion
from gateway.mirror.journal import records
from gateway.mirror.journal.change import CHANGE_STATUSES, DISMISSED, Change, caller_digest
from gateway.mirror.journal.schema import changes, operations
from gateway.web.auth.policy import access_for, is_operator
from gateway.web.changes.document import ChangeView, json_response, mirror_of
from gateway.web.changes.repairing import REPAIRS
from gateway.web.state import state_of

_PAGE = 100
_STATUSES = (*CHANGE_STATUSES, DISMISSED)
_PARAMETERS = ("status", "resource", "values")


def includeme(config: Configurator) -> None:
    for name, path, method, view in (
        ("changes", "/_changes", "GET", list_changes),
        ("change", "/_changes/{id}", "GET", show_change),
        ("repair", f"/_changes/{{id}}/{{repair:{'|'.join(REPAIRS)}}}", "POST", repair_change),
    ):
        options = {"route_name": f"gateway.{name}", "permission": NO_PERMISSION_REQUIRED}
        config.add_route(options["route_name"], path + "{slash:/?}")
        config.add_view(view, request_method=method, **options)
        config.add_view(_other_methods(method), **options)


def show_change(request: Request) -> Response:
    view = ChangeView(request, _named(request), values=_wants_values(request))
    return json_response(view.document())


def repair_change(request: Request) -> Response:
    change = _named(request)
    if state_of(request).settings.read_only:
        raise ApiError("method_not_allowed", "The API is read-only.", headers={"Allow": "OPTIONS"})
    return REPAIRS[request.matchdict["repair"]](request, change)


def list_changes(request: Request) -> Response:
    state = state_of(request)
    # Anonymous callers cannot be told apart, so only its id opens the change of one.
    if access_for(request).caller.id is None and not state.is_open:
        raise unauthenticated()
    query, values = request.GET, _wants_values(request)
    for name in set(query) - {*_PARAMETERS, "cursor"}:
        detail = f"There is no filter {shown(name)}.{suggestion(name, _PARAMETERS)}"
        raise ApiError("unknown_filter", detail)
    conditions = [*_visible(request), _of_status(_listed(request, "status"))]
    if resources := _listed(request, "resource"):
        conditions.append(_writing_to(request, resources))
    if "cursor" in query:
        conditions.append(_before(query["cursor"]))
    with mirror_of(request).reader.connect() as connection:
        found = records.find(connection, *conditions, limit=_PAGE + 1)
    items = [ChangeView(request, change, values=values).document() for change in found[:_PAGE]]
    document: dict[str, Any] = {"items": items}
    if len(found) > _PAGE:
        last = found[_PAGE - 1]
        kept = [(name, text) for name, text in query.items() if name != "cursor"]
        following = urlencode([("cursor", f"{last.created_at!r}_{last.id}"), *kept], safe=",")
        document["next"] = state.resource_url(request, f"/_changes?{following}")
    return json_response(document)


def _named(request: Request) -> Change:
    change_id, change = request.matchdict["id"], None
    if re.fullmatch("[0-9a-f]{32}", change_id):
        with mirror_of(request).reader.connect() as connection:
            change = records.get(connection, change_id, *_visible(request))
    if change is not None:
        return change
    if access_for(request).caller.is_stranger:
        raise unauthenticated()
    raise ApiError("not_found", f"There is no change {shown(change_id)}; it may have expired.")


def _listed(request: Request, name: str) -> list[str]:
    return [item for text in request.GET.getall(name) for item in text.split(",")]


def _wants_values(request: Request) -> bool:
    if (text := request.GET.get("values", "false")) not in ("true", "false"):
        raise ApiError("bad_parameter", f"values is true or false, not {shown(text)}.")
    return bool(text == "true")


def _of_status(statuses: list[str]) -> ColumnElement[bool]:
    for status in set(statuses).difference(_STATUSES):
        detail = f"status is one of {', '.join(_STATUSES)}, not {shown(status)}."
        raise ApiError("bad_parameter", detail)
    return changes.c.status.in_(statuses) if statuses else changes.c.status != DISMISSED


def _writing_to(request: Request, resources: list[str]) -> ColumnElement[bool]:
    catalog = state_of(request).catalog
    served = catalog.resources if catalog else {}
    for name in set(resources) - served.keys():
        raise ApiError("bad_parameter", f"There is no resource {shown(name)}.")
    models = [model for name in resources for model in served[name].family()]
    tables = mirror_of(request).tables
    names = [tables[model.cls].name for model in models]
    ours = operations.alias()
    return exists().where(ours.c.change_id == changes.c.id, ours.c.target.in_(names))


def _visible(request: Request) -> list[Any]:
    if is_operator(request):
        return []
    return [changes.c.caller == caller_digest(access_for(request).caller.id)]


def _before(cursor: str) -> ColumnElement[bool]:
    match = re.fullmatch(r"([0-9]{1,12}\.[0-9]{1,20})_([0-9a-f]{32})", cursor)
    if match is None:
        raise ApiError("bad_parameter", "The cursor is not one that a `next` link gave.")
    created = changes.c.created_at
    return (created < float(match[1])) | ((created == float(match[1])) & (changes.c.id < match[2]))


def _other_methods(method: str) -> Callable[[Request], Response]:
    allowed = {"Allow": "GET, HEAD, OPTIONS" if method == "GET" else "POST, OPTIONS"}

    def view(request: Request) -> Response:
        if request.method == "OPTIONS":
            return Response(status=204, headerlist=[*allowed.items()])
        detail = f"A change is read with GET, and takes a POST at /{', /'.join(REPAIRS)}."
        raise ApiError("method_not_allowed", detail, headers=allowed)

    return view
