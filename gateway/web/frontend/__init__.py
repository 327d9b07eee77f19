"""What a frontend developer meets first: the index, OpenAPI, the client and the explorer."""

from collections.abc import Callable
from typing import Any

from pyramid.config import Configurator
from pyramid.config.views import isexception
from pyramid.response import Response
from pyramid.security import NO_PERMISSION_REQUIRED

from gateway.web.frontend import assets, documents
from gateway.web.health import only_get
from gateway.web.state import state_in


def includeme(config: Configurator) -> None:
    state = state_in(config.registry)

    def serve(name: str, pattern: str, view: Callable[[Any], Response], permission: str) -> None:
        route = f"gateway.{name}"
        config.add_route(route, pattern, inherit_slash=not pattern)
        config.add_view(view, route_name=route, request_method="GET", permission=permission)
        config.add_view(only_get, route_name=route, permission=NO_PERMISSION_REQUIRED)

    # The root may be a host's own page, so the client reads the index at an address of its own.
    serve("index", "/_index.json", documents.index, "read")
    serve("openapi", "/_openapi.json", documents.openapi, "read")
    serve("client", "/_client.js", assets.client, NO_PERMISSION_REQUIRED)
    serve("client_types", "/_client.d.ts", assets.client_types, NO_PERMISSION_REQUIRED)
    if state.settings.explorer:
        serve("explorer", "/_explorer", assets.explorer, NO_PERMISSION_REQUIRED)
        serve("explorer_file", "/_explorer/{name:.*}", assets.explorer_file, NO_PERMISSION_REQUIRED)
    if state.prefix:
        serve("bare_root", "", documents.root, NO_PERMISSION_REQUIRED)
    if state.prefix or not _host_traverses_to_root(config):
        serve("root", "/", documents.root, NO_PERMISSION_REQUIRED)


def _host_traverses_to_root(config: Configurator) -> bool:
    """A host's own route comes before ours, but a view with no route would be shadowed."""
    for entry in config.introspector.get_category("views", ()):
        view = entry["introspectable"]
        if not (view["route_name"] or view["name"] or isexception(view["context"])):
            return True
    return False
