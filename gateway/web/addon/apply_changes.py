"""`apply_changes`: applies graph JSON to an instance, for views and scripts of one's own."""

from typing import Any

from pyramid.threadlocal import get_current_request
from sqlalchemy.orm import object_session

from gateway import writes
from gateway.catalog import Access
from gateway.graph import JsonGuardProvider
from gateway.graph.encoder import ANY_MODEL
from gateway.web.api.writes import scope_of
from gateway.web.state import state_of
from gateway.writes.body.planner import Applied
from gateway.writes.scope import Scope


def patch_sqlalchemy_base_class(base_class: type[Any]) -> None:
    """Give every model that derives from `base_class` the method `apply_changes`."""
    base_class.apply_changes = apply_changes


def apply_changes(
    self: Any,
    data: dict[str, Any],
    object_dict: Applied | None = None,
    context: Any = None,
    for_update: bool = True,
) -> None:
    """Set what `data` gives, at any depth, or raise an `ApiError` that lists its faults.

    `data` is decoded JSON, with or without its `_ref`s replaced, and is not changed. Its keys name
    the members that the instance holds, and the rows of its session or the request's. Calls that
    share an `object_dict` get one instance for one object. `context` is asked if it is a
    `JsonGuardProvider`, and told by `for_update` whether this instance existed before.

    No field is required, since the caller may set more, and `None` lets a column's default in, as
    always in SQLAlchemy. It neither adds the instance to a session nor commits, and flushes only
    where the order of statements matters, as for a replaced member or a cycle. In a request the
    caller's policies hold, and their rules are checked again at the commit.

    A fault in `data` leaves the instance as it was. After a refusal by a validator or the
    database, roll back.
    """
    scope = _present_scope()
    scope.session = object_session(self) or scope.session
    scope.guard = context if isinstance(context, JsonGuardProvider) else None
    writes.apply_to(scope, self, data, created=not for_update, applied=object_dict)


def _present_scope() -> Scope:
    request = get_current_request()
    # No router handles the request that pshell and scripts are given, and it has no caller.
    if request is None or "invoke_subrequest" not in vars(request):
        return Scope(ANY_MODEL, None)
    scope = scope_of(request, state_of(request).open_catalog)
    assert scope.access is not None
    # The view has let this caller in, so only what a policy says is left to hold.
    scope.access = Access(request, scope.access.caller._replace(admitted=True))
    return scope
