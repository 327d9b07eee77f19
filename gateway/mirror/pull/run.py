"""One pull of one resource: its pages are fetched on the event loop and written on a thread."""

import asyncio
import logging
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from gateway.catalog.policy import policies_of
from gateway.errors import GatewayError, UpstreamError
from gateway.mirror.pull.convert import Misfit, convert, label_of, without_markers
from gateway.mirror.pull.cursor import Cursor
from gateway.mirror.pull.gained import GainedFields
from gateway.mirror.pull.key_files import KeySet, Token, tokens_of
from gateway.mirror.pull.prune import Pruning
from gateway.mirror.pull.source import Source, together
from gateway.mirror.pull.threads import ThreadPool
from gateway.mirror.pull.writer import ROWS_PER_WRITE, PullWriter, Start
from gateway.mirror.storage.upsert import Refusal
from gateway.upstream.paging import Page
from gateway.upstream.places import ABSENT
from gateway.upstream.remote import Remote

log = logging.getLogger("gateway.pull")

T = TypeVar("T")

_MOST_REPORTED = 100
_MOST_TRIED_AGAIN = 1000


@dataclass
class Outcome:
    resource: str
    listed: int = 0
    total: int | None = None  # as the upstream announces it
    unchanged: int = 0  # of those listed, on pages that answered 304
    rejected: int = 0
    pruned: int = 0
    incremental: bool = False
    error: str | None = None
    warning: str | None = None
    retry_after: float = 0  # the seconds for which the upstream asked to be left alone


Progress = Callable[[Outcome], None]


class Pull:
    """The caller holds the resource's lease as `holder`. `parent` names what it is listed under."""

    def __init__(
        self,
        engine: Engine,
        remote: Remote,
        holder: str,
        parent: str | None,
        progress: Progress | None = None,
    ) -> None:
        self._parent = parent
        self._engine = engine
        self._remote = remote
        self._row_format = remote.row_format
        self._progress = progress
        self._writer = PullWriter(engine, remote, holder)
        # Its own thread keeps a pull from holding up pushes, and its writes in order.
        self._thread = ThreadPool(1, "gateway-pull")
        self._outcome = Outcome(remote.name)
        self._start = Start(full=True, was_empty=True, changed_up_to=None, has_summaries=False)
        self._cursor: Cursor | None = None
        self._listed: KeySet | None = None
        self._refused: list[Refusal] = []
        self._reporting = True
        self._gained = GainedFields(remote.row_format, None)
        self._unseen: set[str] = set()  # attributes that no row of a first pull has had

    async def run(self, *, full: bool, confirm_deletes: bool = False) -> Outcome:
        """A failure of the pull is in the outcome; only one to record it is raised."""
        try:
            await self._pull(full or confirm_deletes, confirm_deletes)
        except Exception as error:
            self._outcome.error = describe(self._remote, error)
            if isinstance(error, UpstreamError):
                self._outcome.retry_after = error.retry_after or 0
            await self._blocking(self._writer.failed, self._outcome.error)
        finally:
            closing = self._thread.submit(self._close)
            self._thread.shutdown(wait=False)
            await asyncio.wrap_future(closing)
        return self._outcome

    async def _pull(self, full: bool, confirm_deletes: bool) -> None:
        row_format, outcome = self._row_format, self._outcome
        self._start = start = await self._blocking(self._writer.begin, full)
        self._gained = GainedFields(row_format, start.seen_fields)
        if row_format.changed:
            self._cursor = Cursor(row_format, row_format.changed, start.changed_up_to)
        params = self._cursor.params() if self._cursor else {}
        outcome.incremental = bool(params)
        if not (params or start.was_empty or row_format.resource.prune == "never"):
            self._listed = await self._blocking(KeySet)
        if start.was_empty and not self._remote.own_pull:
            self._unseen = {n for n, f in row_format.fields.items() if f.wire.read is not False}
            self._unseen -= set(row_format.parent_names)
            self._unseen.difference_update(*(one.writeonly for one in policies_of(row_format.cls)))
        has_parents = not self._parent or await self._blocking(self._writer.is_whole, self._parent)
        source = await self._list(params)
        outcome.warning = source.warning
        if not has_parents:
            raise UpstreamError(f"It is listed under {self._parent}, which is not pulled in whole")
        self._require_a_fit()
        if self._listed:
            self._reporting = False  # a second listing would tell the same
            pruning = Pruning(
                self._engine, self._remote, self._writer, self._listed, self._blocking
            )
            pruned = await pruning.run(source, partial(self._list, {}), confirm_deletes)
            outcome.pruned += pruned
        if self._refused:
            for refusal in await self._blocking(self._writer.rewrite, self._refused):
                self._report(self._misfit(refusal))
            self._require_a_fit()
        if outcome.listed and self._unseen:
            names = ", ".join(sorted(self._unseen))
            log.warning("%s: no listed row has %s; does it need `rename`?", row_format.name, names)
        if source.failure:
            count = len(source.skipped)
            parents = "1 parent" if count == 1 else f"{count:,} parents"
            raise UpstreamError(f"The rows of {parents} are kept as they were: {source.failure}")
        is_steady = not source.shifted
        reached = self._cursor.reached() if self._cursor and is_steady else start.changed_up_to
        seen = self._gained.to_store()
        await self._blocking(self._writer.succeeded, start, reached, outcome.rejected, seen)
        if news := self._gained.news():
            names = self._remote.upstream.redact(", ".join(map(repr, news)))
            log.warning(
                "%s: the upstream has gained %s, which the model lacks", row_format.name, names
            )

    def _close(self) -> None:
        if self._listed:
            self._listed.close()

    def _require_a_fit(self) -> None:
        """One bad row is the row's fault. If none of several fits, the model is wrong."""
        if not self._outcome.incremental and 1 < self._outcome.listed == self._outcome.rejected:
            raise UpstreamError(f"None of the {self._outcome.listed} rows fits the model")

    async def _list(self, params: dict[str, str]) -> Source:
        """Fetch each page while the one before is written."""
        queue: asyncio.Queue[Page | Exception | None] = asyncio.Queue(1)
        recall = partial(self._blocking, self._writer.recall) if self._start.has_summaries else None
        source = Source(self._remote, params, recall, queue.put)

        async def fetch() -> None:
            try:
                await source.run(self._engine)
            except Exception as error:
                await queue.put(error)  # behind the pages that did arrive
            else:
                await queue.put(None)

        async def write() -> None:
            while isinstance(page := await queue.get(), Page):
                await self._blocking(self._store, page)
                if self._progress:
                    self._progress(self._outcome)
            if page is not None:
                raise page

        await together(fetch(), write())
        return source

    def _store(self, page: Page) -> None:
        summary, outcome = page.summary, self._outcome
        if self._reporting:
            outcome.listed += summary.count
            outcome.unchanged += summary.count if page.items is None else 0
            outcome.total = None if page.known else summary.total
        if page.items is not None:
            is_whole = True
            for first in range(0, len(page.items), ROWS_PER_WRITE):
                items = page.items[first : first + ROWS_PER_WRITE]
                is_whole &= self._store_items(items, page.known, summary.keys)
            self._remember(page, is_whole)
        if self._listed:
            self._listed.add(summary.keys)

    def _store_items(self, items: list[Any], known: dict[str, Any], keys: list[Token]) -> bool:
        """Adds the items' keys to `keys`. True if every item is now in the mirror."""
        items, gone = without_markers(self._row_format, items, known)
        converted = convert(self._row_format, items, known)
        written = self._writer.write(converted.batches)
        if gone:
            self._outcome.pruned += self._writer.prune(gone)
        self._gained.saw(items)
        self._unseen = {
            name
            for name in self._unseen
            if all(self._row_format.fields[name].find(item) is ABSENT for item in items)
        }
        for batch in converted.batches:
            keys += tokens_of([batch.columns[name] for name in self._row_format.key])
            if self._cursor:
                self._cursor.saw(batch.columns.get(self._cursor.name, ()))
        if self._cursor:
            self._cursor.missed(row.get(self._cursor.name) for row in written.skipped)
        for misfit in converted.misfits:
            keys += tokens_of([[part] for part in misfit.key]) if misfit.key else []
        if self._reporting:
            # The row that stands in the way of a unique value may yet change or be pruned.
            room = _MOST_TRIED_AGAIN - len(self._refused)
            self._refused += written.refusals[:room]
            for misfit in (*converted.misfits, *map(self._misfit, written.refusals[room:])):
                self._report(misfit)
        return not (converted.misfits or written.refusals or written.skipped)

    def _remember(self, page: Page, is_whole: bool) -> None:
        link = page.summary.following or ""
        holds_secret = self._remote.upstream.redact(link) != link
        if page.summary.conditions and is_whole and not holds_secret and not self._cursor:
            self._writer.remember(page.url, page.summary)
        elif self._start.has_summaries:
            self._writer.remember(page.url, None)

    def _misfit(self, refusal: Refusal) -> Misfit:
        key = self._row_format.key_of(refusal.values)
        return Misfit(key, label_of(key), refusal.cause)

    def _report(self, misfit: Misfit) -> None:
        self._outcome.rejected += 1
        level = logging.WARNING if self._outcome.rejected <= _MOST_REPORTED else logging.DEBUG
        text = self._remote.upstream.redact(f"{misfit.label} does not fit: {misfit.cause}")
        log.log(level, "%s@%s", self._row_format.name, text if text.isprintable() else repr(text))

    async def _blocking(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)


def describe(remote: Remote, error: Exception) -> str:
    """One line that holds no credential. A fault in code also has its traceback logged."""
    if isinstance(error, GatewayError):
        text = str(error)
    elif isinstance(error, DBAPIError):
        text = f"The database failed: {error.orig}"
    else:
        text = f"{type(error).__name__}: {error}"
        log.error("%s", remote.upstream.redact("".join(traceback.format_exception(error))))
    return remote.upstream.redact(text).partition("\n")[0][:1000]
