"""`POST /_webhooks/<upstream>` and `POST /_pull/<resource>`: two ways to ask for a refresh."""

from pyramid.config import Configurator
from pyramid.request import Request
from pyramid.response import Response
from pyramid.security import NO_PERMISSION_REQUIRED

from gateway.database.keys import Key
from gateway.errors import ApiError, shown, suggestion
from gateway.upstream.remote import Remote
from gateway.upstream.webhook_rows import to_refresh
from gateway.upstream.webhook_signatures import verify
from gateway.web.auth.policy import may_operate
from gateway.web.changes.document import json_response, mirror_of

_ALLOWED = {"Allow": "POST, OPTIONS"}


def includeme(config: Configurator) -> None:
    for name, view in (("webhooks", receive_webhook), ("pull", ask_for_pull)):
        options = {
            "route_name": f"gateway.{name}",
            "permission": NO_PERMISSION_REQUIRED,
            "require_csrf": False if view is receive_webhook else None,
        }
        config.add_route(options["route_name"], f"/_{name}/{{name}}{{slash:/?}}")
        config.add_view(view, request_method="POST", **options)
        config.add_view(_only_post, **options)


def receive_webhook(request: Request) -> Response:
    name = request.matchdict["name"]
    remotes = [remote for remote in mirror_of(request).remotes if remote.settings.name == name]
    if not remotes or not remotes[0].settings.webhook_secret:
        detail = (
            f"No webhook is open for {shown(name)}: set gateway.upstream.<name>.webhook.secret."
        )
        raise ApiError("not_found", detail)
    verify(remotes[0].settings, request.headers, request.body)
    return _refresh(request, to_refresh(remotes, request.body))


def ask_for_pull(request: Request) -> Response:
    if not may_operate(request):
        raise ApiError("forbidden", "Only an operator may ask for a pull.")
    name = request.matchdict["name"]
    listed = {remote.name: remote for remote in mirror_of(request).remotes if remote.is_listed}
    if name not in listed:
        detail = f"No resource {shown(name)} is pulled.{suggestion(name, listed)}"
        raise ApiError("unknown_resource", detail)
    return _refresh(request, [(listed[name], None)])


def _refresh(request: Request, wanted: list[tuple[Remote, Key | None]]) -> Response:
    if not mirror_of(request).refresh(wanted):
        detail = "This process is stopping; try again shortly."
        raise ApiError("not_ready", detail, headers={"Retry-After": "1"})
    return json_response({"status": "accepted"}, 202)


def _only_post(request: Request) -> Response:
    if request.method == "OPTIONS":
        return Response(status=204, headerlist=[*_ALLOWED.items()])
    raise ApiError("method_not_allowed", "This route takes a POST.", headers=_ALLOWED)
