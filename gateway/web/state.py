"""What one application keeps for all its requests."""

from __future__ import annotations

import logging
import threading
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import quote

from prometheus_client import CollectorRegistry
from prometheus_client.registry import Collector
from pyramid.config import Configurator
from pyramid.registry import Registry
from pyramid.request import Request
from sqlalchemy import Engine

from gateway.catalog import Catalog
from gateway.database.schema_watch import SchemaWatch
from gateway.settings import Settings

if TYPE_CHECKING:
    from gateway.mirror import Mirror
    from gateway.web.auth.ini_policies import IniPolicies

log = logging.getLogger("gateway.web")

_KEY = "gateway.state"
_WIRING = threading.Lock()


@dataclass(eq=False)
class State:
    settings: Settings
    open_catalog: Catalog  # describes whatever class a hand-written view names
    catalog: Catalog | None = None  # the mounted API's
    engine: Engine | None = None  # None where the host brings `request.dbsession`
    schema: SchemaWatch | None = None  # of the columns that the mounted API serves
    mirror: Mirror | None = None
    ini_policies: IniPolicies | None = None
    prefix: str = ""
    standalone: bool = False  # every request is ours, not only those of our routes
    is_stock: bool = False  # standalone, and with nothing from `pyramid.includes`
    is_open: bool = True  # there is no security policy, ours or the host's
    keeps_streams: bool = False  # it is served by our server, which can hold a stream open
    renders_errors: bool = False
    metrics: CollectorRegistry = field(default_factory=CollectorRegistry)
    metrics_of_workers: Collector | None = None  # the sum of each one's `metrics`
    owned_engines: list[Engine] = field(default_factory=list)

    def resource_url(self, request: Request, path: str) -> str:
        """The root-relative URL of `path`, which starts with a slash and is already quoted."""
        script_name = quote(request.environ.get("SCRIPT_NAME", ""), encoding="latin-1")
        return f"{script_name}{quote(self.prefix)}{path}"

    def close(self) -> None:
        """Let the mirror finish what it is sending, then close the connections."""
        if self.mirror is not None:
            self.mirror.close()
        for engine in self.owned_engines:
            engine.dispose()


def state_in(registry: Registry) -> State:
    """Made on first use, since a host may add our renderer and views and never include us."""
    state: State | None = registry.get(_KEY)
    if state is None:
        settings = Settings.parse(registry.settings or {})
        added = None
        if settings.policies:
            from gateway.web.auth.ini_policies import IniPolicies

            added = IniPolicies(settings.policies)
        catalog = Catalog(
            hidden=settings.hidden,
            read_only=settings.read_only,
            added=added,
            is_pushed=lambda cls: _is_pushed(registry[_KEY], cls),
        )
        state = registry.setdefault(_KEY, State(settings, catalog, ini_policies=added))
        registry[Catalog] = state.open_catalog  # for the encoder, which knows nothing of us
    return state


def _is_pushed(state: State, cls: type) -> bool:
    if state.mirror is not None and state.mirror.tables.get(cls) is not None:
        return True
    log.warning(
        "%s mirrors an upstream, and is read-only in this application, which would not push it: "
        "name its module in gateway.models, and leave gateway.mount on",
        cls.__name__,
    )
    return False


def state_of(request: Request) -> State:
    state = state_in(request.registry)
    if not state.renders_errors and "invoke_subrequest" in vars(request):
        # A host that adds our pieces one by one never lets us configure, and a refusal is no 500.
        with _WIRING:
            if not state.renders_errors:
                Configurator(request.registry, autocommit=True).include("gateway.web.problems")
    return state
