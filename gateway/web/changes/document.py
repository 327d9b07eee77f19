"""How a change is told to a caller: with no name that is hidden, and no value unless asked."""

import datetime as dt
import re
from typing import Any

import simplejson
from pyramid.request import Request
from pyramid.response import Response

from gateway.catalog import ModelInfo
from gateway.errors import STATUS_BY_CODE, ApiError, FieldError, InvalidValue
from gateway.mapping.spelling import to_json
from gateway.mirror import Mirror
from gateway.mirror.journal.change import Change, Operation, caller_digest
from gateway.mirror.journal.codec import Ref, dumps
from gateway.web.auth.policy import access_for, is_operator
from gateway.web.state import state_of

_WITHHELD = "The upstream objected to something that this API does not show."


class ChangeView:
    def __init__(self, request: Request, change: Change, *, values: bool = False) -> None:
        self._request = request
        self._change = change
        self._state = state_of(request)
        self._mirror = mirror_of(request)
        self._access = access_for(request)
        self._roots = {dumps(root) for root in change.roots}
        self._served = served_models(request)
        # Not even an operator may be able to read the rows that others write.
        self._shows_values = values and change.caller == caller_digest(self._access.caller.id)

    def document(self) -> dict[str, Any]:
        change, tables = self._change, self._mirror.tables
        keys = [
            change.key(tables, *root) if self._model(root[0]) else None for root in change.roots
        ]
        problem = self._problem()
        return {
            "id": change.id,
            "status": change.status,
            "dismissed": change.dismissed,
            "created": _time(change.created_at),
            "finished": _time(change.finished_at),
            "keys": to_json(keys),
            "operations": [shown for op in change.operations if (shown := self._operation(op))],
            "error": problem and {"status": STATUS_BY_CODE[problem["code"]], **problem},
        }

    def accepted(self) -> Response:
        response = json_response(self.document(), 202)
        response.headers["Location"] = self._url()
        return response

    def refusal(self) -> ApiError:
        """The problem for a change that has ended and is not done."""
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
        target = self._mirror.tables.by_name.get(name)
        return self._served.get((target.entity or target).cls) if target else None

    def _shown_model(self, operation: Operation) -> ModelInfo | None:
        """A cascade may have reached rows beyond the caller's rule."""
        model = self._model(operation.target)
        if model is None or operation.pointer is not None or is_operator(self._request):
            return model
        reaches_all = self._access.allows(model, "read") and not any(p.rows for p in model.policies)
        is_root = dumps((operation.target, operation.key)) in self._roots
        return model if reaches_all or is_root else None

    def _operation(self, operation: Operation) -> dict[str, Any] | None:
        if (model := self._shown_model(operation)) is None:
            return None
        key = self._change.key(self._mirror.tables, operation.target, operation.key)
        shown = {
            "action": operation.action,
            "resource": model.name,
            "key": to_json(key),
            "pointer": operation.pointer,
            "status": operation.status,
            "attempts": operation.attempts,
            "error": operation.error and self._told(operation, operation.error["detail"]),
        }
        if operation.status == "unknown":
            shown["position"] = operation.position
        if self._shows_values and operation.body and operation.pointer is not None:
            shown["values"] = self._values(operation, model)
        return shown

    def _values(self, operation: Operation, model: ModelInfo) -> Any:
        """Those yet to be written that the caller may read, but for keys yet to be assigned."""
        tables, may_read = self._mirror.tables, self._access.allows(model, "read")
        readable = {name for name, column in model.columns.items() if column.readable and may_read}
        packed = {name: value for name, value in (operation.body or {}).items() if name in readable}
        try:
            values = self._change.resolve(tables, tables.by_name[operation.target], packed)
        except (KeyError, InvalidValue):  # the model has changed since
            return {}
        return to_json({name: v for name, v in values.items() if not isinstance(v, Ref)})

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
        model = self._shown_model(operation)
        if model is None:
            return text if is_operator(self._request) else _WITHHELD
        if not model.mirrored:
            return text
        may_read = self._access.allows(model, "read")
        readable = {name for name, column in model.columns.items() if column.readable and may_read}
        if operation.error and not readable.issuperset(operation.error["quotes"]):
            return _WITHHELD
        fields = self._mirror.remotes[model.cls].row_format.fields.values()
        hidden = {name for f in fields if f.name not in model.columns for name in f.spellings}
        # A message may spell `unit_cost` as "Unit cost".
        words = ("[ _]?".join(map(re.escape, name.split("_"))) for name in hidden)
        is_telling = any(re.search(rf"\b{word}\b", text, re.IGNORECASE) for word in words)
        return _WITHHELD if is_telling else text


def mirror_of(request: Request) -> Mirror:
    mirror = state_of(request).mirror
    assert mirror is not None
    return mirror


def served_models(request: Request) -> dict[type, ModelInfo]:
    catalog = state_of(request).catalog
    resources = catalog.resources.values() if catalog else ()
    return {model.cls: model for top in resources for model in top.family()}


def _escaped(name: str) -> str:
    return name.replace("~", "~0").replace("/", "~1")


def _time(seconds: float | None) -> str | None:
    if not seconds:
        return None
    return dt.datetime.fromtimestamp(seconds, dt.UTC).isoformat(timespec="milliseconds")


def json_response(document: dict[str, Any], status: int = 200) -> Response:
    body = simplejson.dumps(document, separators=(",", ":")).encode()
    return Response(
        body, status, [("Content-Type", "application/json"), ("Cache-Control", "no-store")]
    )
