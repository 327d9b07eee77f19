"""Refreshes the mirror when told that an upstream has changed, so that a flood costs few calls."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterable

from gateway.database.keys import Key
from gateway.errors import UpstreamError
from gateway.mirror.pull.puller import Puller
from gateway.mirror.pull.run import describe
from gateway.upstream.remote import Remote

log = logging.getLogger("gateway.pull")

_SECONDS_BETWEEN_ROUNDS = 0.5
_MOST_ROWS = 50  # of one resource in one round; for more, a pull is cheaper
_MOST_TRIES = 5


class Refresher:
    """Made and used in the event loop. What is asked for during a round gets the next round."""

    def __init__(self, puller: Puller) -> None:
        self._puller = puller
        self._resources: dict[str, set[Remote]] = defaultdict(set)  # by upstream
        self._rows: dict[Remote, set[Key]] = defaultdict(set)
        self.tasks: dict[Remote | str, asyncio.Task[None]] = {}

    def ask(self, wanted: Iterable[tuple[Remote, Key | None]]) -> None:
        """Fetch each row soon. Without a key, pull the resource."""
        for remote, key in wanted:
            if key is None or (remote.is_listed and len(self._rows[remote]) >= _MOST_ROWS):
                self._ask_for_pull(remote)
            else:
                self._rows[remote].add(key)
                self._start(remote, self._fetch_rows)

    def _ask_for_pull(self, remote: Remote) -> None:
        if remote.is_listed:
            self._resources[remote.settings.name].add(remote)
            self._start(remote.settings.name, self._pull_resources)

    def _start(self, name: Remote | str, work: Callable[..., Coroutine[None, None, None]]) -> None:
        if name not in self.tasks or self.tasks[name].done():
            self.tasks[name] = asyncio.create_task(work(name))

    async def _fetch_rows(self, remote: Remote) -> None:
        while keys := self._rows.pop(remote, None):
            fetches = (self._puller.fetch_named(remote, key) for key in keys)
            outcomes = await asyncio.gather(*fetches, return_exceptions=True)
            errors = [each for each in outcomes if isinstance(each, Exception)]
            if errors:
                log.warning("A %s was not fetched: %s", remote.name, describe(remote, errors[0]))
                asked = (e.retry_after or 0 for e in errors if isinstance(e, UpstreamError))
                await asyncio.sleep(max(asked, default=0))
            if not all(each is True for each in outcomes):
                self._ask_for_pull(remote)
            await asyncio.sleep(_SECONDS_BETWEEN_ROUNDS)

    async def _pull_resources(self, upstream: str) -> None:
        failures = 0
        while remotes := self._resources.pop(upstream, None):
            began, by_name = time.monotonic(), {remote.name: remote for remote in remotes}
            failed = [each for each in await self._puller.pull(by_name) if each.error]
            failures = failures + 1 if failed else 0
            for outcome in failed:
                log.warning("The pull of %s failed: %s", outcome.resource, outcome.error)
                if failures < _MOST_TRIES:
                    self._resources[upstream].add(by_name[outcome.resource])
            # Pulls take up at most half of the time, however many are asked for.
            pause = max(time.monotonic() - began, _SECONDS_BETWEEN_ROUNDS * 2 ** min(failures, 6))
            await asyncio.sleep(max([pause, *(outcome.retry_after for outcome in failed)]))
