"""`/_changes`, and how a change is told to a caller: with no value, and no name that is hidden."""

import datetime as dt
import re
from typing import Any

import simplejson
from pyramid.config import Configurator
from pyramid.response import Response
from pyramid.security import NO_PERMISSION_REQUIRED

from gateway.catalog import ModelInfo
from gateway.catalog.access import unauthenticated
from gateway.errors import STATUS_BY_CODE, ApiError, FieldError, shown, suggestion
from gateway.mirror import Mirror
from gateway.mirror.accept.acceptance import caller_digest
from gateway.mirror.journal import records
from gateway.mirror.journal.change import CHANGE_STATUSES, Change, Operation
from gateway.mirror.journal.schema import changes
from gateway.model.values import to_json
from gateway.web.auth import access_for
from gateway.web.state import state_of

_PAGE = 100
_WITHHELD = "The upstream objected to something that this API does not show."


def includeme(config: Configurator) -> None:
    routes = (("changes", "/_changes", list_changes), ("change", "/_changes/{id}", show_change))
    for name, path, view in routes:
        options = {"route_name": f"gateway.{name}", "permission": NO_PERMISSION_REQUIRED}
        config.add_route(options["route_name"], path + "{slash:/?}")
        config.add_view(view, request_method="GET", **options)
        config.add_view(_only_get, **options)


def mirror_of(request: Any) -> Mirror:
    mirror = state_of(request).mirror
    assert mirror is not None
    return mirror


def show_change(request: Any) -> Response:
    change_id, change = request.matchdict["id"], None
    if re.fullmatch("[0-9a-f]{32}", change_id):
        with mirror_of(request).reader.connect() as connection:
            change = records.get(connection, change_id, *_visible(request))
    if change is not None:
        return _json(ChangeView(request, change).document())
    if access_for(request).caller.is_stranger:
        raise unauthenticated()
    raise ApiError("not_found", f"There is no change {shown(change_id)}; it may have expired.")


def list_changes(request: Any) -> Response:
    state = state_of(request)
    # Anonymous callers cannot be told apart, so only its id opens the change of one.
    if access_for(request).caller.id is None and not state.is_open:
        raise unauthenticated()
    conditions, query = _visible(request), request.GET
    for name in set(query) - {"status", "cursor"}:
        detail = f"There is no filter {shown(name)}.{suggestion(name, ['status'])}"
        raise ApiError("unknown_filter", detail)
    if statuses := [status for text in query.getall("status") for status in text.split(",")]:
        for status in set(statuses).difference(CHANGE_STATUSES):
            detail = f"status is one of {', '.join(CHANGE_STATUSES)}, not {shown(status)}."
            raise ApiError("bad_parameter", detail)
        conditions.append(changes.c.status.in_(statuses))
    if "cursor" in query:
        conditions.append(_before(query["cursor"]))
    with mirror_of(request).reader.connect() as connection:
        found = records.find(connection, *conditions, limit=_PAGE + 1)
    document: dict[str, Any] = {"items": [ChangeView(request, c).document() for c in found[:_PAGE]]}
    if len(found) > _PAGE:
        last = found[_PAGE - 1]
        path = f"/_changes?cursor={last.created_at!r}_{last.id}"
        path += f"&status={','.join(statuses)}" if statuses else ""
        document["next"] = state.resource_url(request, path)
    return _json(document)


class ChangeView:
    def __init__(self, request: Any, change: Change) -> None:
        self._request = request
        self._change = change
        self._state = state_of(request)
        self._mirror = mirror_of(request)
        self._access = access_for(request)

    def document(self) -> dict[str, Any]:
        change, targets = self._change, self._mirror.targets
        keys = [
            change.key(targets, *root) if self._model(root[0]) else None for root in change.roots
        ]
        problem = self._problem()
        return {
            "id": change.id,
            "status": change.status,
            "created": _time(change.created_at),
            "finished": _time(change.finished_at),
            "keys": to_json(keys),
            "operations": [shown for op in change.operations if (shown := self._operation(op))],
            "error": problem and {"status": STATUS_BY_CODE[problem["code"]], **problem},
        }

    def accepted(self) -> Response:
        response = _json(self.document(), 202)
        response.headers["Location"] = self._url()
        return response

    def refusal(self) -> ApiError:
        """For a change that has ended and is not done."""
        document = self.document()
        problem = document["error"]
        return ApiError(
            problem["code"],
            problem["detail"],
            errors=problem["errors"],
            headers={"Location": self._url()},
            extra={"change": document, "operations": document["operations"]},
        )

    def _url(self) -> str:
        return self._state.resource_url(self._request, f"/_changes/{self._change.id}")

    def _model(self, name: str) -> ModelInfo | None:
        """The model of a target, if the API serves it."""
        target, catalog = self._mirror.targets.by_name.get(name), self._state.catalog
        if target is None or catalog is None:
            return None
        served = (model for top in catalog.resources.values() for model in top.family())
        return next((model for model in served if model.cls is target.cls), None)

    def _operation(self, operation: Operation) -> dict[str, Any] | None:
        if (model := self._model(operation.target)) is None:
            return None
        # What the body did not name was reached by a cascade, perhaps beyond the caller's rule.
        reaches_all = self._access.allows(model, "read") and not any(p.rows for p in model.policies)
        if operation.pointer is None and not reaches_all and not _is_operator(self._request):
            return None
        key = self._change.key(self._mirror.targets, operation.target, operation.key)
        return {
            "action": operation.action,
            "resource": model.name,
            "key": to_json(key),
            "pointer": operation.pointer,
            "status": operation.status,
            "attempts": operation.attempts,
            "error": operation.error and self._told(operation, operation.error["detail"]),
        }

    def _problem(self) -> dict[str, Any] | None:
        culprits = self._change.culprits()
        if not culprits or (error := culprits[0].error) is None:
            return None
        detail = self._told(culprits[0], error["detail"])
        if any(operation.status == "done" for operation in self._change.operations):
            detail = f"{detail.rstrip('.')}. Other operations of this write did succeed."
        errors = [each for operation in culprits for each in self._errors(operation)]
        return {"code": error["code"], "detail": detail, "errors": errors}

    def _errors(self, operation: Operation) -> list[FieldError]:
        model = self._model(operation.target)
        if model is None or operation.pointer is None or operation.error is None:
            return []
        by_field: list[FieldError] = [
            {
                "pointer": f"{operation.pointer}/{_escaped(name)}",
                "detail": self._told(operation, text),
            }
            for name, text in operation.error["fields"].items()
            if name in model.columns
        ]
        whole = self._told(operation, operation.error["detail"])
        return by_field or [{"pointer": operation.pointer, "detail": whole}]

    def _told(self, operation: Operation, text: str) -> str:
        """An upstream's words, unless they are about something that the caller may not know of."""
        model = self._model(operation.target)
        if model is None or (operation.pointer is None and any(p.rows for p in model.policies)):
            return text if _is_operator(self._request) else _WITHHELD
        if not model.mirrored:
            return text
        fields = self._mirror.remotes[model.cls].shape.fields.values()
        hidden = {n for f in fields if f.name not in model.columns for n in (f.name, f.place[-1])}
        # A message may spell `unit_cost` as "Unit cost".
        words = ("[ _]?".join(map(re.escape, name.split("_"))) for name in hidden)
        is_telling = any(re.search(rf"\b{word}\b", text, re.IGNORECASE) for word in words)
        return _WITHHELD if is_telling else text


def _is_operator(request: Any) -> bool:
    return state_of(request).settings.push.operator_role in access_for(request).caller.roles


def _visible(request: Any) -> list[Any]:
    if _is_operator(request):
        return []
    return [changes.c.caller == caller_digest(access_for(request).caller.id)]


def _before(cursor: str) -> Any:
    match = re.fullmatch(r"([0-9]{1,12}\.[0-9]{1,20})_([0-9a-f]{32})", cursor)
    if match is None:
        raise ApiError("bad_parameter", "The cursor is not one that a `next` link gave.")
    created = changes.c.created_at
    return (created < float(match[1])) | ((created == float(match[1])) & (changes.c.id < match[2]))


def _only_get(request: Any) -> Response:
    allowed = {"Allow": "GET, HEAD, OPTIONS"}
    if request.method == "OPTIONS":
        return Response(status=204, headerlist=[*allowed.items()])
    detail = "A change can only be read here; `gateway changes` retries or discards one."
    raise ApiError("method_not_allowed", detail, headers=allowed)


def _escaped(name: str) -> str:
    return name.replace("~", "~0").replace("/", "~1")


def _time(seconds: float | None) -> str | None:
    if not seconds:
        return None
    return dt.datetime.fromtimestamp(seconds, dt.UTC).isoformat(timespec="milliseconds")


def _json(document: dict[str, Any], status: int = 200) -> Response:
    body = simplejson.dumps(document, separators=(",", ":")).encode()
    return Response(
        body, status, [("Content-Type", "application/json"), ("Cache-Control", "no-store")]
    )
