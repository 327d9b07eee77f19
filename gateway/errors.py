"""Every exception that the gateway raises on purpose, and the closed list of problem codes."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    from gateway.session import DAOTask

# Clients branch on these codes, so one is never renamed or given another status.
STATUS_BY_CODE: Mapping[str, int] = {
    "bad_request": 400,
    "bad_route": 400,
    "bad_json": 400,
    "bad_reference": 400,
    "bad_parameter": 400,
    "bad_host": 400,
    "unknown_hint": 400,
    "unknown_filter": 400,
    "unknown_order": 400,
    "limit_exceeded": 400,
    "statement_timeout": 400,
    "unauthenticated": 401,
    "forbidden": 403,
    "not_found": 404,
    "unknown_resource": 404,
    "unknown_relation": 404,
    "method_not_allowed": 405,
    "conflict": 409,
    "unique_violation": 409,
    "foreign_key_violation": 409,
    "version_conflict": 409,
    "precondition_failed": 412,
    "body_too_large": 413,
    "url_too_long": 414,
    "unsupported_media_type": 415,
    "invalid_body": 422,
    "idempotency_key_reused": 422,
    "upstream_refused": 422,
    "too_many_streams": 429,
    "internal_error": 500,
    "upstream_failed": 502,
    "outcome_unknown": 502,
    "database_unavailable": 503,
    "too_many_changes": 503,
    "not_ready": 503,
}


class FieldError(TypedDict):
    """One fault in a request body; `pointer` is an RFC 6901 JSON pointer."""

    pointer: str
    detail: str


class GatewayError(Exception):
    """The base of all the gateway's exceptions."""


class ConfigError(GatewayError):
    """Start-up cannot go on. The message is one line that names the setting and the fix."""


class ApiError(GatewayError):
    """A refused request, which is answered as problem+json.

    `code` is a key of `STATUS_BY_CODE`, and `detail` is for people. `errors` point at the faults in
    a body, `headers` go on the response, and `extra` are further members of the problem.
    """

    def __init__(
        self,
        code: str,
        detail: str,
        *,
        errors: Sequence[FieldError] = (),
        headers: Mapping[str, str] | None = None,
        extra: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = STATUS_BY_CODE[code]
        self.code = code
        self.detail = detail
        self.errors = list(errors)
        self.headers = dict(headers or {})
        self.extra = dict(extra or {})


class VersionCheckError(ApiError):
    """A body is based on an older version of its row. It is answered with 409."""

    def __init__(self, detail: object = "The row was changed meanwhile; read it again.") -> None:
        super().__init__("version_conflict", str(detail))


class InvalidValue(GatewayError, ValueError):
    """A value from outside does not fit its column. The message says what would."""


class ModelDefinitionError(GatewayError):
    """A model class is declared in a way that cannot be mapped."""


class ModelPersistenceError(GatewayError):
    """A model cannot be written in its present state."""


class SessionException(GatewayError):
    """At least one DAO call of a commit failed."""

    def __init__(
        self,
        exception_tasks: Sequence[tuple[DAOTask, BaseException]],
        successful_tasks: Sequence[DAOTask],
    ) -> None:
        self.exception_tasks = list(exception_tasks)
        self.successful_tasks = list(successful_tasks)
        first = f"; the first: {exception_tasks[0][1]!r}" if exception_tasks else ""
        super().__init__(
            f"{len(exception_tasks)} DAO calls failed and {len(successful_tasks)} succeeded{first}"
        )


class UpstreamError(GatewayError):
    """A call to an upstream failed.

    `status` is None where no answer came. `transient` says that a later try may work, and
    `maybe_applied` that the upstream may have carried the request out all the same.
    `retry_after` is the seconds to wait, and `fields` maps attributes to messages.
    """

    def __init__(
        self,
        message: str,
        *,
        status: int | None = None,
        transient: bool = False,
        maybe_applied: bool = False,
        retry_after: float | None = None,
        fields: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.transient = transient
        self.maybe_applied = maybe_applied
        self.retry_after = retry_after
        self.fields = dict(fields or {})


def shown(value: object, limit: int = 60) -> str:
    """Quote outside input for a message: escaped, and short whatever was sent."""
    text = repr(value[: limit + 1]) if isinstance(value, str) else str(value)
    return text if len(text) <= limit + 2 else f"{text[:limit]}..."


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid name, or nothing if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in valid}
    nearest = difflib.get_close_matches(name[:200].casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
