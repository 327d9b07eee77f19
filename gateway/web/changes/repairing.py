"""`POST /_changes/<id>/…`: callers retry or dismiss their changes, and operators repair any."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pyramid.request import Request
from pyramid.response import Response
from sqlalchemy import Connection

from gateway.catalog.policy import Action
from gateway.errors import ApiError, InvalidValue
from gateway.mapping.spelling import to_text
from gateway.mirror import repairs
from gateway.mirror.accept.retrying import check_caller
from gateway.mirror.journal.change import Change
from gateway.web.api.body import parse_body
from gateway.web.auth.policy import access_for, may_operate
from gateway.web.changes.document import (
    ChangeView,
    json_response,
    mirror_of,
    served_models,
)
from gateway.web.changes.waiting import end_transaction, seconds_to_wait, wait_for

_SETTLEMENT = 'Send {"key": [the parts of the key]}, and "operation" if several are unknown.'


def retry(request: Request, change: Change) -> Response:
    mirror, check = mirror_of(request), None
    if change.status == "done" or (change.status == "pending" and not may_operate(request)):
        return _outcome(request, change)  # as when the answer to an earlier retry was lost
    if not may_operate(request):
        check = partial(_check_retry, request)
        # Rules are asked once a request and may use its session, which must end before the repair.
        with mirror.reader.connect() as connection:
            check(connection, change)
    end_transaction(request)
    return _outcome(request, repairs.retry(mirror, change.id, check))


def dismiss(request: Request, change: Change) -> Response:
    def check(connection: Connection | None, change: Change) -> None:
        if change.status != "failed":
            detail = f"Only a failed change can be dismissed, and this one is {change.status}."
            raise ApiError("conflict", detail)

    check(None, change)
    end_transaction(request)
    return _shown(request, repairs.discard(mirror_of(request), change.id, check))


def discard(request: Request, change: Change) -> Response:
    _require_operator(request, "discard a change")
    end_transaction(request)
    return _shown(request, repairs.discard(mirror_of(request), change.id))


def settle(request: Request, change: Change) -> Response:
    _require_operator(request, "settle a change")
    position, texts = _settlement(parse_body(request))
    end_transaction(request)
    try:
        settled = repairs.settle(mirror_of(request), change.id, position, texts)
    except InvalidValue as error:
        fault = str(error)
        raise ApiError(
            "invalid_body",
            "That is no key of this row.",
            errors=[{"pointer": "/key", "detail": fault}],
        ) from None
    return _outcome(request, settled)


REPAIRS: dict[str, Callable[[Request, Change], Response]] = {
    repair.__name__: repair for repair in (retry, dismiss, discard, settle)
}


def _require_operator(request: Request, deed: str) -> None:
    if not may_operate(request):
        raise ApiError("forbidden", f"Only an operator may {deed}.")


def _check_retry(request: Request, connection: Connection, change: Change) -> None:
    statuses = {operation.status for operation in change.operations}
    if not statuses.isdisjoint({"unknown", "discarded"}):
        _require_operator(request, "retry a change that is unknown or was discarded")
    access, served = access_for(request), served_models(request)

    def rules(cls: type, action: Action) -> Any:
        return access.whole_rule(served[cls], action) if cls in served else None

    def require(cls: type, action: Action) -> None:
        if cls in served and not access.allows(served[cls], action):
            raise ApiError("forbidden", f"This would {action} rows that you may not {action}.")

    check_caller(connection, mirror_of(request).tables, change, rules, require)


def _settlement(body: Any) -> tuple[int | None, list[str]]:
    if not isinstance(body, dict) or body.keys() - {"key", "operation"}:
        raise ApiError("invalid_body", _SETTLEMENT)
    key, position = body.get("key"), body.get("operation")
    is_key = isinstance(key, list) and not any(isinstance(p, dict | list | None) for p in key)
    if not is_key or not (position is None or type(position) is int):
        raise ApiError("invalid_body", _SETTLEMENT)
    return position, [to_text(part) for part in body["key"]]


def _outcome(request: Request, change: Change) -> Response:
    """Answers as the write itself would have: done, not yet, or refused."""
    change = wait_for(request, change, seconds_to_wait(request))
    if change.status == "failed":
        raise ChangeView(request, change).refusal()
    return ChangeView(request, change).accepted() if change.is_open else _shown(request, change)


def _shown(request: Request, change: Change) -> Response:
    return json_response(ChangeView(request, change).document())
