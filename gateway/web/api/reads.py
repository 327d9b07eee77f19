"""Reads on behalf of a request: picks how its statements run, and applies its guards."""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
import simplejson
from pyramid.request import Request

from gateway.catalog import ModelInfo
from gateway.database.joined import JoinedSession
from gateway.database.running.budget import Budget
from gateway.database.running.runners import DriverRunner, Runner, SessionRunner, TransactionRunner
from gateway.database.running.statements import may_use_driver
from gateway.errors import ApiError
from gateway.graph import JsonGuardProvider, JsonObject
from gateway.mapping.spelling import to_json
from gateway.reads import aggregates
from gateway.reads.conditions.resolver import Resolver
from gateway.reads.conditions.search import RelationGuard
from gateway.reads.guards import guard_hints, guard_relation
from gateway.reads.narrowing import has_slices, narrowed, without_parameters
from gateway.reads.plan import ReadPlan
from gateway.reads.reader import Reader
from gateway.reads.records import Record
from gateway.reads.selection import Aggregation
from gateway.reads.serializing import Serializer
from gateway.reads.shape import Hints, Shape, cached_shape, resolve_shape
from gateway.web.auth.policy import access_for
from gateway.web.state import state_of

T = TypeVar("T")

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")

_derived_in = operator.attrgetter("derived")
_encoder = msgspec.json.Encoder(decimal_format="number", enc_hook=to_json)


def encode(document: Any) -> bytes:
    try:
        return _encoder.encode(document)
    except UnicodeEncodeError:
        # A JSON column may hold half of a surrogate pair, which only an escape can carry.
        return simplejson.dumps(to_json(document), separators=(",", ":")).encode()


def out_of_range() -> ApiError:
    """For the overflow of SQLite's driver, on a number in a hand-written condition."""
    return ApiError("bad_parameter", "A number in the URL is out of range.")


class Reading:
    __slots__ = ("access", "guard", "is_plain", "limits", "plans", "request", "state")

    def __init__(self, request: Request) -> None:
        self.request = request
        self.state = state_of(request)
        self.limits = self.state.settings.limits
        self.access = access_for(request)
        context = getattr(request, "context", None)
        self.guard = context if isinstance(context, JsonGuardProvider) else None
        self.plans: list[ReadPlan] = []  # of all its reads, which know their tables
        self.is_plain = self.guard is None  # no guard, session or instance has taken part

    @property
    def relation_guard(self) -> RelationGuard | None:
        return functools.partial(guard_relation, self.guard) if self.guard is not None else None

    def resolver(self, values: dict[str, Any], prefix: str = "x") -> Resolver:
        return Resolver(self.access.caller, self.limits, self.relation_guard, values, prefix)

    def shape(self, model: ModelInfo, hints: Hints) -> Shape:
        caller, depth, count = self.access.caller, self.limits.hint_depth, self.limits.hint_count
        hints, shaping = without_parameters(hints)
        if self.guard is None:
            shape = cached_shape(model, hints, caller.standing, depth, count)
        else:
            guard = functools.partial(guard_hints, self.guard)
            shape = resolve_shape(model, hints, caller, depth, count, guard)
        if shaping or (hints and has_slices(hints)):
            # With a resolver of their own, the collections' terms count apart from the list's.
            return narrowed(shape, hints, shaping, self.resolver({}, "n"))
        return shape

    def aggregate_shape(self, model: ModelInfo, aggregation: Aggregation) -> Shape:
        """The shape of an aggregate's answer, which may show only what the guard shows of rows."""
        if self._guards_serializing():
            detail = f"Each {model.name!r} is checked before it is sent, so none can be aggregated."
            raise ApiError("forbidden", detail)
        for output in (
            (*aggregation.groups, *aggregation.measures) if self.guard is not None else ()
        ):
            if not aggregates.shows(self.shape(model, aggregates.hints_for(output)), output):
                raise ApiError("forbidden", f"You may not read {output.column.name!r}.")
        return aggregates.shape_of(model, aggregation)

    def run(self, shape: Shape, read: Callable[[Reader], T]) -> T:
        runner, reader = self.open(shape)
        try:
            return read(reader)
        except OverflowError as error:
            raise out_of_range() from error
        finally:
            runner.close()

    def open(self, shape: Shape) -> tuple[Runner, Reader]:
        """A reader for this shape, and its runner, which the caller must close."""
        instances = self._guards_serializing() or any(map(_derived_in, shape.walk()))
        runner = self._runner(shape.model, instances)
        runner.budget = Budget(self.limits.response_bytes)
        serializer = self._serialize if instances else None
        self.is_plain &= type(runner) is DriverRunner
        reader = self._reader(runner, serializer)
        reader.plans = self.plans
        return runner, reader

    def _reader(self, runner: Runner, serializer: Serializer | None) -> Reader:
        return Reader(runner, self.access, self.limits.response_rows, serializer)

    def _runner(self, model: ModelInfo, instances: bool) -> Runner:
        request, engine = self.request, self.state.engine
        writing = request.environ["REQUEST_METHOD"] not in SAFE_METHODS
        in_session = instances or writing or "dbsession" in request.__dict__
        if engine is not None and not in_session and may_use_driver(engine):
            return DriverRunner(engine)
        session = request.dbsession
        needs_orm = instances or session.dispatch.do_orm_execute
        if writing and isinstance(session, JoinedSession) and not needs_orm:
            return TransactionRunner(session)
        return SessionRunner(session, model.mapper, writing=writing)

    def _guards_serializing(self) -> bool:
        if self.guard is None:
            return False
        method = getattr(self.guard.guardSerialize, "__func__", None)
        return method is not JsonGuardProvider.guardSerialize

    def _serialize(self, instance: Any, fields: Record) -> Record:
        if self.guard is None:
            return fields
        value = JsonObject(fields)
        self.guard.guardSerialize(instance, value)
        return value
