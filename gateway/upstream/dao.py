"""The built-in DAO: creates, updates and deletes rows as a `Resource` describes."""

from __future__ import annotations

import contextlib
import datetime as dt
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gateway.errors import InvalidValue, UpstreamError
from gateway.session.dao import BaseDAO
from gateway.upstream.call import Call, Queued, current_call
from gateway.upstream.failures import GONE, ForeignReply, is_suspect
from gateway.upstream.read_back import ReadBack, stored_as
from gateway.upstream.replies import Reply
from gateway.upstream.row_format import Route, RowFormat, key_text
from gateway.upstream.templates import fill_path, placeholders, read_path
from gateway.upstream.wire.bodies import Bodies

if TYPE_CHECKING:
    from gateway.upstream.remote import Remote

Values = dict[str, Any]


METHODS = {"create": "add", "update": "update", "delete": "remove"}  # of a DAO


class RestDAO(BaseDAO[Any]):
    """The DAO that reads and writes rows as their `Resource` describes.

    Pass a subclass as a `Resource`'s `dao` to replace some of its methods and keep the others.
    It may also add `pull` and `find`. Its own `add` and `update` are not given many-to-many lists,
    which the built-in update sends afterwards.
    """

    # It learns what to send from the current `Call`, and leaves the outcome there.
    _remote: Remote

    @property
    def _row_format(self) -> RowFormat:
        return self._remote.row_format

    @cached_property
    def _bodies(self) -> Bodies:
        return Bodies(self._row_format, self._remote.upstream.url)

    async def get(self, **key: Any) -> Any:
        """Read the row with this key, or return None if there is none."""
        try:
            item, _ = await self._remote.get_item(key)
        except UpstreamError as error:
            if error.status in GONE and not isinstance(error, ForeignReply):
                return None
            raise
        return self._remote.instance(self._remote.decoded(item, key), self.model_type)

    async def add(self, obj: Any) -> None:
        """Create the row with the attributes that are set, and give it the upstream's values."""
        row_format, call, route = self._row_format, _call(), self._route("create")
        values = row_format.values_of(obj)
        assigned = [name for name in row_format.key if self._is_assigned_upstream(name)]
        sent = {n: value for n, value in values.items() if n in call.fields or n not in assigned}
        sent = self._bodies.sendable(sent)
        is_put = route.method == "PUT" and row_format.names_one_row(route.path)
        headers = {"If-None-Match": "*"} if is_put else {}
        reply = await self._write(route, values, self._bodies.of_row(sent), headers)
        # A key that the caller only proposed counts when the upstream repeats it.
        sent = {name: value for name, value in sent.items() if name not in assigned}
        in_paths = (*row_format.parent_names, *placeholders(route.path))
        sent |= {name: values[name] for name in in_paths if name in values}
        located = self._key_in_location(reply)
        if reply.is_foreign and not located:
            raise self._no_key(reply)
        told = self._row_in(reply, sent | located, is_new=True)
        if call.is_queued:
            raise Queued({name: told[1][name] for name in row_format.key if name in told[1]})
        await self._confirm(obj, call, reply, told, sent)

    async def update(self, obj: Any) -> None:
        """Send the attributes that have changed, and give the row the upstream's values."""
        row_format, call = self._row_format, _call()
        before = dict(call.mirrored or {})
        values = before | row_format.values_of(obj)
        # A subclass may have set more than the caller did.
        altered = (n for n, old in before.items() if not _same(values[n], old))
        changes = self._bodies.sendable({name: values[name] for name in (*call.fields, *altered)})
        # A child that moves to another parent is still found under the old one.
        address = self._remote.address(values | before)
        # A list that has a path of its own comes alone.
        via = next(
            (name for name in changes if name in row_format.lists.keys() & row_format.routes), None
        )
        route = self._route(via or "update")
        whole = route.method == "PUT" and not via
        try:
            item, etag = await self._current(call, route, address, changes, whole=whole)
            if via:
                body, etag = self._bodies.of_list(changes), None
            else:
                # A PUT would erase the fields that the model lacks, so it starts from the row.
                sent = self._key_for(route, address) | (changes if item or not whole else values)
                body = self._bodies.of_row(sent, item if whole else None)
            reply = await self._write(route, address, body, _if_match(etag))
        except UpstreamError as error:
            if error.status != 412 or not await self._already_holds(obj, call, address, changes):
                raise
        else:
            if call.is_queued:
                raise Queued
            known = address | changes
            told = (None, known) if via else self._row_in(reply, known, is_new=False)
            await self._confirm(obj, call, reply, told, changes)

    async def remove(self, obj: Any) -> None:
        """Delete the row."""
        call, route = _call(), self._route("delete")
        address = self._remote.address(self._row_format.values_of(obj) | dict(call.mirrored or {}))
        try:
            _, etag = await self._current(call, route, address, {}, whole=False)
            is_named = self._row_format.names_one_row(route.path)
            body = None if is_named else self._bodies.of_row(self._key_for(route, address))
            reply = await self._write(route, address, body, _if_match(etag))
        except UpstreamError as error:
            # A row that is already gone may fail its If-Match too.
            if error.status != 412 or not await self._is_gone(address):
                raise
        else:
            if call.is_queued:
                raise Queued
            if not self._names_the_row(self._row_in(reply, address, is_new=False)[0]):
                await ReadBack(self._remote, call, reply).deleted(address)
        call.etag = None

    def _route(self, action: str) -> Route:
        if action not in self._row_format.routes:
            raise UpstreamError(f"{self._remote.resource!r} says {action}=None", status=405)
        return self._row_format.routes[action]

    def _key_for(self, route: Route, address: Values) -> Values:
        """The key, if a body must hold it."""
        row_format = self._row_format
        is_wanted = row_format.resource.key_in_body or not row_format.names_one_row(route.path)
        return {name: address[name] for name in row_format.key if is_wanted}

    def _is_assigned_upstream(self, name: str) -> bool:
        refers = (
            self._row_format.fields[name].column.foreign_keys
            or name in self._row_format.parent_names
        )
        return not self._remote.resource.client_keys and not refers

    async def _write(
        self, route: Route, address: Values, body: Any, headers: Mapping[str, str]
    ) -> Reply:
        path, options = fill_path(route.path, address), self._bodies.options(body, headers)
        try:
            return await self._remote.upstream.request(route.method, path, **options)
        except UpstreamError as error:
            # A page or a redirect may follow a write that happened, which a read can show.
            if isinstance(error, ForeignReply) and error.maybe_applied:
                return error.reply
            named = error.fields.items()
            error.fields = {
                self._row_format.attribute_at(name) or name: text for name, text in named
            }
            raise

    async def _current(
        self, call: Call, route: Route, address: Values, changes: Values, *, whole: bool
    ) -> tuple[Values | None, str | None]:
        """The upstream's row, if it must be read, and the ETag to send.

        Listings give no ETags. One read now stands for the mirror's row only if the two agree.
        A name in the route may have passed to another row, so `address` gets what the read shows.
        """
        is_by_name = self._row_format.is_by_name(route.path)
        if not (whole or is_by_name) and (call.etag or not self._remote.gives_etags):
            return None, call.etag
        try:
            item, etag = await self._read_twice(address)
        except UpstreamError as error:
            has_no_read = error.status in (405, 501)
            if error.transient or ((whole or is_by_name) and not has_no_read):
                raise
            if is_by_name:
                address |= await self._listed_address(address)
            self._remote.gives_etags &= not has_no_read
            call.is_unreadable = is_suspect(error)
            return None, call.etag
        current, _ = self._row_format.decode(item, {})
        if is_by_name:
            address |= self._remote.address(current)
        if self._remote.gives_etags and not call.etag:
            for name, stored in (call.mirrored or {}).items():
                # A null in the mirror may only mean that listings leave the field out.
                comparable = name in current and (stored is not None or name in changes)
                if comparable and not stored_as(current[name], stored):
                    raise UpstreamError(
                        f"This {self._row_format.name} has changed on {self._remote.settings.name}",
                        status=412,
                    )
        return item, call.etag or etag

    async def _listed_address(self, address: Values) -> Values:
        """Where a row's path takes no GET, only the listing shows what the row is called now."""
        listed = await self._remote.evidence.listed(address)
        if listed is None:
            raise UpstreamError(f"This {self._row_format.name} is no longer listed", status=404)
        return dict(listed)

    async def _read_twice(self, address: Values) -> tuple[Values, str | None]:
        """A write must not go without If-Match only because an outage hid its row."""
        try:
            return await self._remote.get_item(address)
        except UpstreamError as error:
            if not is_suspect(error):
                raise
        await self._remote.evidence.require_api(address)
        try:
            return await self._remote.get_item(address)
        except UpstreamError as error:
            error.transient &= not is_suspect(error)  # the API is up, so this is all it has
            raise

    async def _already_holds(self, obj: Any, call: Call, address: Values, changes: Values) -> bool:
        """An update whose answer was lost conflicts with itself when it is sent again."""
        try:
            item, etag = await self._remote.get_item(address)
        except UpstreamError as error:
            if error.transient:
                raise
            return False
        current, _ = self._row_format.decode(item, address)
        if any(name not in current or not _same(current[name], v) for name, v in changes.items()):
            return False
        _take_answer(obj, call, current, etag)
        return True

    async def _is_gone(self, address: Values) -> bool:
        try:
            return await self._remote.evidence.get(address) is None
        except UpstreamError as error:
            if error.transient:
                raise
            return False

    def _key_in_location(self, reply: Reply) -> Values:
        key: Values = {}
        if "Location" not in reply.headers:
            return key
        with contextlib.suppress(InvalidValue, UpstreamError):
            location = self._remote.upstream.follow(reply, reply.headers["Location"])
            # It need not be under the path that was posted to, so its last segments also count.
            last = "/".join(f"{{{name}}}" for name in self._row_format.key)
            parts = read_path(self._row_format.row_path, location) or read_path(last, location)
            if location.rstrip("/") != reply.url.rstrip("/") and reply.status != 202:
                key = {
                    name: self._row_format.fields[name].convert(text)
                    for name, text in parts.items()
                }
        return key

    def _row_in(self, reply: Reply, known: Values, *, is_new: bool) -> tuple[Values | None, Values]:
        """The reply's row if it has one, and its values over the known ones."""
        key_of = self._row_format.key_of
        with contextlib.suppress(UpstreamError):
            item = self._remote.item_in(reply)
            told, _ = self._row_format.decode(item, known)
            # What answers an update under another key is no row of ours: a job, perhaps.
            is_ours = is_new or key_text(key_of(told)) == key_text(key_of(known))
            if is_ours and not reply.is_foreign and self._remote.is_row(item):
                return item, told
        return None, known

    def _names_the_row(self, item: Values | None) -> bool:
        told = self._row_format.decode(item, {})[0] if item else {}
        return any(name in told for name in self._row_format.key)

    def _no_key(self, reply: Reply) -> UpstreamError:
        error = reply.unusable("gives no key for the new row, in its body or in Location")
        error.maybe_applied, error.transient = True, reply.is_foreign
        return error

    async def _confirm(
        self, obj: Any, call: Call, reply: Reply, told: tuple[Values | None, Values], sent: Values
    ) -> None:
        """Take the row from the reply, or else from a read."""
        row_format, etag = self._row_format, reply.etag
        item, values = told
        if any(values.get(name) is None for name in row_format.key):
            raise self._no_key(reply)
        is_proved = self._names_the_row(item)
        tells_no_more = item is None or len(item) <= len(row_format.key) < len(row_format.fields)
        is_addressed = all(name in values for name in placeholders(row_format.row_path))
        if (tells_no_more or not is_proved) and is_addressed:
            read_back = ReadBack(self._remote, call, reply)
            if row := await read_back.written(values, sent, is_proved=is_proved):
                values, etag = values | row.values, row.etag
        # A row that can be written but not read shows that there is no route to read it by.
        self._remote.gives_etags &= not call.is_unreadable
        self._remote.gives_etags |= etag is not None
        if is_addressed:
            self._remote.evidence.witness = self._remote.address(values)
        _take_answer(obj, call, values, etag)


def _call() -> Call:
    call = current_call.get()
    assert call is not None, "only the journal uses this DAO"
    return call


def _take_answer(obj: Any, call: Call, values: Values, etag: str | None) -> None:
    call.confirmed, call.etag = values, etag
    vars(obj).update(values)  # these are facts, which no setter or validator may refuse


def _if_match(etag: str | None) -> dict[str, str]:
    return {"If-Match": etag} if etag else {}


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dt.datetime) and isinstance(other, dt.datetime):
        return key_text((one,)) == key_text((other,))
    return one is other or bool(one == other)
