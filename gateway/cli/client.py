"""`gateway client`: writes the JavaScript client as a package, typed for one schema."""

import http.client
import json
import re
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click
from pyramid.config import global_registries

import gateway
from gateway.cli.loader import application, database_url
from gateway.errors import ConfigError
from gateway.settings.ini import Ini
from gateway.web.frontend import typescript
from gateway.web.frontend.index import index_document
from gateway.web.frontend.kinds import Json
from gateway.web.frontend.visible import Visible
from gateway.web.state import state_in

_TIMEOUT_SECONDS = 30


@click.command("client")
@click.argument("target")
@click.option(
    "--out",
    "folder",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where to write index.js, index.d.ts and package.json.",
)
@click.option(
    "--token", envvar="GATEWAY_TOKEN", help="For a running gateway. Default: $GATEWAY_TOKEN."
)
def command(target: str, folder: Path, token: str | None) -> None:
    """Write a typed client for an ini file, a SQLite file, a database URL or a running gateway.

    A running gateway describes what the token's holder may do; the others, what a caller with
    every role may. An ini's application is loaded, so it needs its database and may migrate it.
    A package.json from an earlier run is kept, and no other program's file is overwritten.
    """
    is_running = target.lower().startswith(("http://", "https://"))
    index = _fetched_index(target, token) if is_running else _own_index(target)
    name = re.sub(r"[^a-z0-9-]+", "-", folder.resolve().name.lower()).strip("-")
    try:
        _write(folder, typescript.package_files(index, name or "gateway-client"))
    except OSError as error:
        raise ConfigError(f"Cannot write to {folder} ({error.strerror})") from None
    count = len(index["resources"])
    click.echo(f"Wrote a client for {count} resource{'' if count == 1 else 's'} to {folder}")


def _own_index(target: str) -> Json:
    if url := database_url(target):
        settings: dict[str, Any] = {"sqlalchemy.url": url, "gateway.auth": "none"}
        app = gateway.main({}, **settings)
    else:
        app = application(Ini(target), {"gateway.worker": False})
    # An ini's factory may wrap the application in middleware.
    registry = getattr(app, "registry", None) or global_registries.last
    state = None if registry is None else state_in(registry)
    if state is None or state.catalog is None:
        raise ConfigError(f"{target} mounts no API: set gateway.models or gateway.expose")
    try:
        visible = Visible.whole(state.catalog, state.mirror)
        return index_document(visible, "", explorer=False, idempotency=False, pushes=False)
    finally:
        state.close()


def _fetched_index(url: str, token: str | None) -> Json:
    try:
        parts = urlsplit(url)
        # The address bar of the explorer, or of either document, will do.
        root = re.sub(r"/(_explorer|_index\.json|_openapi\.json)$", "", parts.path.rstrip("/"))
        address = f"{parts.scheme}://{parts.netloc}{root}/_index.json"
        request = urllib.request.Request(address, headers={"Accept": "application/json"})
        if token := re.sub(r"(?i)^bearer\s+|\s", "", (token or "").strip()):
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
            body = response.read()
    except urllib.error.HTTPError as error:
        advice = "give a valid --token" if error.code in (401, 403) else "give the API's root"
        raise ConfigError(f"{error.url} answered {error.code}: {advice}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise ConfigError(f"Cannot reach {url} ({getattr(error, 'reason', error)})") from None
    try:
        index = json.loads(body)
    except ValueError:
        index = None
    if not isinstance(index, dict) or not isinstance(index.get("resources"), list):
        raise ConfigError(f"{address} is not a gateway's index: give the API's root")
    if "idempotency" not in index:
        raise ConfigError(f"{url} runs an older release: upgrade it, or give its ini file")
    return index


def _write(folder: Path, files: dict[str, str]) -> None:
    """Replace an earlier run's code, keep its package.json, and overwrite nothing else."""
    present = [folder / name for name in files if (folder / name).exists()]
    code = [path for path in present if path.name != "package.json"]
    foreign = [p for p in code if not typescript.is_generated(p.read_text("utf-8", "replace"))]
    if foreign or (present and not code):
        raise ConfigError(
            f"{(foreign or present)[0]} is not from gateway client: give --out a folder of its own"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        if name != "package.json" or not (folder / name).exists():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
