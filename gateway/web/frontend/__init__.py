"""What a frontend developer meets first: the index, OpenAPI, the client and the explorer."""

from pyramid.config import Configurator
from pyramid.security import NO_PERMISSION_REQUIRED

from gateway.web.frontend import assets


def includeme(config: Configurator) -> None:
    config.add_route("gateway.client", "/_client.js")
    config.add_view(
        assets.client,
        route_name="gateway.client",
        request_method="GET",
        permission=NO_PERMISSION_REQUIRED,
    )
