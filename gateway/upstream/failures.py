"""Turns a failed reply into an error: whether to try again, when, and what the upstream said."""

import asyncio
import contextlib
import datetime as dt
import email.utils
import itertools
import random
import re
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any, TypeVar

from gateway.errors import UpstreamError
from gateway.upstream.replies import Reply
from gateway.upstream.verdicts import Verdict, is_rate_limit, quota_left

T = TypeVar("T")

GONE = (404, 410)

_RESETS = ("RateLimit-Reset", "X-RateLimit-Reset", "X-Rate-Limit-Reset")
_AMOUNT = re.compile(r"(\d{1,16}(?:\.\d+)?)\s*(ms|s|secs?|seconds?)?\s*(?:,|$)", re.IGNORECASE)
_LONGEST_WAIT = 86_400
_LONGEST_WAIT_FOR_A_READ = 60
_WAIT_AFTER_A_BURST = 60  # what GitHub asks for after a secondary rate limit
_LONGEST_MESSAGE = 500
_MESSAGES = ("message", "detail", "error_description", "msg", "reason", "error", "title", "code")
_FIELD_NAMES = ("field", "param", "pointer", "loc", "path", "property", "name")
_FIELD_LISTS = ("errors", "data", "detail", "details", "invalid-params", "violations", "error")


class ForeignReply(UpstreamError):
    """A page or a redirect came in place of the API's answer."""

    reply: Reply


def failure_of(
    reply: Reply, verdict: Verdict, *, writing: bool, redact: Callable[[str], str]
) -> UpstreamError:
    _, fields = _complaint(reply)
    named = itertools.islice(fields.items(), 50)
    said, status = said_in(reply, redact), reply.status
    is_foreign = verdict is Verdict.FOREIGN
    page = " with a page that is not JSON" if is_foreign and status < 300 else ""
    passing = verdict in (Verdict.NOT_APPLIED, Verdict.PERHAPS_APPLIED) or bool(page)
    error = (ForeignReply if is_foreign else UpstreamError)(
        f"{reply.label} answered {status}{page}{': ' if said else ''}{said}",
        status=status,
        # Stripe says so where it would only replay its error.
        transient=passing and reply.headers.get("Stripe-Should-Retry") != "false",
        maybe_applied=writing
        and (verdict is Verdict.PERHAPS_APPLIED or bool(page) or status in (302, 303)),
        retry_after=_wait_for(reply),
        fields={_tidy(redact(name)): _tidy(redact(text)) for name, text in named},
    )
    if isinstance(error, ForeignReply):
        error.reply = reply
    return error


def is_suspect(error: UpstreamError) -> bool:
    """Whether something before the API may have caused it: a page, a redirect, no data, a 404."""
    is_no_data = error.status is not None and error.status < 400
    return is_no_data or error.status in GONE or isinstance(error, ForeignReply)


def said_in(reply: Reply, redact: Callable[[str], str]) -> str:
    """The upstream's message as one short line."""
    said, fields = _complaint(reply)
    named = (f"{name}: {text}" for name, text in itertools.islice(fields.items(), 50))
    return _tidy(redact(" ".join([said, *named])))


async def patiently(read: Callable[[], Awaitable[T]]) -> T:
    """Try a read up to three times through passing faults, or eight if told to slow down."""
    attempt = 0
    while True:
        try:
            return await read()
        except UpstreamError as error:
            attempt += 1
            told_to_wait = error.status == 429 or error.retry_after is not None
            delay = max(error.retry_after or 0, min(0.2 * 2**attempt, 20) * random.uniform(0.5, 1))
            given_up = attempt >= (8 if told_to_wait else 3) or delay > _LONGEST_WAIT_FOR_A_READ
            if given_up or not error.transient:
                raise
        await asyncio.sleep(delay)


def http_date(text: str | None) -> float | None:
    for parse in (email.utils.parsedate_to_datetime, dt.datetime.fromisoformat):
        with contextlib.suppress(ValueError, OverflowError):
            moment: dt.datetime = parse(text or "")
            return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()
    return None


def _tidy(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text[:5000])
    return " ".join(printable.split())[:_LONGEST_MESSAGE]


def _wait_for(reply: Reply) -> float | None:
    """The reset of a quota says how long to wait only if that quota is what ran out."""
    left, is_limit = quota_left(reply), is_rate_limit(reply)
    is_burst = is_limit and left != 0 and (left is not None or b"secondary rate" in reply.body)
    wait = _retry_after(reply.headers, limited=left == 0 or (is_limit and not is_burst))
    if wait is None and (is_burst or (is_limit and reply.status == 403 and left is None)):
        return _WAIT_AFTER_A_BURST
    return wait


def _retry_after(headers: Mapping[str, str], *, limited: bool) -> float | None:
    # A moment is measured on the upstream's own clock, which may differ from ours.
    now = http_date(headers.get("Date")) or time.time()
    for name in ("Retry-After-Ms", "Retry-After", *(_RESETS if limited else ())):
        text = headers.get(name, "").strip()
        if amount := _AMOUNT.match(text):
            seconds = float(amount[1])
            if name.endswith("Ms") or (amount[2] or "").lower() == "ms" or seconds > 1e12:
                seconds /= 1000
            if seconds > 1e9:  # a Unix time
                seconds -= now
        elif (moment := http_date(text)) is not None:
            seconds = moment - now
        else:
            continue
        return min(max(seconds, 0), _LONGEST_WAIT)
    return None


def _complaint(reply: Reply) -> tuple[str, dict[str, str]]:
    """The message, and the messages by field, in the layouts that common frameworks use."""
    try:
        body = reply.json
    except UpstreamError:
        text = reply.body[:100_000].decode(errors="replace").strip()
        title = re.search(r"<title>([^<]*)", text, re.IGNORECASE)
        return (title[1] if title else "" if text.startswith("<") else text), {}
    if not isinstance(body, dict):
        body = {"errors": body}
    fields = {n: text for group in _FIELD_LISTS for n, text in _by_field(body.get(group)) if text}
    if fields:
        general = _message({k: v for k, v in body.items() if isinstance(v, str)})
        return general, fields
    by_name = {name: value for name, value in body.items() if name != "errors"}
    if by_name and all(isinstance(value, list) for value in by_name.values()):
        return "", {name: _message(value) for name, value in by_name.items()}
    return _message(body.get("errors")) or _message(body), {}


def _by_field(group: Any) -> Iterator[tuple[str, str]]:
    if isinstance(group, dict) and not isinstance(group.get("message"), str):
        yield from ((name, _message(value)) for name, value in group.items())
        return
    for entry in group if isinstance(group, list) else [group]:
        if isinstance(entry, dict):
            source = entry.get("source")
            names = source if isinstance(source, dict) else entry
            name = next((names[key] for key in _FIELD_NAMES if names.get(key)), None)
            if name is not None:
                dotted = ".".join(map(str, name)) if isinstance(name, list) else str(name)
                yield dotted, _message(entry)


def _message(value: Any, depth: int = 4) -> str:
    if isinstance(value, dict) and depth:
        return next(filter(None, (_message(value.get(key), depth - 1) for key in _MESSAGES)), "")
    if isinstance(value, list) and depth:
        return " ".join(filter(None, (_message(member, depth - 1) for member in value[:10])))
    return value if isinstance(value, str) else ""
