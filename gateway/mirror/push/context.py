"""What all the pushes of one process share."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from sqlalchemy import Engine

from gateway.mirror.journal.tables import JournalTables
from gateway.mirror.pull import Puller
from gateway.mirror.push.outages import Outage
from gateway.mirror.push.recorder import Interruption, Recorder
from gateway.session import BaseDAO
from gateway.upstream.remote import Remotes

T = TypeVar("T")

_FAILURES_OF_AN_OUTAGE = 20
_PAUSE_IN_AN_OUTAGE = 1


class NotNow(Interruption):
    """An operation was not tried, and can be after `seconds`. Its caller is told any `reason`."""

    def __init__(self, seconds: float, reason: str = "") -> None:
        self.seconds = seconds
        self.reason = reason


class PushContext:
    """The connections, limits and pauses that pushes share. Made and used in the event loop."""

    def __init__(
        self, engine: Engine, tables: JournalTables, remotes: Remotes, holder: str, lease: float
    ) -> None:
        self.engine = engine
        self.tables = tables
        self.remotes = remotes
        self.holder = holder
        self.lease = lease
        self.puller = Puller(engine, remotes)
        self.recorder = Recorder(engine, holder, lease)
        limits = {remote.settings.name: remote.settings.concurrency for remote in remotes}
        self.slots = {name: asyncio.Semaphore(limit) for name, limit in limits.items()}
        # The client lets no more than the limit be in flight; the others are next.
        self.bulk_slots = {name: asyncio.Semaphore(2 * limit) for name, limit in limits.items()}
        self.draining = False
        self._reader = engine.execution_options(read_only=True)
        self.outages = {name: Outage() for name in limits}
        self._daos: dict[type, BaseDAO[Any]] = {}
        self._pauses: dict[str, tuple[float, str]] = {}  # until when, and why
        self._failures: Counter[str] = Counter()

    def dao(self, cls: type) -> BaseDAO[Any]:
        if cls not in self._daos:
            self._daos[cls] = self.remotes[cls].dao(cls)
        return self._daos[cls]

    async def read(self, query: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """Run `query(connection, ...)` off the loop."""

        def run() -> T:
            with self._reader.connect() as connection:
                return query(connection, *arguments, **options)

        return await asyncio.to_thread(run)

    def redact(self, text: str) -> str:
        """Remove credentials from text, since a hand-written DAO's errors may quote them."""
        for upstream in {remote.upstream for remote in self.remotes}:
            text = upstream.redact(text)
        return text

    def pause(self, upstream: str, seconds: float, cause: str) -> None:
        """Hold back all writes to an upstream, not only the one that met its rate limit."""
        pause = (time.monotonic() + seconds, f"The write is held back. {cause}")
        self._pauses[upstream] = max(pause, self._pauses.get(upstream, pause))

    def heard_from(self, upstream: str, *, is_up: bool) -> None:
        """Count failures in a row, and pause the upstream when they amount to an outage.

        In an outage a few writes find out whether it is over, and the rest are spared.
        """
        self._failures[upstream] = 0 if is_up else self._failures[upstream] + 1
        if self._failures[upstream] >= _FAILURES_OF_AN_OUTAGE:
            self.pause(upstream, _PAUSE_IN_AN_OUTAGE, f"Writes to {upstream} keep failing.")

    def hold_back(self, upstream: str) -> None:
        """Raises if nothing new may be sent now."""
        until, reason = self._pauses.get(upstream, (0, ""))
        if (left := until - time.monotonic()) > 0:
            raise NotNow(left, reason)
        if self.draining:
            raise NotNow(0)
