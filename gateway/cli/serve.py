"""`gateway serve`: serves an ini file, or a database with no code."""

from pathlib import Path
from typing import Any

import click
from sqlalchemy import URL

from gateway.cli import logs
from gateway.errors import ConfigError
from gateway.settings import values
from gateway.settings.ini import Ini, make_importable

_SQLITE_HEADER = b"SQLite format 3\x00"
_SQLITE_SUFFIXES = (".db", ".sqlite", ".sqlite3")
_DEFAULT_HOST, _DEFAULT_PORT = "127.0.0.1", 6543


@click.command("serve")
@click.argument("target")
@click.option("--port", type=click.IntRange(0, 65535), help="Default: the ini's, or 6543.")
@click.option("--write", is_flag=True, help="Let callers change a database that has no ini.")
def command(target: str, port: int | None, write: bool) -> None:
    """Serve an ini file, a SQLite file or a database URL.

    A file or URL is served on 127.0.0.1 without auth, and read-only unless --write is given.
    """
    from gateway.web import server

    url = _database_url(target)
    ini = None if url else Ini(target)
    settings: dict[str, Any]
    if ini is None:
        settings = {"sqlalchemy.url": url, "gateway.auth": "none", "gateway.read_only": not write}
    else:
        settings = ini.app_settings()
        make_importable(ini.path.parent)
    options = _server_options(ini, port)
    logs.configure(ini)
    factory = _factory(settings.pop("use", "call:gateway:main"))
    app = factory(
        {"here": str(ini.path.parent), "__file__": str(ini.path)} if ini else {}, **settings
    )
    server.serve(app, options, announce=click.echo)


def _factory(use: str) -> Any:
    """The ini may name an application of the user's own that includes the gateway."""
    from paste.deploy.loadwsgi import APP, loadcontext

    try:
        return loadcontext(APP, use).object
    except (ImportError, LookupError, AttributeError) as error:
        raise ConfigError(
            f"[app:main] has use = {use}, which cannot be loaded ({error}): "
            "write use = call:gateway:main"
        ) from None


def _database_url(target: str) -> str | URL | None:
    """None if the target is an ini file."""
    if "://" in target:
        return target
    path = Path(target)
    try:
        with path.open("rb") as file:
            start = file.read(len(_SQLITE_HEADER))
    except OSError as error:
        raise ConfigError(
            f"Cannot read {target} ({error.strerror}): give an ini file, a SQLite file or a "
            "database URL"
        ) from None
    if start == _SQLITE_HEADER or path.suffix.lower() in _SQLITE_SUFFIXES:
        return URL.create("sqlite", database=str(path.absolute()))
    return None


def _server_options(ini: Ini | None, port: int | None) -> dict[str, Any]:
    """[server:main], where it is meant for waitress."""
    section = ini.section("server:main") if ini else {}
    if "waitress" not in section.pop("use", "waitress"):
        section = {}
    options: dict[str, Any] = {
        key: values.expand(f"[server:main] {key}", text) for key, text in section.items()
    }
    if port is not None:
        options.pop("unix_socket", None)
    if "listen" in options and port is not None:
        hosts = (address.rpartition(":")[0] or address for address in options["listen"].split())
        options["listen"] = " ".join(f"{host}:{port}" for host in hosts)
    elif "listen" not in options and "unix_socket" not in options:
        options.setdefault("host", _DEFAULT_HOST)
        options["port"] = options.get("port", _DEFAULT_PORT) if port is None else port
    return options
