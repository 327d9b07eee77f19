"""Sends one operation: waits for its turn, reads what must be read first, and tests a 404."""

import contextlib
from collections.abc import Awaitable, Callable

from gateway.database.keys import Key
from gateway.errors import ApiError, UpstreamError
from gateway.mapping.snapshots import same
from gateway.mirror.journal.change import Change, Operation
from gateway.mirror.journal.tables import JournalTable, Values
from gateway.mirror.push.context import NotNow, PushContext
from gateway.mirror.push.delivery import Delivery
from gateway.mirror.storage import links, store
from gateway.upstream.evidence import NoRoute
from gateway.upstream.failures import GONE, is_suspect
from gateway.upstream.read_back import holds
from gateway.upstream.row_format import RemoteRow

_BULK = 16  # operations in a change, for each slot


class Gone(Exception):
    """The upstream is proved not to have the row."""


class Sending:
    """`key` is None for a create. `values` loses those that need not be sent."""

    def __init__(
        self,
        context: PushContext,
        operation: Operation,
        target: JournalTable,
        key: Key | None,
        values: Values,
        record_intent: Callable[[], Awaitable[None]],
    ) -> None:
        self.delivery = Delivery(context, operation, target, record_intent)
        self.stored = RemoteRow({})
        self._context = context
        self._operation = operation
        self._target = target
        self._key = key
        self._values = values
        self._remote = context.remotes[target.cls]

    async def run(self, change: Change, doubted: bool) -> RemoteRow:
        context, remote, settings = self._context, self._remote, self._remote.settings
        outage = context.outages[settings.name]
        # In a bulk write the next few are announced and ready by the time that the client is free.
        # Otherwise none is: after a crash, each create that was announced is in doubt.
        is_bulk = len(change.operations) > _BULK * settings.concurrency
        is_bulk = is_bulk and not settings.rate and remote.resource.dao is None
        async with (context.bulk_slots if is_bulk else context.slots)[settings.name]:
            context.hold_back(settings.name)
            is_risky = self.delivery.risks_doubt and outage.is_suspected(remote)
            if is_risky and (seconds := await outage.seconds_to_wait(remote, self._values)):
                raise NotNow(seconds, outage.reason)
            faults = remote.upstream.faults
            await self.read_mirror()
            row = await self._without_sending(doubted)
            if row is None:
                await self._complete_lists()
                if is_bulk:
                    await self.delivery.announce()
                row = await self._deliver()
                outage.answered(faults)
            return await self._fresher(row) if doubted else row

    async def read_mirror(self) -> None:
        """Read the row as earlier operations have left it."""
        if self._key is None:
            return
        found = await self._context.read(store.read, self._target.cls, [self._key])
        self.stored = found.get(self._key) or RemoteRow(
            dict(zip(self._target.key, self._key, strict=True))
        )
        if not found and self._operation.action == "update":
            raise ApiError("not_found", "The row has been deleted meanwhile.")

    async def _without_sending(self, doubted: bool) -> RemoteRow | None:
        """The upstream's row, if it has the values of an update already."""
        if self._operation.action != "update":
            return None
        values, stored = self._values, self.stored.values
        shown = [n for n in self._operation.repeats if n in stored and same(values[n], stored[n])]
        # The mirror may be stale, so it alone is no reason to send nothing at all.
        is_restated = len(shown) == len(values)
        if not is_restated:
            for name in shown:
                del values[name]
        if not (is_restated or (doubted and not self._remote.settings.idempotent)):
            return None
        row = await self._upstreams_row()
        if row is None:
            return None
        lacking = [name for name, value in values.items() if not holds(row.values, {name: value})]
        if is_restated:
            for name in values.keys() - lacking:
                del values[name]
        return None if lacking else row

    async def _complete_lists(self) -> None:
        """Turn each edit of a list into the whole list, from what the upstream has now.

        The mirror may lack a member that a colleague has just added, so it is only the fallback.
        """
        lists = self._remote.row_format.lists
        edited = [name for name in lists if isinstance(self._values.get(name), dict)]
        if not edited or self._key is None:
            return
        row = await self._upstreams_row()
        for name in edited:
            held = row.values.get(name) if row else None
            if held is None:
                stored = await self._context.read(links.members_of, lists[name], [self._key])
                held = stored[self._key[0]]
            linked = dict.fromkeys(held, True) | self._values[name]
            self._values[name] = [member for member, is_linked in linked.items() if is_linked]

    async def _upstreams_row(self) -> RemoteRow | None:
        address = self.stored.values
        try:
            return await self._remote.get(address) if self._remote.can_get(address) else None
        except UpstreamError as error:
            if is_suspect(error):
                await self._remote.evidence.require_api(address)
                with contextlib.suppress(UpstreamError):
                    return await self._remote.get(address)
            elif error.transient:
                raise
            return None

    async def _deliver(self) -> RemoteRow:
        """A refusal that may not be the API's counts if it recurs once the API has answered."""
        evidence, known = self._remote.evidence, self._values | self.stored.values
        try:
            return await self.delivery.attempt(self._values, self.stored)
        except UpstreamError as error:
            is_lost_create = self._key is None and error.maybe_applied
            if error.transient or is_lost_create or not is_suspect(error):
                raise
            if self._key is None or error.status not in GONE:
                await evidence.require_api(known)
                if error.status in (307, 308):
                    raise  # it leads to another origin, or in a circle
            elif await evidence.is_gone(known):
                raise Gone from None
        try:
            return await self.delivery.attempt(self._values, self.stored, again=True)
        except UpstreamError as error:
            if self._key is None or error.status not in GONE:
                raise
        raise Gone if await evidence.is_gone(known) else NoRoute(self._remote)

    async def _fresher(self, row: RemoteRow) -> RemoteRow:
        """The answer to a repeat may be the first one replayed, and older than the mirror's row."""
        known = self.stored.values | row.values
        if self._remote.settings.idempotent and row.values and self._remote.can_get(known):
            with contextlib.suppress(UpstreamError):
                if current := await self._remote.get(known):
                    return RemoteRow(row.values | current.values, current.etag)
        return row
