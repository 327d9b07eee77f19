"""Takes an operation on a mirrored row one step further, and decides what a failure means."""

import contextlib
import logging
import random
import time

from gateway.database.keys import Key
from gateway.errors import ApiError, UpstreamError
from gateway.mirror.journal.change import Change, Operation
from gateway.mirror.journal.tables import JournalTable, Values
from gateway.mirror.push.context import NotNow, PushContext
from gateway.mirror.push.queued import Watch
from gateway.mirror.push.quoted_values import quoted_in
from gateway.mirror.push.recorder import Entry
from gateway.mirror.push.sending import Gone, Sending
from gateway.mirror.storage import store
from gateway.upstream.call import Queued
from gateway.upstream.evidence import NoRoute
from gateway.upstream.failures import is_suspect
from gateway.upstream.read_back import holds
from gateway.upstream.row_format import RemoteRow

log = logging.getLogger("gateway.push")

_CODE_BY_STATUS = {
    400: "upstream_refused",
    409: "conflict",
    412: "version_conflict",
    413: "upstream_refused",
    422: "upstream_refused",
}
_FIRST_DELAY, LONGEST_DELAY = 0.2, 15


def back_off(attempts: int) -> float:
    return min(_FIRST_DELAY * 2 ** min(attempts, 20), LONGEST_DELAY) * random.uniform(0.5, 1)


class RemoteWrite:
    """When `run` returns, the operation's new state is committed. `key` is None for a create."""

    def __init__(
        self,
        context: PushContext,
        change: Change,
        operation: Operation,
        target: JournalTable,
        key: Key | None,
        values: Values,
    ) -> None:
        self._context = context
        self._change = change
        self._operation = operation
        self._target = target
        self._key = key
        self._values = values
        self._remote = context.remotes[target.cls]
        self._sending = Sending(context, operation, target, key, values, self._record_intent)
        self._attempts = operation.attempts + 1

    async def run(self) -> None:
        operation, doubted = self._operation, self._operation.in_doubt
        try:
            await self._step()
        except NotNow as pause:
            # Only the first reason is stored: thousands may wait, and a probe's words may vary.
            if pause.reason and operation.error is None:
                operation.in_doubt = doubted  # so that a look-up is repeated after the wait
                self._note("upstream_failed", pause.reason)
                await self._context.recorder.commit(Entry(self._change.id, [operation]))
            raise

    async def _step(self) -> None:
        operation, settings = self._operation, self._remote.settings
        if watch := Watch.of(operation, self._target):
            self._context.hold_back(settings.name)
            return await self._watch(watch)
        if self._key is None and operation.in_doubt and not settings.idempotent:
            # After a crash, the rest of the dead process's lease was this create's time to arrive.
            self._context.hold_back(settings.name)
            if await self._find_created("The gateway stopped before it had the upstream's answer"):
                return None
            operation.in_doubt = False
        return await self._send()

    async def _send(self) -> None:
        operation, upstream = self._operation, self._remote.settings.name
        doubted, delivery = operation.in_doubt, self._sending.delivery
        try:
            row = await self._sending.run(self._change, doubted)
        except NotNow:
            if operation.in_doubt and not (doubted or delivery.sent):
                operation.in_doubt, self._attempts = False, self._attempts - 1
                await self._commit()
            raise
        except Queued as queued:
            await self._begin_to_watch(queued.key)
        except Gone:
            await self._gone()
        except UpstreamError as error:
            # A 500 may well be about this one row.
            self._context.heard_from(upstream, is_up=error.status == 500 or not error.transient)
            operation.in_doubt = doubted or (delivery.sent and error.maybe_applied)
            self._remote.upstream.faults += error.maybe_applied
            await self._failed(error)
        except ApiError as refusal:
            operation.in_doubt = doubted
            await self._end(refusal.code, refusal.detail)
        else:
            self._context.heard_from(upstream, is_up=True)
            await self._confirm(row)

    async def _record_intent(self) -> None:
        self._operation.in_doubt = True
        await self._commit(Entry(self._change.id, announced=self._operation))

    async def _commit(self, entry: Entry | None = None) -> None:
        self._operation.attempts = self._attempts
        await self._context.recorder.commit(entry or Entry(self._change.id, [self._operation]))

    async def _confirm(self, row: RemoteRow | None) -> None:
        entry = Entry(self._change.id, [self._operation])
        if self._operation.action == "delete" and self._key is not None:
            entry.removed = (self._target.cls, self._key)
        elif row is not None:
            entry.confirmed = (self._target.cls, row)
        self._operation.succeed(self._target, row.values if row else {})
        await self._commit(entry)

    async def _gone(self) -> None:
        if self._operation.action == "delete":
            return await self._confirm(None)
        assert self._key is not None
        self._operation.status, self._operation.in_doubt = "failed", False
        self._note("not_found", f"{self._remote.settings.name} no longer has the row.")
        removed = (self._target.cls, self._key)
        return await self._commit(Entry(self._change.id, [self._operation], removed=removed))

    async def _begin_to_watch(self, key: Values) -> None:
        """A key that the mirror already has is a job's, not the new row's."""
        is_whole = self._key is None and all(key.get(n) is not None for n in self._target.key)
        keys = [self._target.key_of(key)] if is_whole else []
        known = await self._context.read(store.read, self._target.cls, keys)
        await self._watch(Watch(time.time(), key if keys and not known else {}))

    async def _watch(self, watch: Watch) -> None:
        """The write is not sent again: either a read shows it, or its outcome is unknown."""
        cause, wait = f"{self._remote.settings.name} answered 202", 0.0
        left = self._remote.settings.queue_timeout - watch.seconds
        try:
            if await self._has_arrived(watch, cause):
                return
        except Gone:
            await self._gone()
            return
        except ApiError as refusal:
            await self._end(refusal.code, refusal.detail)
            return
        except UpstreamError as error:
            cause, wait = f"{cause}; then: {error}", error.retry_after or 0
            left = LONGEST_DELAY if error.transient else left  # only an answer ends the wait
        if left <= 0:
            await self._park(f"{cause}, and no read showed the write within queue_timeout")
            return
        self._operation.delay = max(min(back_off(self._attempts - 1), left), wait)
        self._note("upstream_failed", f"{cause}, and no read shows the write yet.")
        watch.store(self._operation, self._target)
        await self._commit()

    async def _has_arrived(self, watch: Watch, cause: str) -> bool:
        """True if the operation has ended."""
        if self._key is None:
            rows = await watch.created(self._remote, self._values)
            return await self._settle_among(rows, f"{cause}, which gives no key for the new row")
        await self._sending.read_mirror()
        address = self._sending.stored.values
        if self._operation.action == "delete":
            with contextlib.suppress(NoRoute):
                if await self._remote.evidence.is_gone(address):
                    raise Gone
            return False
        row = await self._remote.evidence.get(address)
        if row is None:
            raise Gone
        if has_arrived := holds(row.values, self._values):
            await self._confirm(row)
        return has_arrived

    async def _failed(self, error: UpstreamError) -> None:
        operation = self._operation
        code = _CODE_BY_STATUS.get(error.status or 0, "upstream_failed")
        if self._key is None and operation.in_doubt:
            if error.transient and self._remote.settings.idempotent:
                return await self._retry_later(error)
            # A refusal of the values holds for an earlier attempt too; any other says nothing.
            if code != "upstream_refused" or error.maybe_applied:
                return await self._doubt(error)
        if error.transient:
            return await self._retry_later(error)
        is_stale = code != "upstream_refused" and error.status not in (401, 403)
        if self._key is not None and is_stale and not isinstance(error, NoRoute):
            with contextlib.suppress(UpstreamError):
                known = self._sending.stored.values
                await self._context.puller.fetch(self._target.cls, self._key, known)
        operation.in_doubt = False
        return await self._end(code, str(error), error.fields)

    async def _doubt(self, error: UpstreamError) -> None:
        # After any other failure than the API's own 500, the create may still be running.
        # One that takes longer than this grace is not found, and so is made twice.
        grace = 0 if error.status == 500 else self._context.lease / 3
        if await self._find_created(str(error), max(error.retry_after or 0, grace)):
            return
        if not error.transient:
            await self._park(str(error))
        else:
            # Not there yet is not the same as never: the next attempt looks again first.
            await self._retry_later(error, grace)

    async def _find_created(self, cause: str, at_least: float = 0) -> bool:
        """Look for the row that a create may have made. False only if it is not there."""
        try:
            rows = await self._look_up()
        except UpstreamError as error:
            if error.transient:
                await self._retry_later(error, max(at_least, self._context.lease / 15))
            else:
                await self._park(f"{cause}, and the look-up failed: {error}")
            return True
        return await self._settle_among(rows, cause)

    async def _look_up(self) -> list[RemoteRow] | None:
        try:
            return await self._remote.look_up(self._values)
        except UpstreamError as error:
            if error.transient or not is_suspect(error):
                raise
        await self._remote.evidence.require_api(self._values)
        return await self._remote.look_up(self._values)

    async def _settle_among(self, rows: list[RemoteRow] | None, cause: str) -> bool:
        if rows == []:
            return False
        if rows is None:
            await self._park(cause)
        elif len(rows) == 1 and not await self._is_another(rows[0]):
            await self._confirm(rows[0])
        else:
            await self._park(f"{cause}, and the look-up finds rows that may be older")
        return True

    async def _is_another(self, row: RemoteRow) -> bool:
        """Whether the mirror knows this row already, with other values than ours."""
        key = self._target.key_of(row.values)
        known = await self._context.read(store.read, self._target.cls, [key])
        return bool(known) and not holds(row.values, self._values)

    async def _retry_later(self, error: UpstreamError, at_least: float = 0) -> None:
        if error.retry_after and error.status in (403, 429):
            name = self._remote.settings.name
            self._context.pause(name, error.retry_after, f"The rate limit of {name} is reached.")
        self._operation.delay = max(back_off(self._attempts - 1), error.retry_after or 0, at_least)
        detail = self._note("upstream_failed", str(error))
        log.info("Change %s will be tried again: %s", self._change.id, detail)
        await self._commit()

    async def _park(self, cause: str) -> None:
        self._operation.status = "unknown"
        detail = f"{cause.rstrip('.')}. The row may or may not have been {self._operation.action}d."
        detail = self._note("outcome_unknown", detail)
        log.error("Change %s waits for `gateway changes`: %s", self._change.id, detail)
        await self._commit()

    async def _end(self, code: str, detail: str, fields: dict[str, str] | None = None) -> None:
        self._operation.status = "failed"
        detail = self._note(code, detail, fields)
        log.warning("Change %s failed: %s", self._change.id, detail)
        await self._commit()

    def _note(self, code: str, detail: str, fields: dict[str, str] | None = None) -> str:
        """Gives the detail as it may be logged."""
        redact = self._context.redact
        detail, fields = redact(detail), {n: redact(text) for n, text in (fields or {}).items()}
        stored = self._sending.stored.values
        quoted = quoted_in(" ".join([detail, *fields.values()]), stored, self._values)
        self._operation.note(code, detail, fields, quoted)
        return detail
