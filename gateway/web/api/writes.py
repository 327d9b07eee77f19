"""Hands a request's body, caller and preconditions to the write engine, for the keys it saves."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pyramid.request import Request
from pyramid.response import Response
from pyramid_retry import mark_error_retryable

from gateway.catalog import Catalog, ModelInfo
from gateway.graph import JsonGuardProvider
from gateway.web import changes
from gateway.web.api.body import body_to_write, open_envelope
from gateway.web.auth.policy import access_for
from gateway.web.changes import unpushed
from gateway.web.changes.saved import Saved
from gateway.web.state import state_of
from gateway.web.unmanaged import commit_unless_managed
from gateway.writes.faults import Place
from gateway.writes.plan import Written
from gateway.writes.scope import Scope
from gateway.writes.upserting import Overtaken
from gateway.writes.weighing import Room

Write = Callable[[Scope], Written]
# In the environ of a batch's entry: what saves its write, as a part of the batch's.
BATCH = "gateway.batch"
BatchSave = Callable[[ModelInfo, Scope, Write], Saved]


def save(
    request: Request,
    catalog: Catalog,
    model: ModelInfo,
    write: Write,
    *,
    locks: bool = False,
    only_creates: bool = False,
) -> Saved | Response:
    """Make a view's write, and give what it saved or else a 202.

    `write` is not called for a request that has been made before, so all that the answer needs
    must be in its roots and its note. One that `only_creates` calls `create` and no hook.
    """
    conditional = request.headers.get("If-Match", "*").strip() != "*"
    scope = scope_of(request, catalog, locks=locks or conditional)
    if state_of(request).mirror is None:
        write = unpushed.guarded(model, write)
    in_batch: BatchSave | None = request.environ.get(BATCH)
    if in_batch is not None:
        return in_batch(model, scope, write)
    only_creates &= not conditional
    apply = partial(write, scope)
    return store(request, catalog, model, apply, conditional=conditional, only_creates=only_creates)


def store(
    request: Request,
    catalog: Catalog,
    model: ModelInfo | None,
    apply: Callable[[], Written],
    *,
    conditional: bool,
    only_creates: bool = False,
) -> Saved | Response:
    """Save all that a request writes. An upsert that has lost a race has the request run again."""
    if "tm.active" not in request.environ:
        commit_unless_managed(request)
    try:
        return changes.save(
            request, catalog, model, apply, conditional=conditional, only_creates=only_creates
        )
    except Overtaken as error:
        # If the same rows are missing twice, no race was the cause.
        if request.environ.get("gateway.unmatched") != error.unmatched:
            request.environ["gateway.unmatched"] = error.unmatched
            mark_error_retryable(error)
        raise


def scope_of(request: Request, catalog: Catalog, *, locks: bool = False) -> Scope:
    """The request's session, caller, guard and limits, as the write engine takes them."""
    context, limits = getattr(request, "context", None), state_of(request).settings.limits
    return Scope(
        catalog,
        getattr(request, "dbsession", None),
        access_for(request),
        guard=context if isinstance(context, JsonGuardProvider) else None,
        max_objects=limits.write_objects,
        room=Room(limits.loaded_bytes),
        locks=locks,
    )


def content_of(request: Request, model: ModelInfo, envelope: str) -> tuple[Any, Place]:
    """The row or the rows of the request's body, and their place in it."""
    content, name = open_envelope(body_to_write(request), model, envelope)
    return content, None if name is None else (None, name)
