"""One pass over a leased change: runs each operation that can run now, then lets the change go."""

import logging
import time
import traceback
from functools import partial

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from gateway.database import Fault, fault_of
from gateway.errors import ApiError, InvalidValue
from gateway.mirror.journal import claims, records
from gateway.mirror.journal.change import Change, Operation
from gateway.mirror.journal.schema import changes
from gateway.mirror.journal.targets import Key, Target, Values
from gateway.mirror.push.own_rows import carry_out
from gateway.mirror.push.recorder import Entry, Interruption, LeaseLost
from gateway.mirror.push.remote_rows import LONGEST_DELAY, RemoteWrite, back_off
from gateway.mirror.push.station import NotNow, Station
from gateway.session.scheduler import Job, run_tasks
from gateway.upstream.call import request_id

log = logging.getLogger("gateway.push")

_OPERATIONS_AT_ONCE = 1024
_UNTIL_A_NEWER_PROCESS_COMES = 30
# A pass costs time by the operation, so a large change that is stuck must not be tried as often.
_REST_PER_OPERATION = 0.001


class _Job(Job):
    def __init__(self, operation: Operation, after: list["_Job"]) -> None:
        super().__init__(after)
        self.operation = operation


class Pass:
    def __init__(self, station: Station, change: Change, behind: set[int]) -> None:
        self.change = change
        self.delay: float | None = None  # afterwards: when the change is due again
        self.advanced = False  # afterwards: whether any operation ended
        self._station = station
        self._behind = behind
        self._began = time.monotonic()
        self._due: list[float] = []
        self._requeued: list[Operation] = []
        self._is_stale = False

    @classmethod
    def load(cls, connection: Connection, station: Station, change_id: str) -> "Pass | None":
        change = records.get(connection, change_id, changes.c.holder == station.holder)
        return change and cls(station, change, claims.waiting_their_turn(connection, change_id))

    async def run(self) -> None:
        change = self.change
        request_id.set(change.request_id)
        jobs: dict[int, _Job] = {}
        for operation in change.operations:
            unmet = [p for p in operation.after if change.operations[p].status != "done"]
            if operation.status == "pending" and all(position in jobs for position in unmet):
                jobs[operation.position] = _Job(operation, [jobs[position] for position in unmet])
        await run_tasks(
            list(jobs.values()), self._perform, concurrency=_OPERATIONS_AT_ONCE, keep_going=True
        )
        self.advanced = any(job.operation.status != "pending" for job in jobs.values())
        if self._due:
            rest = 0 if self.advanced else _REST_PER_OPERATION * len(change.operations)
            self.delay = max(min(self._due) - time.monotonic(), min(rest, LONGEST_DELAY))
        altered = self._requeued
        if not self._is_stale:
            queued = any(job.operation.queued for job in jobs.values())
            altered += change.conclude(unfinished=queued or self.delay is not None)
        release = partial(records.release, change=change, delay=self.delay)
        await self._station.recorder.commit(Entry(change.id, altered, effect=release))

    async def _perform(self, job: _Job) -> None:
        """Raises unless the operation is done, which keeps its dependants from starting."""
        operation = job.operation
        if operation.queued != (operation.position in self._behind):
            operation.queued = not operation.queued
            if operation.queued:
                self._requeued.append(operation)
            else:
                await self._station.recorder.commit(Entry(self.change.id, [operation]))
        if operation.queued:
            raise Interruption
        try:
            if (left := self._began + operation.delay - time.monotonic()) > 0:
                raise NotNow(left)
            operation.delay = 0
            await self._advance(operation)
            if operation.status == "pending":
                raise NotNow(operation.delay)
        except NotNow as pause:
            self._due.append(time.monotonic() + pause.seconds)
        except Exception as error:
            # What we hold may differ from the journal now, so the next pass decides the status.
            self._is_stale = True
            is_passing = isinstance(error, LeaseLost) or fault_of(error) is not None
            delay = back_off(operation.attempts + 2) if is_passing else LONGEST_DELAY
            self._due.append(time.monotonic() + delay)
            if not isinstance(error, LeaseLost):
                cause = self._station.redact(traceback.format_exc())
                log.error("Change %s met a fault, and will be retried:\n%s", self.change.id, cause)
            raise
        if operation.status != "done":
            raise Interruption

    async def _advance(self, operation: Operation) -> None:
        station, change = self._station, self.change
        try:
            target = station.targets.by_name[operation.target]
            values = change.resolve(station.targets, target, operation.body or {})
            key = target.key_of(change.resolve(station.targets, target, operation.key))
        except (KeyError, InvalidValue):
            operation.delay = _UNTIL_A_NEWER_PROCESS_COMES
            operation.note("internal_error", "The models have changed since this was accepted.")
            log.error("Change %s does not fit the model of %s", change.id, operation.target)
            await station.recorder.commit(Entry(change.id, [operation]))
            return
        if target.entity:
            await self._write_link(operation, target, key, values)
            return
        address = None if operation.action == "create" else key
        if target.upstream:
            await RemoteWrite(station, change.id, operation, target, address, values).run()
        else:
            await self._write_own(operation, target, address, values)

    async def _write_link(
        self, operation: Operation, link: Target, pair: Key, values: Values
    ) -> None:
        """Earlier changes may have made or removed the link, and only now is its key known."""
        station, entity = self._station, link.entity
        assert entity is not None
        row = next(iter((await station.read(link.read, [pair])).values()), None)
        if (row is None) != (operation.action == "create"):
            operation.succeed(link, row or {})
            await station.recorder.commit(Entry(self.change.id, [operation]))
            return
        key = entity.key_of(link.as_entity(row)) if row else None
        values = link.as_entity(values)
        await RemoteWrite(station, self.change.id, operation, entity, key, values).run()

    async def _write_own(
        self, operation: Operation, target: Target, key: Key | None, values: Values
    ) -> None:
        repeated = False

        def write(connection: Connection) -> None:
            nonlocal repeated
            # A commit whose answer was lost may have happened all the same.
            if repeated and records.is_done(connection, self.change.id, operation):
                raise Interruption("The operation is recorded already")
            repeated = True
            operation.succeed(target, carry_out(connection, target, operation.action, key, values))

        operation.attempts += 1
        entry = Entry(self.change.id, [operation], effect=write)
        try:
            await self._station.recorder.commit(entry)
            return
        except ApiError as refusal:
            operation.note(refusal.code, refusal.detail)
        except DBAPIError as error:
            if fault_of(error) not in (Fault.CONSTRAINT, Fault.DATA):
                raise
            operation.note("conflict", "The row now breaks a constraint of the database.")
        operation.status, operation.result = "failed", None
        await self._station.recorder.commit(Entry(self.change.id, [operation]))
