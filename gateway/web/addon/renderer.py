"""Graph JSON for a Pyramid application's own views: the renderer, and `request.json`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pyramid.request import Request

from gateway.graph import JSONEncoder
from gateway.graph.decoder import BadReference, join_references
from gateway.web.api.body import UnreadableBody, parse_body
from gateway.web.state import state_in

Renderer = Callable[[Any, Mapping[str, Any]], str | Iterable[bytes]]

_HIDING_SETTINGS = ("gateway.hidden", "gateway.policy.")


def pyramid_json_renderer_factory(
    base_type: type | None = None,
    wsgi_iter: bool = False,
    separators: tuple[str, str] = (",", ":"),
) -> Callable[[Any], Renderer]:
    """A renderer for `config.add_renderer` that writes instances of `base_type` as a graph.

    With `wsgi_iter` the server gets the text in pieces, so an error in one can no longer become an
    error page. Instances are read before the view's transaction ends either way.
    """

    def render(value: Any, system: Mapping[str, Any]) -> str | Iterable[bytes]:
        request = system.get("request")
        encoder = JSONEncoder(request, base_type, separators=separators)
        if request is not None:
            response = request.response
            if response.content_type == response.default_content_type:
                response.content_type = "application/json"
        if wsgi_iter:
            return (piece.encode() for piece in encoder.iterencode(value))
        return encoder.encode(value)

    def factory(info: Any) -> Renderer:
        # A host may add only this renderer, and then nothing else has read its settings.
        if any(key.startswith(_HIDING_SETTINGS) for key in getattr(info, "settings", ())):
            state_in(info.registry)
        return render

    return factory


def pyramid_json_decoder(request: Request) -> Any:
    """The body as a graph of `JsonObject`s, for `add_request_method(…, "json", reify=True)`."""
    try:
        return join_references(parse_body(request))
    except BadReference as error:
        raise UnreadableBody("bad_reference", f"{error}.") from None
