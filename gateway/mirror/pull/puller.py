"""Decides when each resource is pulled and by which process, and fetches single rows."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sqlalchemy import Engine, select
from sqlalchemy.exc import SQLAlchemyError

from gateway.database import reading
from gateway.database.dialects import now
from gateway.database.keys import Key
from gateway.errors import ConfigError, suggestion
from gateway.mirror.pull.row import fetch_named_row, fetch_row
from gateway.mirror.pull.run import Outcome, Progress, Pull, describe
from gateway.mirror.pull.source import parent_columns, together
from gateway.mirror.storage.leases import Lease
from gateway.mirror.storage.schema import resources
from gateway.upstream.remote import Remote, Remotes

log = logging.getLogger("gateway.pull")

_PULLS_PER_UPSTREAM = 4
_SECONDS_BETWEEN_LOOKS = 1
_LONGEST_WAIT_AFTER_A_FAILURE = 60


@dataclass(frozen=True)
class Freshness:
    resource: str
    upstream: str
    age: float | None  # seconds since the last complete pull ended; None before the first
    failed: bool
    error: str | None
    rejected: int


class Puller:
    def __init__(self, engine: Engine, remotes: Remotes) -> None:
        self._engine = engine
        self._remotes = remotes
        self._pulled = {r.name: r for r in remotes if r.is_listed}
        self._parents = _parents_among(self._pulled)
        self._started_at = 0.0
        self._asking_the_time = asyncio.Lock()

    async def pull(
        self,
        names: Collection[str] | None = None,
        full: bool = False,
        progress: Progress | None = None,
        confirm_deletes: bool = False,
    ) -> list[Outcome]:
        """Pull once, each resource after its parent and after any pull of it that is under way."""
        for name in names or ():
            if name not in self._pulled:
                raise ConfigError(f"{name!r} is not mirrored.{suggestion(name, self._pulled)}")
        chosen = [remote for name, remote in self._pulled.items() if not names or name in names]
        turns, outcomes = _Turns(chosen, self._parents), {}

        async def pull_one(remote: Remote) -> None:
            await turns.parent_done(remote)
            try:
                while remote.name not in outcomes:
                    async with turns.slot(remote), self._lease(remote) as holder:
                        if holder:
                            parent = self._parents.get(remote.name)
                            pull = Pull(self._engine, remote, holder, parent, progress)
                            outcomes[remote.name] = await pull.run(
                                full=full, confirm_deletes=confirm_deletes
                            )
                    await asyncio.sleep(0 if holder else _SECONDS_BETWEEN_LOOKS)
            except SQLAlchemyError as error:
                outcomes[remote.name] = Outcome(remote.name, error=describe(remote, error))
            turns.done(remote)

        await together(*map(pull_one, chosen))
        return [outcomes[remote.name] for remote in chosen]

    async def run_forever(self) -> None:
        """Pull each resource now and then on its interval, until cancelled."""
        chosen = [remote for remote in self._pulled.values() if remote.settings.interval]
        turns = _Turns(chosen, self._parents)
        await together(*(self._keep_fresh(remote, turns) for remote in chosen))

    async def fetch(self, cls: type, key: Key, known: Mapping[str, Any] | None = None) -> bool:
        """Make the mirror's row what the upstream has now. True if it has one."""
        return await fetch_row(self._engine, self._remotes[cls], key, known or {})

    async def fetch_named(self, remote: Remote, key: Key) -> bool:
        """Fetch a row that is said to have changed. False if only a pull can show the change."""
        return await fetch_named_row(self._engine, remote, key)

    def freshness(self) -> list[Freshness]:
        state = resources.c
        query = select(state.name, now() - state.pulled_at, state.error, state.rejected)
        with reading(self._engine).connect() as connection:
            stored: dict[str, Any] = {row[0]: row[1:] for row in connection.execute(query)}
        found = []
        for name, remote in self._pulled.items():
            age, error, rejected = stored.get(name, (None, None, 0))
            upstream = remote.settings.name
            found.append(Freshness(name, upstream, age, error is not None, error, rejected or 0))
        return found

    async def _keep_fresh(self, remote: Remote, turns: "_Turns") -> None:
        while True:
            try:
                await self._note_start()
                await turns.parent_done(remote)
                wait = await asyncio.to_thread(self._seconds_until_due, remote)
                if wait > 0:
                    turns.done(remote)
                else:
                    wait = await self._pull_if_still_due(remote, turns)
            except Exception as error:
                if (task := asyncio.current_task()) and task.cancelling():
                    # Tidying up has failed, which must not hide that the pull was cancelled.
                    raise asyncio.CancelledError from error
                log.warning("%s cannot be pulled: %s", remote.name, describe(remote, error))
                wait = 5 * _SECONDS_BETWEEN_LOOKS
            await asyncio.sleep(wait)

    async def _pull_if_still_due(self, remote: Remote, turns: "_Turns") -> float:
        """Gives the seconds after which to look again."""
        async with turns.slot(remote), self._lease(remote) as holder:
            if not holder:
                return _SECONDS_BETWEEN_LOOKS
            if await asyncio.to_thread(self._seconds_until_due, remote) > 0:
                return 0
            pull = Pull(self._engine, remote, holder, self._parents.get(remote.name))
            outcome = await pull.run(full=False)
        if outcome.warning:
            log.warning("%s", outcome.warning)
        if outcome.error:
            log.warning("The pull of %s failed: %s", remote.name, outcome.error)
            turns.done(remote)
            return outcome.retry_after
        log.info("Pulled %s: %d listed, %d deleted", remote.name, outcome.listed, outcome.pruned)
        return 0

    async def _note_start(self) -> None:
        """One time for all resources, or a late one would repeat a pull that has just ended."""
        async with self._asking_the_time:
            self._started_at = self._started_at or await asyncio.to_thread(self._now)

    def _now(self) -> float:
        with reading(self._engine).connect() as connection:
            return connection.scalars(select(now())).one()

    def _seconds_until_due(self, remote: Remote) -> float:
        """A pull by any process counts, if it ended after this one started."""
        state = resources.c
        query = select(now() - state.tried_at, state.error).where(
            state.name == remote.name, state.tried_at >= self._started_at
        )
        with reading(self._engine).connect() as connection:
            last = connection.execute(query).first()
        if last is None:
            return 0
        interval = remote.settings.interval
        if last.error is not None:
            interval = min(interval, _LONGEST_WAIT_AFTER_A_FAILURE)
        return interval - float(last[0])

    def _lease(self, remote: Remote) -> AbstractAsyncContextManager[str | None]:
        return Lease(self._engine, f"pull:{remote.name}").kept()


class _Turns:
    """Lets a child resource wait for its parent, and bounds the pulls from one upstream."""

    def __init__(self, remotes: list[Remote], parents: Mapping[str, str]) -> None:
        self._parents = parents
        self._done = {remote.name: asyncio.Event() for remote in remotes}
        self._slots: dict[str, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_PULLS_PER_UPSTREAM)
        )

    async def parent_done(self, remote: Remote) -> None:
        if parent := self._done.get(self._parents.get(remote.name, "")):
            await parent.wait()

    def done(self, remote: Remote) -> None:
        self._done[remote.name].set()

    def slot(self, remote: Remote) -> asyncio.Semaphore:
        return self._slots[remote.settings.name]


def _parents_among(remotes: Mapping[str, Remote]) -> dict[str, str]:
    names = {remote.row_format.table: name for name, remote in remotes.items()}
    parents = {
        name: names[column.table]
        for name, remote in remotes.items()
        if not remote.own_pull
        for column in parent_columns(remote.row_format).values()
        if column.table in names
    }
    try:
        TopologicalSorter({child: [parent] for child, parent in parents.items()}).prepare()
    except CycleError as error:
        circle = " and ".join(error.args[1][1:])
        raise ConfigError(f"{circle} are listed under each other: give one a plain path") from None
    return parents
