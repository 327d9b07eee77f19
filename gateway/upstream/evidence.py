"""Reads that show whether the API itself is answering, and whether its 404 means "no such row"."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import aiohttp

from gateway.errors import UpstreamError
from gateway.upstream.failures import GONE, is_suspect
from gateway.upstream.places import dig, segments
from gateway.upstream.row_format import RemoteRow, key_text
from gateway.upstream.templates import fill_path

if TYPE_CHECKING:
    from gateway.upstream.remote import Remote

Values = Mapping[str, Any]

_WITNESSES = 3


class Evidence:
    """A witness is a row that is known to exist, so that reading it tests the route for rows."""

    def __init__(self, remote: Remote) -> None:
        self.witness: Values | None = None
        self.peers = [remote]  # all the resources of its upstream
        self._remote = remote
        self._row_format = remote.row_format

    async def require_api(self, known: Values) -> None:
        """Raises a passing error unless the API itself answers a read now."""
        failure = None
        for read in self._probes(known):
            try:
                await read()
                return
            except UpstreamError as error:
                if not (error.transient or is_suspect(error)):
                    return  # a refusal is an answer
                failure = error
                if error.status is None or error.retry_after:
                    break
        if failure:
            raise _not_answering(self._remote, failure)

    async def get(self, values: Values, *, is_mirrored: bool = True) -> RemoteRow | None:
        """The row, or None if it is proved not to exist.

        For a row that the mirror lacks, a 404 that is no page is proof enough.
        """
        try:
            row = await self._remote.get(values)
            if row or not is_mirrored:
                return row
        except UpstreamError as error:
            if error.status not in GONE:
                raise
        return await self._after_404(values)

    async def is_gone(self, values: Values) -> bool:
        """Whether the 404 that a write got means that its row is no more."""
        if self._remote.can_get(values):
            try:
                return await self.get(values) is None
            except UpstreamError as error:
                if error.transient or isinstance(error, NoRoute):
                    raise
        return await self.listed(values) is None

    async def _after_404(self, values: Values) -> RemoteRow | None:
        is_proved = await self._answers_for(self.witness)
        if not is_proved:
            self.witness = None
            for witness in await self._first_rows(values):
                if is_proved := await self._answers_for(witness):
                    break
        # A row that is found by name may only have been renamed.
        if is_proved and not self._row_format.is_by_name(self._row_format.row_path):
            # The first 404 may have been the last of an outage.
            try:
                return await self._remote.get(values)
            except UpstreamError as error:
                if error.status not in GONE:
                    raise
                return None
        if await self.listed(values):
            raise NoRoute(self._remote)
        return None

    async def _answers_for(self, witness: Values | None) -> bool:
        try:
            return witness is not None and await self._remote.get(witness) is not None
        except UpstreamError as error:
            if error.transient:
                raise
            return error.status is None  # a row that does not fit is an answer all the same

    async def _first_rows(self, known: Values) -> list[Values]:
        rows = []
        async with contextlib.aclosing(self._listed(known)) as listed:
            async for row in listed:
                rows.append(row)
                if len(rows) == _WITNESSES:
                    break
        return [row for row in rows if self._remote.can_get(row)]

    async def listed(self, values: Values) -> Values | None:
        """The address that the listing gives the row with this key, if it has the row."""
        key_of = self._row_format.key_of
        wanted = key_text(key_of(values))
        async with contextlib.aclosing(self._listed(values)) as listed:
            async for row in listed:
                if key_text(key_of(row)) == wanted:
                    return row
        return None

    async def _listed(self, known: Values) -> AsyncGenerator[Values, None]:
        """The addresses of the listed rows. There are none under a parent that is gone."""
        remote = self._remote
        parent = {name: known.get(name) for name in self._row_format.parent_names}
        if not remote.own_pull and (not remote.resource.path or None in parent.values()):
            await self.require_api(known)
            return
        try:
            async with contextlib.aclosing(remote.items(parent)) as items:
                async for item in items:
                    row, problems = self._row_format.decode(item, parent)
                    if problems.keys().isdisjoint(self._row_format.key):
                        yield remote.address(row)
        except UpstreamError as error:
            if not is_suspect(error):
                raise
            if not (parent and error.status in GONE):
                raise _not_answering(remote, error) from None
            await self.require_api({})
            # Asked again, as that 404 may have been the last of an outage.
            if await _answers(partial(_read_listing, remote, parent)):
                raise _not_answering(remote, error) from None

    def _probes(self, known: Values) -> Iterator[Callable[[], Awaitable[object]]]:
        """The reads to try, the cheapest first."""
        remote = self._remote
        if self.witness and remote.resource.dao is None:
            yield partial(remote.get_item, self.witness)
        listed = [
            peer
            for peer in dict.fromkeys([remote, *self.peers])
            if peer.is_listed and not peer.row_format.parent_names
        ]
        for peer in listed[:_WITNESSES]:
            yield partial(_read_listing, peer, {})
        parents = self._row_format.parent_names
        if not listed and parents and all(known.get(name) is not None for name in parents):
            yield partial(_read_listing, remote, known)


class NoRoute(UpstreamError):
    def __init__(self, remote: Remote) -> None:
        where = "the DAO's paths" if remote.resource.dao else repr(remote.row_format.row_path)
        is_by_name = remote.row_format.is_by_name(remote.row_format.row_path)
        renamed = "it has been renamed since the last pull, or " if is_by_name else ""
        super().__init__(
            f"{remote.settings.name} answers 404 for a {remote.name} that exists, so {renamed}it "
            f"has no such route at {where}: check the option row_path"
        )


async def _read_listing(remote: Remote, known: Values) -> None:
    if remote.own_pull:
        try:
            async with contextlib.aclosing(remote.items({})) as items:
                await anext(items, None)
        except UpstreamError:
            raise
        except Exception as error:  # a hand-written DAO may use any client
            is_down = isinstance(error, OSError | aiohttp.ClientConnectionError)
            raise UpstreamError(f"pull raised {type(error).__name__}", transient=is_down) from None
        return
    resource = remote.resource
    path = fill_path(resource.path, known)
    headers = remote.row_format.headers
    reply = await remote.upstream.read(path, params=resource.params, headers=headers)
    if reply.status != 204 and not reply.unread and reply.json != {}:
        found = dig(reply.json, segments(resource.items))
        if found is not None and not isinstance(found, list):
            raise reply.unusable("is no listing")


async def _answers(read: Callable[[], Awaitable[object]]) -> bool:
    try:
        await read()
    except UpstreamError as error:
        if error.status not in GONE:
            raise
        return False
    return True


def _not_answering(remote: Remote, cause: UpstreamError) -> UpstreamError:
    return UpstreamError(
        f"The API of {remote.settings.name} is not answering: {cause}",
        status=cause.status,
        transient=True,
        retry_after=cause.retry_after,
    )
