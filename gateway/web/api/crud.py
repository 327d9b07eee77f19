"""`CRUDView`: the API of one model, on routes that the application lays out itself."""

import dataclasses
import re
from collections.abc import Callable, Collection, Container, Mapping
from typing import Any, TypeVar
from urllib.parse import quote

from pyramid.config import Configurator
from pyramid.request import Request
from pyramid.response import Response

from gateway.catalog import Catalog, ModelInfo
from gateway.catalog.policy import Action
from gateway.database.keys import Key
from gateway.errors import ApiError, ConfigError, shown
from gateway.mapping.spelling import to_text
from gateway.reads.conditions.resolver import Resolver
from gateway.reads.narrowing import with_parameters
from gateway.reads.paging import MAX_POSITION
from gateway.reads.parameters import Parameters, parse_parameters
from gateway.reads.route import parse_hints
from gateway.reads.shape import Hints
from gateway.reads.target import Target
from gateway.web.api import export
from gateway.web.api.actions import ActionHandler
from gateway.web.api.admitting import may_call, routes_to
from gateway.web.api.bulk import ON_CONFLICT, BulkHandler, conflict_in
from gateway.web.api.handlers import Handler, own_path
from gateway.web.api.hooks import ViewHooks, overridden
from gateway.web.api.hooks.descriptors import value_of
from gateway.web.api.hooks.handler import HookedHandler
from gateway.web.api.hooks.picking import Picker
from gateway.web.api.reads import Reading
from gateway.web.api.view_filters import CONVERSION_ERRORS, ViewResolver
from gateway.web.problems import decline
from gateway.writes.upserting import columns_named

H = TypeVar("H", bound=Handler)

_PLACEHOLDER = re.compile(r"(?:\{|\*(?=\w+$))([A-Za-z_]\w*)")


class CRUDView(ViewHooks):
    """Serves one model.

    Subclass it, and name `get`, `list`, `insert`, `update` or `delete` as a view's `attr`, or on
    the list's route `update_many` or `delete_many`. Each returns a finished `Response`. The last
    two keep to `filters`, `context_filter` and the hooks, but cannot ask `identity_filter`.

    `target_name` is the key that wraps one row, by default the table's name.

    `filters` maps a parameter to a function from its text to a condition, and groups may hold any
    of these names. `_search` looks in the columns whose automatic `_like` is here, and a JSON
    column's members come with its automatic `_has`. Filters through relations, or on hinted rows,
    are refused.

    `accept_order` maps an order key to an expression or a list of them. An aggregate may use the
    columns that are here, or whose automatic equality is in `filters`.

    `upserts = True` lets `insert` take `_on_conflict`, from callers who also have the permission
    of the `update` view. Set it only if a policy, `context_filter` or a base query is all that
    guards the rows.
    """

    target_name: str | None = None
    filters: Mapping[str, Callable[[str], Any]] = {}
    accept_order: Mapping[str, Any] = {}
    accept_params: Collection[str] = ()
    hints: str = ""
    upserts: bool | None = None  # whether `insert` takes `_on_conflict`; None if that is safe

    def __init__(self, request: Request) -> None:
        self.request = request
        self.context = getattr(request, "context", None)
        self._reading = Reading(request)
        # What a view adds to these must not reach other requests, or other views.
        for name in ("filters", "accept_order"):
            if isinstance(shared := getattr(type(self), name), dict) and name not in vars(self):
                setattr(self, name, shared.copy())

    def get(self) -> Response:
        return self._handler("read", single=True)[0].get()

    def list(self) -> Response:
        handler, parameters = self._handler("read", single=False)
        if isinstance(handler, HookedHandler):
            return handler.listing()
        if export.prefers_csv(self.request):
            return export.as_csv(handler, parameters.window(self._span(), MAX_POSITION))
        return handler.page(parameters.window(self._span(), self._reading.limits.list_rows))

    def insert(self) -> Response:
        query, own = self.request.environ.get("QUERY_STRING", ""), tuple(self.accept_params)
        if not query or (named := conflict_in(parse_parameters(query, own))) is None:
            return self._handler("create", single=False)[0].insert(self._location)
        handler, parameters = self._handler("create", single=False, own=(ON_CONFLICT,))
        columns = columns_named(handler.target.model, named)
        if not self._may_upsert():
            raise ApiError("bad_parameter", f"This URL does not take {ON_CONFLICT}={named[:60]}.")
        return _as(BulkHandler, handler).upsert(parameters, columns, self._location)

    def update(self) -> Response:
        return self._handler("update", single=True)[0].update()

    def delete(self) -> Response:
        return self._handler("delete", single=True)[0].delete()

    def update_many(self) -> Response:
        """Update the rows of an array by their keys, or all the rows that pass the filters."""
        handler, parameters = self._handler("update", single=False)
        return _as(BulkHandler, handler).update_many(parameters)

    def delete_many(self) -> Response:
        """Delete all the rows that pass the filters."""
        handler, parameters = self._handler("delete", single=False)
        return _as(BulkHandler, handler).delete_many(parameters)

    def call_action(self) -> Response:
        """Call the `@action` that the route's `{action}` names."""
        return self._call(self.request.matchdict["action"])

    def _call(self, action: str) -> Response:
        return _as(ActionHandler, self._handler("update", single=True)[0]).call(action)

    def _may_upsert(self) -> bool:
        """An upsert cannot ask `identity_filter`, which may be all that guards a row."""
        return bool(self.upserts) and may_call(self.request, type(self), "update")

    def _handler(
        self, action: Action, single: bool, own: tuple[str, ...] = ()
    ) -> tuple[Handler, Parameters]:
        """The handler for this request, and its parameters.

        Everything about the URL is checked here, before a connection is taken.
        """
        model, access = self._model(), self._reading.access
        if action != "read" and model.read_only:
            access.require(model, "read")
            raise ApiError(
                "method_not_allowed",
                f"{model.name!r} is read-only.",
                headers={"Allow": "GET, HEAD, OPTIONS"},
            )
        access.require(model, action)
        parameters = self._parameters(own)
        if parameters.grouping and (single or action != "read"):
            raise ApiError("bad_parameter", "Aggregates apply only to reading a list.")
        if parameters.pages and (single or action == "create"):
            raise ApiError("bad_parameter", "Paging applies only to reading a list.")
        if parameters.filters or parameters.order:
            access.require(model, "read")
            if action == "create":
                name = (parameters.filters or [("order", "")])[0][0]
                raise ApiError("bad_parameter", f"Creating takes no parameter {shown(name)}.")
        cls: type = type(self)
        if overridden(cls):
            picker = self._picker
            if picker.parameters != parameters:
                picker = self._picker = dataclasses.replace(picker, parameters=parameters)
            return HookedHandler(picker, self._shaping(parameters), action), parameters
        target = self._target(single)
        if parameters.filters or parameters.order or parameters.grouping:
            target.apply(parameters, self._resolver(target))
        target.where(value_of(self, "context_filter"))
        hints, envelope = self._shaping(parameters), self.target_name or model.name
        return Handler(self._reading, self._catalog(), target, hints, envelope), parameters

    def _parameters(self, own: tuple[str, ...] = ()) -> Parameters:
        query = self.request.environ.get("QUERY_STRING", "")
        parameters = parse_parameters(query, (*self.accept_params, *own))
        return parameters.sorted_out(self._own_filters()) if parameters.filters else parameters

    def _shaping(self, parameters: Parameters) -> Hints:
        if parameters.shaping or parameters.grouping:
            self._check_shaping(parameters)
        return with_parameters(self._hints(), parameters.shaping)

    def _make_picker(self) -> Picker:
        place = self._place()
        return Picker(
            self,
            self._reading,
            self._catalog(),
            place,
            self._parameters(),
            self._span(),
            self._resolver,
            envelope=self.target_name or place.model.name,
            served=self._served(),
            roams=self._identifies_rows,
        )

    def _place(self) -> Target:
        """The rows that the route alone names."""
        return Target(self._model())

    def _served(self) -> Collection[type]:
        return [self._model().cls]

    def _own_filters(self) -> Container[str]:
        """The names that keep their meaning, though the gateway has parameters of such names."""
        return self.filters

    def _check_shaping(self, parameters: Parameters) -> None:
        """A view's `filters` and `accept_order` admit nothing on the rows of its hints."""
        for name, _ in parameters.shaping:
            if name != "_refs" and not name.endswith((".count", ".page", ".pageSize")):
                detail = f"{self._model().name!r} has no filter {shown(name)}."
                raise ApiError("unknown_filter", detail)

    def _catalog(self) -> Catalog:
        return self._reading.state.open_catalog

    def _model(self) -> ModelInfo:
        if self.target_type is None:
            raise ConfigError(f"{type(self).__name__} needs a target_type")
        return self._catalog().model(self.target_type)

    def _hints(self) -> Hints:
        return parse_hints(self.hints)

    def _span(self) -> tuple[int, int | None] | None:
        return None

    def _location(self, key: Key) -> str:
        """The URL of a new row.

        The route of this view's `get`, if the key fills its gaps; else below this list.
        """
        request, names = self.request, [column.name for column in self._model().key]
        given, parts = request.matchdict or {}, [to_text(part) for part in key]
        for route, _ in routes_to(request.registry, type(self), "get"):
            gaps = [name for name in _PLACEHOLDER.findall(route["pattern"]) if name not in given]
            if len(gaps) == len(parts):
                filled = dict(zip(names if set(gaps) == set(names) else gaps, parts, strict=True))
                return str(request.route_path(route["name"], **given, **filled))
        return "/".join([own_path(request).rstrip("/"), *(quote(part, safe="") for part in parts)])

    def _target(self, single: bool) -> Target:
        target = Target(self._model(), single)
        if single:
            try:
                identity = value_of(self, "identity_filter")
            except CONVERSION_ERRORS:
                raise target.missing() from None
            if identity is None:
                raise ConfigError(f"{type(self).__name__}.identity_filter gave no condition")
            target.where(identity)
        return target

    def _resolver(self, target: Target) -> Resolver:
        return ViewResolver(
            self._reading, target.values, self.filters, self.accept_order, self.accept_params
        )


class ConvertMatchdictPredicate:
    """`convert_matchdict=(int, "id", ...)`: the view matches if those route values convert."""

    def __init__(self, value: Any, config: Configurator) -> None:
        self._groups = [value] if callable(value[0]) else list(value)

    def text(self) -> str:
        return f"convert_matchdict = {self._groups!r}"

    phash = text

    def __call__(self, context: Any, request: Request) -> bool:
        # Pyramid may try several views, and each must start from the text in the URL.
        given = request.environ.setdefault("gateway.matchdict", dict(request.matchdict or {}))
        try:
            converted = {n: convert(given[n]) for convert, *names in self._groups for n in names}
        except (*CONVERSION_ERRORS, KeyError, TypeError):
            detail = f"A value in {shown(request.path_info)} is not of the type that it must be."
            decline(request, lambda: ApiError("not_found", detail))
            return False
        request.matchdict.update(converted)
        return True


def _as(cls: type[H], handler: Handler) -> H:
    return handler if isinstance(handler, cls) else cls.of(handler)
