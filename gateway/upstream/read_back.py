"""Decides whether a write happened when its reply does not hold the row."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from gateway.errors import UpstreamError
from gateway.upstream.call import Call
from gateway.upstream.failures import GONE, is_suspect, said_in
from gateway.upstream.replies import Reply
from gateway.upstream.row_format import RemoteRow
from gateway.upstream.verdicts import is_assent
from gateway.upstream.wire.fields import Keys

if TYPE_CHECKING:
    from gateway.upstream.remote import Remote

Values = Mapping[str, Any]


class ReadBack:
    """Its methods raise unless the reply, or a read after it, shows that the write happened."""

    def __init__(self, remote: Remote, call: Call, reply: Reply) -> None:
        self._remote = remote
        self._call = call
        self._reply = reply

    async def written(self, values: Values, sent: Values, *, is_proved: bool) -> RemoteRow | None:
        """The row after a create or an update, if it can be read."""
        remote, reply = self._remote, self._reply
        is_proved = is_proved or self._speaks_for_itself()
        try:
            item, etag = await remote.get_item(values)
        except UpstreamError as error:
            if not is_proved:
                await self._without_a_read(error, values)
            return None
        found, _ = remote.row_format.decode(item, remote.address(values))
        before = self._call.mirrored or {}
        # The upstream may have rewritten what it was sent.
        columns = found.keys() & sent.keys() & remote.row_format.fields.keys()
        has_moved = any(not stored_as(found[name], before.get(name)) for name in columns)
        if not (is_proved or holds(found, sent) or (has_moved and not reply.is_foreign)):
            self._without_an_effect()
        return RemoteRow(found, etag)

    async def deleted(self, address: Values) -> None:
        reply = self._reply
        if self._speaks_for_itself() or (is_assent(reply) and _is_json(reply)):
            return
        try:
            read = self._remote.evidence.get if reply.is_foreign else self._remote.get
            row = await read(address)
        except UpstreamError as error:
            await self._without_a_read(error, address)
        else:
            if row is not None:
                self._without_an_effect()

    def _speaks_for_itself(self) -> bool:
        """No page is served with these statuses, nor is one too large to read."""
        reply = self._reply
        return not reply.is_foreign and (reply.status in (201, 204, 303) or bool(reply.unread))

    async def _without_a_read(self, error: UpstreamError, known: Values) -> None:
        reply = self._reply
        if reply.is_foreign or _reports_failure(reply):
            raise self._unproved()
        if error.transient and not is_suspect(error):
            if not is_assent(reply):
                raise self._unproved(transient=True)
        elif is_suspect(error) and error.status not in GONE:
            # Something may be giving one answer to every request.
            try:
                await self._remote.evidence.require_api(known)
            except UpstreamError:
                raise self._unproved(transient=True) from None
            self._without_an_effect()

    def _without_an_effect(self) -> None:
        """The API may ignore a field, or keep what it deletes. Or an outage has just ended."""
        reply = self._reply
        is_receipt = self._call.is_repeat and _is_json(reply) and not _reports_failure(reply)
        if reply.is_foreign or not (is_assent(reply) or is_receipt):
            raise self._unproved()

    def _unproved(self, *, transient: bool = False) -> UpstreamError:
        reply = self._reply
        said = said_in(reply, self._remote.upstream.redact)
        return UpstreamError(
            f"{reply.label} answered {reply.status}{': ' if said else ''}{said}, "
            "but no read shows the write",
            status=reply.status,
            transient=transient or (reply.status < 300 and not _is_json(reply)),
            maybe_applied=True,
        )


def holds(row: Values, sent: Values) -> bool:
    """Whether a row has what was sent. Reads may leave out a null, or a secret among others."""
    shown = [name for name in sent if name in row or sent[name] is None]
    return bool(shown) and all(
        (_lists if name.endswith("[]") else stored_as)(row.get(name), sent[name]) for name in shown
    )


def _lists(members: Any, sent: Any) -> bool:
    """Whether a list has all the members sent, in any order, or shows an edit of it."""
    return Keys(members or ()) == (sent if isinstance(sent, dict) else list(sent or ()))


def stored_as(value: Any, stored: Any) -> bool:
    """Allows for what databases drop: the zone, fractions of a second and a float's last digits."""
    if isinstance(value, dt.time) and isinstance(stored, dt.time):
        value, stored = (dt.datetime.combine(dt.date.min, time) for time in (value, stored))
    if isinstance(value, dt.datetime) and isinstance(stored, dt.datetime):
        stored = stored.replace(tzinfo=stored.tzinfo or dt.UTC)
        gap: dt.timedelta = value.replace(tzinfo=value.tzinfo or dt.UTC) - stored
        return abs(gap.total_seconds()) < 1
    if isinstance(value, float | Decimal) and isinstance(stored, float | Decimal):
        tolerance = 1e-5 if isinstance(value, float) else 1e-14
        return math.isclose(value, stored, rel_tol=tolerance, abs_tol=1e-10)
    return bool(value == stored)


def _is_json(reply: Reply) -> bool:
    try:
        _ = reply.json
    except UpstreamError:
        return False
    return True


def _reports_failure(reply: Reply) -> bool:
    body = reply.json if _is_json(reply) else None
    if not isinstance(body, dict):
        return body is False
    denied = any(body.get(name) is False for name in ("ok", "success", "deleted"))
    return denied or bool(body.get("error") or body.get("errors")) or body.get("status") == "error"
