"""Renders every error as application/problem+json (RFC 9457)."""

import contextlib
import logging
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

import simplejson
from pyramid.config import Configurator
from pyramid.exceptions import PredicateMismatch
from pyramid.httpexceptions import HTTPClientError, HTTPException, HTTPForbidden, HTTPNotFound
from pyramid.request import Request
from pyramid.response import Response
from sqlalchemy import exc
from sqlalchemy.orm.exc import StaleDataError

from gateway.catalog.access import unauthenticated
from gateway.database import Fault, fault_of
from gateway.database.commits import is_in_doubt
from gateway.database.faults import is_lock_timeout, is_type_mismatch
from gateway.errors import ApiError, ConfigError, ModelPersistenceError, shown
from gateway.web import transactions
from gateway.web.auth.policy import access_for, is_ours
from gateway.web.state import state_in, state_of
from gateway.writes.database_errors import refusal_in

log = logging.getLogger("gateway.web")

REQUEST_ID = "gateway.request_id"
_DECLINED = "gateway.declined"
_CODE_BY_STATUS = {
    401: "unauthenticated",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    409: "conflict",
    412: "precondition_failed",
    413: "body_too_large",
    414: "url_too_long",
    415: "unsupported_media_type",
    422: "invalid_body",
    502: "upstream_failed",
    503: "not_ready",
}
_NOT_FOR_STRANGERS = ("bad_route", "forbidden", "unknown_resource")
_RETYPED = "A column has changed its type in the database: restart the gateway."
_IN_DOUBT = (
    "The database was lost while it committed, so the write may or may not be stored. Send it "
    "again only if it had an Idempotency-Key, and with that key; or else read first."
)
_SOON = {"Retry-After": "1"}


def includeme(config: Configurator) -> None:
    config.add_view_predicate("gateway_request", _IsOurs)
    views = config.registry.introspector.get_category("views", ())
    if not any(entry["introspectable"]["context"] is ApiError for entry in views):
        config.add_exception_view(_view, context=ApiError)
    # Pyramid picks by the exception's class first, so these go ahead of a host's usual pages.
    for kind in (Exception, HTTPException, HTTPForbidden, HTTPNotFound):
        config.add_exception_view(_view, context=kind, gateway_request=True)
    # And this goes behind a host's own page for 404.
    config.add_view_predicate("gateway_declined", _WasDeclined)
    config.add_exception_view(_declined_view, context=HTTPClientError, gateway_declined=True)
    state_in(config.registry).renders_errors = True


def decline(request: Request, why: Callable[[], ApiError]) -> None:
    """For a view predicate that does not match: the answer, should no other view have one."""
    state_of(request)
    request.environ[_DECLINED] = why


def problem_response(request: Request, error: Exception) -> Response:
    """The answer to an exception. Whatever the request has written is rolled back."""
    transactions.give_up(request, error)
    if isinstance(error, HTTPException) and error.status_code < 400:
        return error
    problem = _explain(request, error)
    if isinstance(error, HTTPNotFound) or problem.code in _NOT_FOR_STRANGERS:
        problem = _refusal_of_stranger(request) or problem
    return render(problem, request.environ)


def render(problem: ApiError, environ: dict[str, Any]) -> Response:
    document: dict[str, Any] = {
        "title": HTTPStatus(problem.status).phrase,
        "status": problem.status,
        "code": problem.code,
        "detail": problem.detail,
    }
    if problem.errors:
        document["errors"] = problem.errors
    if problem.status >= 500 and REQUEST_ID in environ:
        document["request_id"] = environ[REQUEST_ID]
    body = simplejson.dumps(document | problem.extra, separators=(",", ":"), default=str).encode()
    headers = [("Content-Type", "application/problem+json"), *problem.headers.items()]
    return Response(body, problem.status, headers)


def unexpected(error: BaseException, environ: dict[str, Any]) -> ApiError:
    """Logs a fault of ours or of the application's code; the caller learns only where to look."""
    log.error("Request %s failed", environ.get(REQUEST_ID, "-"), exc_info=error)
    if isinstance(error, ModelPersistenceError):
        return ApiError("internal_error", str(error))
    return ApiError("internal_error", "The request failed; the server's log has the cause.")


def _view(error: Exception, request: Request) -> Response:
    return problem_response(request, error)


class _IsOurs:
    def __init__(self, value: bool, info: Any) -> None:
        self._value = value

    def text(self) -> str:
        return f"gateway_request = {self._value}"

    phash = text

    def __call__(self, context: Any, request: Request) -> bool:
        return is_ours(request) == self._value


def _declined_view(error: Exception, request: Request) -> Response:
    return problem_response(request, request.environ[_DECLINED]())


class _WasDeclined(_IsOurs):
    def text(self) -> str:
        return "gateway_declined"

    phash = text

    def __call__(self, context: Any, request: Request) -> bool:
        return isinstance(context, PredicateMismatch) and _DECLINED in request.environ


def _refusal_of_stranger(request: Request) -> ApiError | None:
    """Without a valid token, what exists and what does not must look the same."""
    try:
        return unauthenticated() if access_for(request).caller.is_stranger else None
    except ApiError as refusal:
        return refusal
    except ConfigError as error:
        return unexpected(error, request.environ)


def _explain(request: Request, error: Exception) -> ApiError:
    if isinstance(error, ApiError):
        return error
    if isinstance(error, HTTPException):
        return _from_http(request, error)
    if isinstance(error, UnicodeDecodeError) and not _is_utf8(request.environ):
        return ApiError("bad_route", "The URL is not UTF-8 once its %XX escapes are decoded.")
    if isinstance(error, StaleDataError):
        return ApiError("version_conflict", "The row was changed meanwhile; read it again.")
    # A deferred constraint or trigger objects only at the commit.
    is_write = not transactions.is_read(request.environ)
    if is_write and isinstance(error, exc.DBAPIError) and (refusal := refusal_in(error)):
        return refusal
    fault = fault_of(error)
    if fault is None:
        problem = unexpected(error, request.environ)
        return ApiError("not_ready", _RETYPED) if _is_of_retyped_column(request, error) else problem
    cause = error.orig if isinstance(error, exc.DBAPIError) else error
    reason = str(cause).partition("\n")[0]
    log.warning("Request %s: the database said %r", request.environ.get(REQUEST_ID, "-"), reason)
    if is_lock_timeout(error):
        detail = "Another transaction kept the rows locked for too long; try again shortly."
        return ApiError("database_unavailable", detail, headers=_SOON)
    if is_in_doubt(error) and not transactions.is_read(request.environ):
        return ApiError("outcome_unknown", _IN_DOUBT)
    return _from_database(request, fault)


def _from_http(request: Request, error: Any) -> ApiError:
    status = error.status_code
    code = _CODE_BY_STATUS.get(status, "bad_request" if status < 500 else "internal_error")
    if isinstance(error, HTTPForbidden) and error.result is not None:
        detail = "You may not do this."  # Pyramid's own text names the view
    elif status == 404 and (type(error) is not HTTPNotFound or error.detail == request.path_info):
        detail = f"Nothing answers {shown(request.method)} at {shown(request.path_info)}."
    else:
        detail = str(error.detail or error.explanation or error.title)
    headers = {name: text for name, text in error.headerlist if not name.startswith("Content-")}
    problem = ApiError(code, detail, headers=headers)
    problem.status = status
    return problem


def _from_database(request: Request, fault: Fault) -> ApiError:
    match fault:
        case Fault.AWAY:
            detail = "The database is not available; try again shortly."
            return ApiError("database_unavailable", detail, headers=_SOON)
        case Fault.CONTENTION:
            detail = "Other writes to the same rows kept getting in the way; try again."
            return ApiError("conflict", detail, headers=_SOON)
        case Fault.TIMEOUT:
            seconds = state_of(request).settings.limits.statement_seconds
            limit = f"{seconds:g} s (gateway.limit.statement_seconds)"
            return ApiError("statement_timeout", f"A statement ran for over {limit}; ask for less.")
        case Fault.TOO_COMPLEX:
            detail = "The query nests or joins more than the database can take; simplify it."
            return ApiError("limit_exceeded", detail)
        case Fault.DATA:
            code = "bad_parameter" if transactions.is_read(request.environ) else "invalid_body"
            return ApiError(code, "The database cannot take one of the values.")
        case Fault.CONSTRAINT:
            return ApiError("conflict", "The write breaks a constraint of the database.")
        case Fault.READ_ONLY:
            allowed = {"Allow": "GET, HEAD, OPTIONS"}
            return ApiError("method_not_allowed", "The database is read-only.", headers=allowed)
        case Fault.DENIED:
            return ApiError("forbidden", "The database does not let the gateway do this.")
        case Fault.SCHEMA:
            detail = (
                "The database lacks a table or column. If it was dropped or renamed, restore it or "
                "restart the gateway; if it is new, `gateway migrate` creates or names it."
            )
            return ApiError("not_ready", detail)


def _is_of_retyped_column(request: Request, error: Exception) -> bool:
    watch = state_of(request).schema
    if watch is None or not is_type_mismatch(error):
        return False
    with contextlib.suppress(exc.SQLAlchemyError):
        return bool(watch.changes().retyped)
    return False


def _is_utf8(environ: dict[str, Any]) -> bool:
    try:
        environ.get("PATH_INFO", "").encode("latin-1").decode()
    except UnicodeError:
        return False
    return True
