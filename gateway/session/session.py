"""The unit of work: caches what DAOs load, and sends back what changed."""

from __future__ import annotations

import asyncio
import enum
from collections.abc import Awaitable, Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from types import TracebackType
from typing import Any, Self, TypeVar, cast

from sqlalchemy import inspect

from gateway.errors import SessionException
from gateway.mapping.layout import layout_of
from gateway.mapping.snapshots import same
from gateway.mapping.tracking import Record, Tracked, auto_add
from gateway.session.adoption import adopt, hand_over, only_referring
from gateway.session.assignments import write
from gateway.session.dao import BaseDAO, calling_session, implements
from gateway.session.listeners import watch
from gateway.session.plan import CommitPlan
from gateway.session.queries import Query
from gateway.session.registry import Registry, check_free
from gateway.session.scheduler import DAOTask, run_tasks
from gateway.session.shared_loads import SharedLoads

M = TypeVar("M")

# The models that the running load has registered ahead of returning them.
_unfinished: ContextVar[list[Record] | None] = ContextVar("unfinished", default=None)


class PersistencyStrategy(enum.Enum):
    """What a commit does after a DAO call has failed. What depends on that call never runs.

    `INTERRUPT_ON_ERROR` starts no further call, and waits for those that are running.
    `CONTINUE_ON_ERROR` goes on with the rest.
    """

    INTERRUPT_ON_ERROR = enum.auto()
    CONTINUE_ON_ERROR = enum.auto()


class Session:
    """Holds one instance per key, and commits changes with at most `concurrency` calls at once.

    It works on any mapped class, from one event loop at a time. Classes that share a table's rows
    share its keys. A model without a primary key can be added, changed and removed, but not fetched
    with `get`.

    `async with` adds each model that is constructed in the block, if it is a `BaseModel` or has a
    DAO, and commits at its end. An exception in the block, or a failed commit, rolls back what was
    not sent and is raised again.

    A change to a relation modifies the side that declares the field or holds the foreign key. For a
    link table between plain classes, that is the side whose column comes first in it.
    """

    def __init__(
        self,
        strategy: PersistencyStrategy = PersistencyStrategy.INTERRUPT_ON_ERROR,
        *,
        concurrency: int = 32,
    ) -> None:
        if concurrency < 1:
            raise ValueError(f"concurrency must be at least 1, not {concurrency}")
        self.strategy = PersistencyStrategy(strategy)
        self.concurrency = concurrency
        self._daos: dict[type, BaseDAO[Any]] = {}
        self._registry = Registry()
        self._loads = SharedLoads()
        # Taken for stored only since they refer to a registered model. `add` says that one is new.
        self._presumed: set[Record | None] = set()
        self._results: dict[Hashable, list[Any]] = {}
        self._committing = asyncio.Lock()

    def register_dao(self, dao: BaseDAO[Any]) -> None:
        """Use `dao` for its model class, and for subclasses that have no DAO of their own."""
        if not hasattr(dao, "model_type"):
            name = type(dao).__name__
            raise TypeError(f"{name} has no model class: pass one, as in {name}(Model)")
        watch(dao.model_type)
        for mapper in inspect(dao.model_type).self_and_descendants:
            watch(mapper.class_)
        dao._registered_in = self  # noqa: SLF001
        self._daos[dao.model_type] = dao

    def get_dao(self, model_type: type[M]) -> BaseDAO[M] | None:
        """The DAO that serves a model class, or None."""
        return self._find_dao(model_type)

    def register_model(self, model: M, force: bool = False) -> M:
        """Take in a model that the server already has. Returns the session's instance for it.

        With `force`, it takes the place of another instance that has its key.

        The models that it leads to come with it. One that came only because it refers to this one
        counts as stored, unless you `add` it before a `get`, a query or `register_model` has
        returned it.
        """
        known = self._registry.with_same_key(model) if force else None
        if known is not None and known.model is not model:
            check_free(model)
            self.unregister_model(known.model)
        [own], fresh = adopt(self._registry, [model])
        if known is not None and known.model is not own:
            hand_over(self._registry, known.model, own)
        self._presumed.discard(self._registry.own(own))
        if calling_session.get() is not self:
            self._presumed.update(only_referring(own, fresh))
        elif (unfinished := _unfinished.get()) is not None:
            unfinished.extend(fresh)
        return cast(M, own)

    def unregister_model(self, model: object) -> None:
        """Discard a model and its changes. The server is told nothing.

        A commit refuses a model that still refers to it.
        """
        self._check_idle("relieved of a model")
        self._registry.discard(self._record_of(model))

    async def get(self, model_type: type[M], /, *key: Any, **named_key: Any) -> M | None:
        """The model with this key, from the cache or else its DAO; None if the DAO finds none.

        Tasks that ask at once share one call. Neither a miss nor a failure is cached.
        """
        values = _key_values(model_type, key, named_key)
        identity: tuple[Any, ...] = (model_type, *values.values())
        cached = self._registry.find(model_type, identity[1:])
        circular = self._loads.would_deadlock(identity)
        # A model that its DAO registered early is not whole until that call returns.
        if cached and (circular or identity not in self._loads):
            self._presumed.discard(cached)
            return cast(M, cached.model)
        if circular:
            raise RuntimeError(
                f"Loading {model_type.__name__} {values} needs that same model: have its DAO call "
                "self.session.register_model(model) before it loads the relations"
            )
        fetch = partial(_fetch, self._dao(model_type, "get"), values)
        found = await self._loads.join(identity, partial(self._load, fetch))
        return found[0] if found and isinstance(found[0], model_type) else None

    async def query(self, query: Query[M], force: bool = False) -> tuple[M, ...]:
        """The session's instances of what a query finds.

        It runs once for each set of arguments, and again with `force`.
        """
        if not isinstance(query, Query):
            raise TypeError(f"Expected the result of calling a @query function, not {query!r}")
        models = None if force else self._results.get(query.key)
        if models is None:
            # One that is already running may have read the server before the caller's reason.
            key = object() if force else query.key
            if self._loads.would_deadlock(key):
                raise RuntimeError(f"{query!r} needs its own result")
            models = await self._loads.join(key, partial(self._query, query))
        return tuple(model for model in models if self._registry.own(model))

    def add(self, model: object) -> None:
        """Have a model created at the next commit, or take back its removal.

        Raises `ValueError`, as an assignment does, for a relation to a model outside the session,
        a key that is taken, or a frozen field.
        """
        layout_of(type(model))
        record = self._registry.own(model)
        if record and record in self._presumed:
            self._registry.discard(record)
            record = None
        if record:
            record.removed = False
        else:
            self._registry.add(model)

    def remove(self, model: object) -> None:
        """Have a model deleted at the next commit. One that was never created is just dropped."""
        record = self._record_of(model)
        self._presumed.discard(record)
        record.removed = True
        if record.stored is None and not self._committing.locked():
            self._registry.discard(record)

    async def commit(self, raise_for_status: bool = True) -> list[DAOTask]:
        """Send all creates, then updates, then deletes. Returns the calls that were made.

        A call starts as soon as those that it depends on have succeeded. A model that refers to a
        new one, by relation or by foreign key, then has the key that was assigned. Where new models
        refer to each other, one is created without a nullable relation, which an update then sets.
        The time taken grows linearly with the number of models, at any depth.

        `RuntimeError` is raised before any call for a cycle with no nullable relation, a missing
        DAO or method, or a surviving model that refers to a removed one.

        A commit is not atomic. A failed call raises `SessionException` if `raise_for_status`. The
        models that were not sent keep their state, so another commit tries just those. What another
        task changes in a model during its call is kept for the next commit.
        """
        if calling_session.get() is self and self._committing.locked():
            raise RuntimeError("A DAO cannot commit the session that is calling it")
        async with self._committing:
            plan = CommitPlan(self._registry, self._can_update)
            for cls, action in {(type(t.model), t.action): None for p in plan.phases for t in p}:
                self._dao(cls, action)
            try:
                with self._calling_daos():
                    tasks = await self._carry_out(plan)
            finally:
                self._registry.sweep()
        if raise_for_status:
            self.raise_for_status(tasks)
        return tasks

    @staticmethod
    def raise_for_status(tasks: Iterable[DAOTask]) -> None:
        """Raise `SessionException` if any of a commit's calls failed."""
        outcomes = [(task, task.error) for task in tasks]
        if failed := [(task, error) for task, error in outcomes if error is not None]:
            succeeded = [task for task, error in outcomes if error is None]
            raise SessionException(failed, succeeded) from failed[0][1]

    def rollback(self) -> None:
        """Undo the changes that were not sent. The cache and what the server accepted stay."""
        self._check_idle("rolled back")
        self._registry.rollback()

    def reset(self) -> None:
        """Discard all models and query results. The DAOs stay registered."""
        self._check_idle("reset")
        self._registry.clear()
        self._results.clear()
        self._presumed.clear()

    async def __aenter__(self) -> Self:
        auto_add.set(_Block(self, auto_add.get()))
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if isinstance(block := auto_add.get(), _Block):
            block.close()
        committed = False
        try:
            if error is None:
                await self.commit()
                committed = True
        finally:
            if not committed:
                async with self._committing:
                    self._registry.rollback()

    def _record_of(self, model: object) -> Record:
        layout_of(type(model))
        record = self._registry.own(model)
        if record is None:
            raise ValueError(f"This {type(model).__name__} is not in the session")
        return record

    def _find_dao(self, cls: type) -> BaseDAO[Any] | None:
        return next((self._daos[base] for base in cls.__mro__ if base in self._daos), None)

    def _dao(self, cls: type, method: str) -> BaseDAO[Any]:
        dao = self._find_dao(cls)
        if dao is None:
            raise RuntimeError(f"No DAO is registered for {cls.__name__}: call register_dao")
        if not implements(dao, method):
            raise RuntimeError(
                f"Cannot {method} a {cls.__name__}: {type(dao).__name__} has no {method} method"
            )
        return dao

    def _can_update(self, cls: type) -> bool:
        dao = self._find_dao(cls)
        return dao is not None and implements(dao, "update")

    def _check_idle(self, done: str) -> None:
        if self._committing.locked():
            raise RuntimeError(f"A session cannot be {done} while it commits")

    @contextmanager
    def _calling_daos(self) -> Iterator[None]:
        """Holds for the asyncio tasks that are started meanwhile, too."""
        caller, adder = calling_session.set(self), auto_add.set(None)
        try:
            yield
        finally:
            calling_session.reset(caller)
            auto_add.reset(adder)

    async def _load(self, fetch: Callable[[], Awaitable[list[Any]]]) -> list[Any]:
        unfinished: list[Record] = []
        _unfinished.set(unfinished)
        try:
            with self._calling_daos():
                models = adopt(self._registry, await fetch(), unfinished)[0]
            self._presumed.difference_update(map(self._registry.own, models))
            return models
        except BaseException:
            for record in unfinished:
                if record.owner is self._registry:
                    self._registry.discard(record)
            raise

    async def _query(self, query: Query[Any]) -> list[Any]:
        models = self._results[query.key] = await self._load(partial(query.run, self))
        return models

    async def _carry_out(self, plan: CommitPlan) -> list[DAOTask]:
        keep_going = self.strategy is PersistencyStrategy.CONTINUE_ON_ERROR
        perform = partial(self._perform, plan)
        made: list[DAOTask] = []
        for phase in filter(None, plan.phases):
            made += await run_tasks(
                phase, perform, concurrency=self.concurrency, keep_going=keep_going
            )
            if not keep_going and any(task.error is not None for task in made):
                break
        return made

    async def _perform(self, plan: CommitPlan, task: DAOTask) -> Any:
        record = cast(Record, self._registry.own(task.model))
        call = getattr(self._dao(type(task.model), task.action), task.action)
        with plan.prepared(task, record):
            edits = record.edits = {}
            try:
                result = await call(task.model)
            finally:
                record.edits = None
            if task.action == "remove":
                record.stored, record.removed = None, True
            else:
                _confirm(record, edits)
                self._registry.rekey(record, record.values)
        return result


class _Block:
    """The body of one `async with`, which adds the models that are constructed in it."""

    def __init__(self, session: Session, outer: Callable[[Any], None] | None) -> None:
        self._session: Session | None = session
        self._outer = outer

    def __call__(self, model: Any) -> None:
        session = self._session
        if session and (isinstance(model, Tracked) or session._find_dao(type(model))):  # noqa: SLF001
            session.add(model)

    def close(self) -> None:
        self._session = None  # for tasks that were started in the block and outlive it
        auto_add.set(self._outer)


async def _fetch(dao: BaseDAO[Any], key: dict[str, Any]) -> list[Any]:
    model = await dao.get(**key)
    if model is not None and not isinstance(model, dao.model_type):
        raise TypeError(
            f"{type(dao).__name__}.get returned a {type(model).__name__}, "
            f"not a {dao.model_type.__name__}"
        )
    return [] if model is None else [model]


def _confirm(record: Record, edits: dict[str, tuple[Any, Any]]) -> None:
    """The server now has the model, but for what other tasks set while it was being sent."""
    record.confirm()
    stored = cast(dict[str, Any], record.stored)
    for name, (before, after) in edits.items():
        relation = record.layout.relations.get(name)
        if (relation and relation.many) or same(record.values.get(name), after):
            stored[name] = before
        else:
            write(record.model, name, after)  # the DAO overwrote it with the server's answer
    record.forced = tuple(edits)


def _key_values(cls: type, given: Sequence[Any], named: dict[str, Any]) -> dict[str, Any]:
    names = layout_of(cls).key
    if not names:
        raise ValueError(f"{cls.__name__} has no primary key to get it by")
    if len(given) == 1 and len(names) > 1 and isinstance(given[0], tuple):
        given = given[0]
    values = dict(zip(names, given, strict=False)) | named
    if len(given) + len(named) != len(names) or any(values.get(name) is None for name in names):
        raise ValueError(f"Give each part of {cls.__name__}'s key once: {', '.join(names)}")
    return {name: values[name] for name in names}
