"""`/_health`, `/_ready` and `/_metrics`."""

import logging
import math
from collections.abc import Iterator
from typing import Any

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pyramid.config import Configurator
from pyramid.response import Response
from pyramid.security import NO_PERMISSION_REQUIRED
from sqlalchemy import exc, literal_column, select, text

from gateway.catalog.access import unauthenticated
from gateway.database.dialects import is_sqlite
from gateway.errors import ApiError
from gateway.web.auth.policy import access_for, may_operate
from gateway.web.state import state_in, state_of

log = logging.getLogger("gateway.web")

_UNCACHED = {"Cache-Control": "no-store"}


def includeme(config: Configurator) -> None:
    ProcessCollector(registry=state_in(config.registry).metrics)
    for name, view, permission in (
        ("health", health, NO_PERMISSION_REQUIRED),
        ("ready", ready, NO_PERMISSION_REQUIRED),
        ("metrics", metrics, "read"),
    ):
        route = f"gateway.{name}"
        config.add_route(route, f"/_{name}{{slash:/?}}")
        config.add_view(view, route_name=route, request_method="GET", permission=permission)
        config.add_view(only_get, route_name=route, permission=NO_PERMISSION_REQUIRED)


def health(request: Any) -> Response:
    """The process answers. No restart would cure a database that is away, so none is asked."""
    return _json({"status": "ok"})


def ready(request: Any) -> Response:
    """A failing upstream is only reported: the mirror is there to be read through an outage."""
    state = state_of(request)
    document: dict[str, Any] = {"status": "ready", **_of_schema(request)}
    _ping(request)
    if state.mirror is not None:
        freshness = state.mirror.freshness()
        if any(each.failed or each.rejected or each.age is None for each in freshness):
            document["status"] = "degraded"
        is_operator = may_operate(request)
        document["resources"] = {
            each.resource: {
                "upstream": each.upstream,
                "age": None if each.age is None else round(each.age, 1),
                "failed": each.failed,
                "rejected": each.rejected,
                "error": each.error if is_operator else None,
            }
            for each in _visible(request, freshness)
        }
        if is_operator:
            document["changes"] = state.mirror.counts()
    return _json(document)


def metrics(request: Any) -> Response:
    if access_for(request).caller.is_stranger:
        raise unauthenticated()
    state = state_of(request)
    counted = state.metrics_of_workers or state.metrics
    body = generate_latest(counted) + generate_latest(_Gauges(request))
    return Response(body, 200, [("Content-Type", CONTENT_TYPE_PLAIN_0_0_4), *_UNCACHED.items()])


class _Gauges(Collector):
    """What is read from the database at each scrape, as far as the caller may see it."""

    def __init__(self, request: Any) -> None:
        self._request = request

    def collect(self) -> Iterator[Metric]:
        try:
            _ping(self._request)
            families, is_up = [*self._of_mirror()], True
        except (exc.DBAPIError, exc.TimeoutError):
            families, is_up = [], False
        yield GaugeMetricFamily("gateway_database_up", "1 if the database answers.", is_up)
        yield from families

    def _of_mirror(self) -> Iterator[Metric]:
        mirror = state_of(self._request).mirror
        if mirror is None:
            return
        freshness = _visible(self._request, mirror.freshness())
        for name, attribute, meaning in (
            ("age_seconds", "age", "Time since the last complete pull."),
            ("pull_failed", "failed", "1 if the last pull failed."),
            ("rejected_rows", "rejected", "Rows of the last pull that did not fit the model."),
        ):
            family = GaugeMetricFamily(
                f"gateway_mirror_{name}", meaning, labels=["upstream", "resource"]
            )
            for each in freshness:
                value = getattr(each, attribute)
                labels = [each.upstream, each.resource]
                family.add_metric(labels, math.inf if value is None else value)
            yield family
        changes = GaugeMetricFamily("gateway_changes", "Changes not yet done.", labels=["status"])
        for status, count in mirror.counts().items():
            changes.add_metric([status], count)
        yield changes


def _of_schema(request: Any) -> dict[str, Any]:
    """Refuse if a served column has gone. One that may still serve some requests only degrades."""
    watch = state_of(request).schema
    if watch is None or not any(changes := watch.changes()):
        return {}
    columns = sorted(name for names in changes for name in names)
    log.warning("The database has lost or changed: %s", ", ".join(columns))
    named = {"columns": columns} if may_operate(request) else {}
    if changes.gone:
        detail = "The database has lost a table or column: restore it, or restart the gateway."
        raise ApiError("not_ready", detail, extra=named)
    return {"status": "degraded", **named}


def _ping(request: Any) -> None:
    session = request.dbsession
    # SQLite answers SELECT 1 without opening its file.
    on_sqlite = is_sqlite(session.get_bind().dialect)
    session.execute(text("PRAGMA schema_version") if on_sqlite else select(literal_column("1")))


def _visible(request: Any, freshness: list[Any]) -> list[Any]:
    if may_operate(request) and not state_of(request).is_open:
        return freshness
    catalog, access = state_of(request).catalog, access_for(request)
    if catalog is None or not request.has_permission("read"):
        return []
    readable = {name for name, model in catalog.resources.items() if access.allows(model, "read")}
    return [each for each in freshness if each.resource in readable]


def only_get(request: Any) -> Response:
    allowed = {"Allow": "GET, HEAD, OPTIONS"}
    if request.method == "OPTIONS":
        return Response(status=204, headerlist=[*allowed.items()])
    raise ApiError("method_not_allowed", "This route can only be read.", headers=allowed)


def _json(document: dict[str, Any]) -> Response:
    response = Response(json_body=document)
    response.headers.update(_UNCACHED)
    return response
