"""Serves the files in `static/`: the JavaScript client and the explorer.

They hold no data and a browser cannot send a token when it loads them, so they are open to all.
"""

import functools
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import PurePath

from pyramid.httpexceptions import HTTPFound
from pyramid.request import Request
from pyramid.response import Response

from gateway.errors import ApiError, shown
from gateway.web.state import state_of

_CONTENT_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".ts": "text/plain",
}
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
# In the order in which they import each other.
_CLIENT_MODULES = (
    *("json", "shapes", "graph", "url", "filter", "query", "errors", "answers"),
    *("changes", "writes", "live", "route", "http", "admin-guard", "admin"),
)
# What the modules share only among themselves is imported and exported in braces.
_BETWEEN_MODULES = re.compile(rb"^(?:import|export) \{[^;]*;\s*\n", re.MULTILINE)


@dataclass(frozen=True)
class Asset:
    body: bytes
    content_type: str

    @functools.cached_property
    def etag(self) -> str:
        return hashlib.sha256(self.body).hexdigest()[:20]

    def response(self) -> Response:
        response = Response(
            self.body, content_type=self.content_type, charset="utf-8", conditional_response=True
        )
        response.etag = self.etag
        response.headers["Cache-Control"] = "no-cache"
        response.headers["Content-Security-Policy"] = _CONTENT_SECURITY_POLICY
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response


def client(request: Request) -> Response:
    return client_module().response()


def client_types(request: Request) -> Response:
    return declarations().response()


def explorer(request: Request) -> Response:
    return _files()["explorer/index.html"].response()


def explorer_file(request: Request) -> Response:
    name = request.matchdict["name"]
    if not name:
        return to_explorer(request)
    if (asset := _files().get(f"explorer/{name}")) is None:
        raise ApiError("not_found", f"The explorer has no file {shown(name)}.")
    return asset.response()


def to_explorer(request: Request) -> Response:
    location = state_of(request).resource_url(request, "/_explorer")
    return HTTPFound(location, headers={"Vary": "Accept"})


@functools.cache
def _files() -> dict[str, Asset]:
    """By their paths below `static/`."""
    return dict(_files_in(resources.files(__package__) / "static", ""))


def _files_in(folder: Traversable, prefix: str) -> Iterator[tuple[str, Asset]]:
    for file in folder.iterdir():
        if file.is_dir():
            yield from _files_in(file, f"{prefix}{file.name}/")
        elif content_type := _CONTENT_TYPES.get(PurePath(file.name).suffix):
            yield prefix + file.name, Asset(file.read_bytes(), content_type)


@functools.cache
def client_module() -> Asset:
    """The client is written as several modules and served as one, to be saved as one file."""
    parts = (_files()[f"client-{name}.js"].body for name in _CLIENT_MODULES)
    return Asset(_BETWEEN_MODULES.sub(b"", b"\n".join(parts)), _CONTENT_TYPES[".js"])


@functools.cache
def declarations(*more: str) -> Asset:
    """The client's types as one file, with `more` of those in `static/types/`."""
    names = ("client", *(f"types/{name}" for name in ("options", "route", "documents", *more)))
    body = b"\n".join(_files()[f"{name}.d.ts"].body for name in names)
    return Asset(body, _CONTENT_TYPES[".ts"])
