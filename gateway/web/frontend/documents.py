"""Serves the index and the OpenAPI document, each as far as the caller may know."""

import functools
import threading
from collections.abc import Callable

import msgspec
from pyramid.httpexceptions import HTTPForbidden
from pyramid.request import Request
from pyramid.response import Response

from gateway.catalog.access import unauthenticated
from gateway.web import changes
from gateway.web.auth.policy import access_for
from gateway.web.frontend.assets import Asset, to_explorer
from gateway.web.frontend.index import index_document
from gateway.web.frontend.kinds import Json
from gateway.web.frontend.openapi import openapi_document
from gateway.web.frontend.visible import Visible
from gateway.web.state import state_of

# Callers who ask at once wait for one build.
_BUILDING: dict[Callable[..., Json], threading.Lock] = {
    index_document: threading.Lock(),
    openapi_document: threading.Lock(),
}


def root(request: Request) -> Response:
    offers = request.accept.acceptable_offers(["application/json", "text/html"])
    if state_of(request).settings.explorer and offers and offers[0][0] == "text/html":
        return to_explorer(request)
    if not request.has_permission("read"):
        raise HTTPForbidden
    return index(request)


def index(request: Request) -> Response:
    state = state_of(request)
    return _respond(
        request, index_document, explorer=state.settings.explorer, pushes=state.keeps_streams
    )


def openapi(request: Request) -> Response:
    bearer = state_of(request).settings.auth == "jwt"
    anonymous = access_for(request).caller.is_stranger
    return _respond(request, openapi_document, bearer=bearer, anonymous=anonymous)


def _respond(request: Request, build: Callable[..., Json], **options: bool) -> Response:
    state, caller = state_of(request), access_for(request).caller
    assert state.catalog is not None
    visible = Visible.to(caller, state.catalog, state.mirror)
    if caller.is_stranger and not visible.resources:
        raise unauthenticated()
    options["idempotency"] = changes.honours_keys(request)
    with _BUILDING[build]:
        response = _built(build, visible, state.resource_url(request, ""), **options).response()
    response.headers.update({"Cache-Control": "private, no-cache", "Vary": "Accept, Authorization"})
    return response


@functools.lru_cache(maxsize=16)
def _built(build: Callable[..., Json], visible: Visible, root: str, **options: bool) -> Asset:
    return Asset(msgspec.json.encode(build(visible, root, **options)), "application/json")
