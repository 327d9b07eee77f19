"""`CatchallView`: the whole URL grammar, for any number of models, behind one route."""

from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

from pyramid.config import Configurator
from pyramid.interfaces import ISecurityPolicy
from pyramid.request import Request
from pyramid.response import Response

from gateway.catalog import ModelInfo
from gateway.catalog.access import unauthenticated
from gateway.catalog.actions import action_names
from gateway.database.keys import Key
from gateway.errors import ApiError, ConfigError, shown, suggestion
from gateway.mapping.spelling import to_text
from gateway.reads.conditions.filters import filters_of
from gateway.reads.conditions.resolver import Resolver
from gateway.reads.parameters import Parameters, parse_parameters
from gateway.reads.route import Step, parse_hints, parse_route, resource_in, spell_key, spell_name
from gateway.reads.shape import Hints
from gateway.reads.target import Target, follow
from gateway.web.api import batch
from gateway.web.api.crud import CRUDView
from gateway.web.api.handlers import own_path, respond
from gateway.web.api.reads import Reading
from gateway.web.api.view_filters import ExtendedResolver
from gateway.web.problems import decline

_TARGETS = "gateway.catchall"


class CatchallTarget:
    """A class to serve, with conditions on its lists and named sets of hints.

    `filters` is a condition, a list of them, or a function of the request that gives either. They
    narrow this target's list only: not `@key`, hints, drilldowns or nested writes. `profiles` maps
    a name to hints, for `/garden:<name>` or `/garden:<name>:<more hints>`. The two may stand in
    either order.
    """

    def __init__(self, cls: type, filters: Any = None, profiles: Any = None) -> None:
        if isinstance(filters, Mapping) or not isinstance(profiles, Mapping | None):
            filters, profiles = profiles, filters  # py-liant's order
        self.cls = cls
        self.filters = filters
        self.profiles = dict(profiles or {})
        for name, hints in self.profiles.items():
            try:
                parse_hints(hints)
            except ApiError as error:
                raise ConfigError(f"Profile {name!r} of {cls.__name__}: {error.detail}") from None


class CatchallPredicate:
    """`catchall={name: target}`: the view matches if the route's `{catchall:.*}` names one.

    Any other name is left to the host's other views, and then to its page for 404. Without one,
    the answer is problem+json.
    """

    def __init__(self, value: Mapping[str, Any], config: Configurator) -> None:
        self._targets = {name: _as_target(target) for name, target in value.items()}

    def text(self) -> str:
        return f"catchall = {sorted(self._targets)}"

    phash = text

    def __call__(self, context: Any, request: Request) -> bool:
        path = (request.matchdict or {}).get("catchall")
        if not isinstance(path, str):
            raise ConfigError("A catchall view needs {catchall:.*} in its route, not *catchall")
        if resource_in(path) not in self._targets and path != batch.NAME:
            # Behind the host's permissions, which names exist is not for everyone to learn.
            known = () if request.registry.queryUtility(ISecurityPolicy) else self._targets
            decline(request, lambda: _unknown_resource(path, known))
            return False
        request.environ[_TARGETS] = self._targets
        return True


class CatchallView(CRUDView):
    """Serves the whole URL grammar, all writes and `_batch`, for the classes of its targets.

    Configure the view with `attr="process"` and a `catchall` predicate. A subclass's `filters` and
    `accept_order` add to the automatic ones, and its `hints` come before the profile's and the
    URL's.

    Writes to a list pass through `update` and `delete`, but an upsert through `insert`. So a
    subclass that overrides `update` refuses `_on_conflict`, unless it sets `upserts = True`.
    `upserts = False` always refuses it.

    An entry of a batch goes to the view that serves its URL, with that view's permission, context
    and guard, and is a 404 if that is no `CRUDView`. Where the answers come from a stored change,
    each view is called a second time, and what it writes then is rolled back.
    """

    _identifies_rows = True
    _is_narrowed = False  # by its target's filters

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._targets = self._find_targets()
        caller, limits = self._reading.access.caller, self._reading.limits
        path = request.matchdict["catchall"]
        self._is_batch = path == batch.NAME and path not in self._targets
        if self._is_batch:
            return
        try:
            self._route = parse_route(path)
            self._root = self._targets.get(self._route.steps[0].name)
            if self._root is None:
                raise _unknown_resource(path, self._readable_names())
            model = self._catalog().model(self._root.cls)
            guard = self._reading.relation_guard
            self._action = _action_in(model, self._route.steps, self._reading)
            if self._action is not None:
                self._route = self._route._replace(steps=self._route.steps[:-1])
            self._steps = follow(model, self._route.steps, caller, limits, guard)
        except ApiError:
            # One who may not read a resource learns nothing of it from a mistake.
            named = self._targets.get(resource_in(path) or "")
            if named is not None:
                caller.require(self._catalog().model(named.cls), "read")
            elif caller.is_stranger:
                raise unauthenticated() from None
            raise
        self.target_type = self._steps[-1].model.cls

    def process(self) -> Response:
        if self._is_batch:
            models = (self._catalog().model(target.cls) for target in self._targets.values())
            batch.require_writer(self._reading.access.caller, models)
            return batch.serve(self.request, self._catalog(), self._targets)
        method, target = self.request.environ["REQUEST_METHOD"], self._steps[-1]
        if self._action is not None:
            return self._call(self._action)
        if method in ("GET", "HEAD"):
            return self.get() if target.single else self.list()
        writes = self._write_methods(target)
        if method == "POST" and method in writes:
            return self.update() if target.single else self.insert()
        if method in writes:
            return self.update() if method == "PATCH" else self.delete()
        self._reading.access.require(target.model, "read")
        allowed = ", ".join(("GET", "HEAD", "OPTIONS", *writes))
        if method == "OPTIONS":
            return respond(self.request, 204, None, [("Allow", allowed)])
        why = f"{target.model.name!r} is read-only" if target.model.read_only else "Not allowed"
        detail = f"{why}: this URL takes {allowed}."
        if method == "DELETE" and writes:
            detail += " To delete from a list, give a filter."
        raise ApiError("method_not_allowed", detail, headers={"Allow": allowed})

    def update(self) -> Response:
        return super().update() if self._steps[-1].single else self.update_many()

    def delete(self) -> Response:
        return super().delete() if self._steps[-1].single else self.delete_many()

    def _may_upsert(self) -> bool:
        return type(self).update is CatchallView.update if self.upserts is None else self.upserts

    def _find_targets(self) -> Mapping[str, CatchallTarget]:
        targets: Mapping[str, CatchallTarget] | None = self.request.environ.get(_TARGETS)
        if targets is None:
            raise ConfigError(f"{type(self).__name__} needs the catchall={{...}} view predicate")
        return targets

    def _readable_names(self) -> Iterable[str]:
        allows, model = self._reading.access.allows, self._catalog().model
        return (name for name, target in self._targets.items() if allows(model(target.cls), "read"))

    def _write_methods(self, target: Target) -> tuple[str, ...]:
        if target.model.read_only or self._span():
            return ()
        if target.single:
            return ("POST", "PATCH", "DELETE")
        creates = ("POST",) if target.relation is None or target.relation.writable else ()
        query = self.request.environ.get("QUERY_STRING", "")
        has_filters = parse_parameters(query, tuple(self.accept_params)).filters
        return (*creates, "PATCH", "DELETE") if has_filters else (*creates, "PATCH")

    def _model(self) -> ModelInfo:
        return self._steps[-1].model

    def _span(self) -> tuple[int, int | None] | None:
        return self._route.steps[-1].span

    def _target(self, single: bool) -> Target:
        target = self._place()
        # The view's own code may have asked a hook already, and may do so again.
        return replace(target, values=dict(target.values)) if "_picker" in vars(self) else target

    def _place(self) -> Target:
        reading, first, target = self._reading, self._steps[0], self._steps[-1]
        if target.position is not None:
            reading.access.require(target.model, "read")
        filters = self._root.filters if self._root and first.key is None else None
        if filters is not None and not self._is_narrowed:
            first.where(filters(self.request) if callable(filters) else filters)
            self._is_narrowed = True
        return target

    def _served(self) -> Collection[type]:
        return {target.cls: None for target in self._targets.values()}

    def _resolver(self, target: Target) -> Resolver:
        if not (self.filters or self.accept_order):
            return self._reading.resolver(target.values)
        return ExtendedResolver(self._reading, target.values, self.filters, self.accept_order, ())

    def _own_filters(self) -> Container[str]:
        automatic = filters_of(self._model())
        return {*automatic, *self.filters} if self.filters else automatic

    def _check_shaping(self, parameters: Parameters) -> None:
        starred = any(name != "_refs" for name, _ in parameters.shaping)
        if parameters.grouping and (self._route.hints or self._route.profile or starred):
            detail = "An aggregate takes no hints: group by a dotted name, as in _group=a.name"
            raise ApiError("unknown_hint", detail)

    def _hints(self) -> Hints:
        name, model = self._route.profile, self._model()
        own = parse_hints(self.hints) if self.hints else ()
        if name is None:
            return own + self._route.hints
        # After a drilldown, the profiles are those of the target that serves the rows' class.
        owners = self._targets.values() if self._steps[-1].parent else [self._root]
        profiles = {
            profile: hints
            for owner in owners
            if owner and issubclass(model.cls, owner.cls)
            for profile, hints in owner.profiles.items()
        }
        if name not in profiles:
            near = suggestion(name, profiles) or f" A hint starts with a sign, as in :*{name[:60]}"
            raise ApiError("unknown_hint", f"{model.name!r} has no profile {shown(name)}.{near}")
        return own + parse_hints(profiles[name]) + self._route.hints

    def _location(self, key: Key) -> str:
        request, model = self.request, self._model()
        spelt = spell_key(map(to_text, key))
        base = own_path(request, less=request.matchdict["catchall"]).rstrip("/")
        if self._steps[-1].parent is not None:
            for name, target in self._targets.items():
                if target.cls is model.cls:
                    return f"{base}/{spell_name(name)}{spelt}"
        steps = (
            spell_name(step.name)
            + (f"!{spell_name(step.identity)}" if step.identity else "")
            + (spell_key(step.key) if step.key else "")
            + ("" if step.position is None else f"%5B{step.position}%5D")
            for step in self._route.steps
        )
        return f"{base}/{'/'.join(steps)}{spelt}"


def _action_in(model: ModelInfo, steps: tuple[Step, ...], reading: Reading) -> str | None:
    """The last step's name, if it is an action of the row before it."""
    if len(steps) < 2 or steps[-1] != Step(steps[-1].name) or steps[-1].name not in action_names:
        return None
    name, caller = steps[-1].name, reading.access.caller
    row = follow(model, steps[:-1], caller, reading.limits, reading.relation_guard)[-1]
    if name in row.model.actions and not row.single:
        detail = f"{name!r} is an action of one row: pick it with @key before /{name}."
        raise ApiError("bad_route", detail)
    return name if name in row.model.actions else None


def _unknown_resource(path: str, known: Iterable[str]) -> ApiError:
    name = resource_in(path) or ""
    return ApiError(
        "unknown_resource", f"There is no resource {shown(name)}.{suggestion(name, known)}"
    )


def _as_target(value: Any) -> CatchallTarget:
    if isinstance(value, CatchallTarget):
        return value
    if isinstance(value, Mapping):
        return CatchallTarget(**value)
    return CatchallTarget(*value) if isinstance(value, tuple | list) else CatchallTarget(value)
