"""The client of one upstream: its origin, its credentials and its limits."""

import asyncio
import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any
from urllib.parse import quote, unquote_plus, urlencode, urljoin, urlsplit

import msgspec
from multidict import CIMultiDict
from yarl import URL

from gateway.errors import UpstreamError
from gateway.mapping.spelling import to_text
from gateway.settings.upstream import UpstreamSettings
from gateway.upstream.call import Call, current_call, request_id
from gateway.upstream.credentials import Credentials
from gateway.upstream.failures import failure_of
from gateway.upstream.replies import Reply, is_sendable
from gateway.upstream.transport import Transport
from gateway.upstream.verdicts import Verdict, classify
from gateway.upstream.wire.forms import FORM, form_body

_encode = msgspec.json.Encoder(decimal_format="number").encode
_URL_CHARACTERS = "/?&=%:@!$'()*+,;[]"
_MAX_REDIRECTS = 5
# A server that compresses a reply also alters or weakens its ETag.
UNCOMPRESSED = {"Accept-Encoding": "identity"}


class Upstream:
    """A hand-written DAO has it as `self.upstream`, for `request`."""

    def __init__(self, settings: UpstreamSettings) -> None:
        self.settings = settings
        self._credentials = Credentials(settings, self._post_form)
        self._transport: Transport | None = None
        self._slots = asyncio.Semaphore(settings.concurrency)
        self._next_turn = 0.0
        self.faults = 0  # counts the signs that it may be down

    async def close(self) -> None:
        """It opens again when next used, in any event loop."""
        transport, self._transport = self._transport, None
        self._slots = asyncio.Semaphore(self.settings.concurrency)
        if transport is not None:
            await transport.close()

    async def request(
        self,
        method: str,
        path: str,
        *,
        params: Mapping[str, Any] | None = None,
        json: Any = None,
        form: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Reply:
        """Make one attempt. It raises `UpstreamError` unless the API itself reports success.

        `path` is not escaped: pass keys through `urllib.parse.quote(key, safe="")`. A redirect to
        another origin is not followed. A GET in `pull` or `get` may be answered with an HTML page,
        whose `json` then raises. During a write, a page is no success unless `headers` has
        `Accept: text/html`.
        """
        reply, error = await self._attempt(method.upper(), path, params, json, form, headers)
        # A DAO may have come for a page. If it wanted data, `reply.json` raises in our place.
        is_scraped = reply.is_foreign and reply.status < 300 and method.upper() == "GET"
        if error is None or (is_scraped and current_call.get() is None):
            reply.refusal = error
            return reply
        raise error

    async def read(
        self,
        path: str,
        *,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Reply:
        """GET data, for which a page is never an answer."""
        reply, error = await self._attempt("GET", path, params, None, None, headers)
        if error is not None:
            raise error
        return reply

    async def _attempt(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None,
        json: Any,
        form: Mapping[str, Any] | None,
        headers: Mapping[str, str] | None,
    ) -> tuple[Reply, UpstreamError | None]:
        writing = method not in ("GET", "HEAD")
        if call := current_call.get():
            call.is_queued = False
        call = call if writing else None
        body = None if json is None else _encode(json)
        sent = self._headers(call, has_body=body is not None)
        if form is not None:
            if json is not None:
                raise TypeError("A request has one body: give json or form")
            body, sent["Content-Type"] = form_body(form), FORM
        sent.update(UNCOMPRESSED if writing else {})
        sent.update(headers or {})
        url = self.url(path, params)
        for _ in range(_MAX_REDIRECTS + 1):
            reply = await self._authorized(method, url, sent, body, call)
            # The other redirects would turn a write into a GET.
            followed = (307, 308) if writing else (301, 302, 303, 307, 308)
            if reply.status not in followed or "Location" not in reply.headers:
                break
            url = self._redirected(reply)
        wants_pages = "html" in sent["Accept"]
        safe_503 = self.settings.safe_503
        verdict = classify(reply, writing=writing, safe_503=safe_503, wants_pages=wants_pages)
        if verdict in (Verdict.APPLIED, Verdict.QUEUED):
            if call:
                call.applied, call.is_queued = True, verdict is Verdict.QUEUED
            return reply, None
        reply.is_foreign = verdict is Verdict.FOREIGN
        self.faults += reply.status >= 500 or (reply.is_foreign and reply.status < 400)
        return reply, failure_of(reply, verdict, writing=writing, redact=self.redact)

    def url(self, path: str, params: Mapping[str, Any] | None = None) -> str:
        """A path under the base URL, or a whole URL, with `params` in place of their namesakes."""
        if not self.settings.url:
            raise UpstreamError(f"gateway.upstream.{self.settings.name}.url is not set")
        if not path.lower().startswith(("http://", "https://")):
            path = f"{self.settings.url}/{path.removeprefix('/')}"
        if not params:
            return path
        base, _, query = path.partition("?")
        kept = [p for p in query.split("&") if p and unquote_plus(p.split("=")[0]) not in params]
        pairs = [
            (name, to_text(member))
            for name, value in params.items()
            for member in (value if isinstance(value, list | tuple) else [value])
        ]
        return f"{base}?{'&'.join([*kept, urlencode(pairs, quote_via=quote)])}"

    def follow(self, reply: Reply, link: str) -> str:
        """Where a link of a reply leads. `request` refuses it if that is another origin."""
        try:
            url = urljoin(reply.url, link).partition("#")[0]
        except ValueError:
            url = ""
        if not url.lower().startswith(("http://", "https://")):
            raise reply.unusable("links to something that is no HTTP URL")
        return url

    def redact(self, text: str) -> str:
        return self._credentials.redact(text)

    def _redirected(self, reply: Reply) -> str:
        try:
            url = self.follow(reply, reply.headers["Location"])
            self._target(url)
        except UpstreamError as error:
            error.status = reply.status  # a status page may be at another origin
            raise
        return url

    def _headers(self, call: Call | None, *, has_body: bool) -> CIMultiDict[str]:
        headers = CIMultiDict({"Accept": "application/json"})
        if has_body:
            headers["Content-Type"] = "application/json"
        if (identifier := request_id.get()) and is_sendable(identifier):
            headers["X-Request-ID"] = identifier
        if call and (key := call.next_key()):
            headers["Idempotency-Key"] = key
        headers.update(self.settings.headers)
        return headers

    async def _authorized(
        self,
        method: str,
        url: str,
        headers: CIMultiDict[str],
        body: bytes | None,
        call: Call | None,
    ) -> Reply:
        target = self._target(self.url(url, self.settings.query))
        label = self.redact(f"{method} {target.raw_path[:200]} on {self.settings.name}")
        async with self._slots:
            for _ in range(2):
                if authorization := await self._credentials.authorization():
                    headers["Authorization"] = authorization
                await self._wait_for_turn()
                if call and call.before_send:
                    await call.before_send()
                try:
                    reply = await self._open().exchange(label, method, target, headers, body)
                except UpstreamError as error:
                    self.faults += 1
                    error.maybe_applied &= method not in ("GET", "HEAD")
                    raise
                if reply.status != 401 or not self._credentials.refused(authorization):
                    break
        reply.url = url
        return reply

    @cached_property
    def _origin(self) -> URL:
        return URL(self.settings.url).origin()

    def _target(self, url: str) -> URL:
        """The one gate that keeps requests, and so credentials, to the configured origin."""
        try:
            parts = urlsplit(url)
            path = quote(parts.path, _URL_CHARACTERS)
            query = quote(parts.query, _URL_CHARACTERS)
            origin = URL(f"{parts.scheme}://{parts.netloc}").origin()
        except ValueError:
            raise UpstreamError(f"{self.settings.name} links to a malformed URL") from None
        own = self._origin
        if (origin.scheme, origin.host, origin.port) != (own.scheme, own.host, own.port):
            elsewhere = self.redact(str(origin))[:200]
            raise UpstreamError(
                f"{self.settings.name} links to {elsewhere}, which is not followed: it is not the "
                f"origin of gateway.upstream.{self.settings.name}.url"
            )
        return URL(f"{own}{path}{'?' if query else ''}{query}", encoded=True)

    async def _wait_for_turn(self) -> None:
        if self.settings.rate:
            now = time.monotonic()
            turn = max(now, self._next_turn)
            self._next_turn = turn + 1 / self.settings.rate
            await asyncio.sleep(turn - now)

    async def _post_form(self, url: str, headers: dict[str, str], body: bytes) -> Reply:
        label = f"the token request for {self.settings.name}"
        try:
            return await self._open().exchange(
                label, "POST", URL(url).with_user(None), headers, body
            )
        except UpstreamError as error:
            error.maybe_applied = False  # the request that needed the token was never sent
            raise

    def _open(self) -> Transport:
        if self._transport is None:
            self._transport = Transport(self.settings)
        return self._transport
