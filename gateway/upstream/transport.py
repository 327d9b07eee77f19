"""One HTTP exchange, never repeated, bounded in time and size, with one exception type."""

import os
from collections.abc import Mapping

import aiohttp
from yarl import URL

from gateway.errors import UpstreamError
from gateway.settings.upstream import UpstreamSettings
from gateway.upstream.replies import Reply

# Under the idle time-out of common servers: a create that meets a connection which the server is
# just closing would have an unknown outcome.
_KEEP_ALIVE_SECONDS = 1


class _ConnectionLost(Exception):
    """Not one of aiohttp's errors, after which it would silently send a PUT or DELETE again."""


class Transport:
    """Belongs to the event loop in which it is made."""

    def __init__(self, settings: UpstreamSettings) -> None:
        self._reply_bytes = settings.reply_bytes
        self._timeout = settings.timeout
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=_KEEP_ALIVE_SECONDS),
            # Connecting has a shorter limit of its own, to show that nothing was sent.
            timeout=aiohttp.ClientTimeout(total=self._timeout, connect=self._timeout / 2),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": "gateway"},
            middlewares=[_without_retry],
            max_field_size=2**16,
        )

    async def close(self) -> None:
        await self._session.close()

    async def exchange(
        self, label: str, method: str, url: URL, headers: Mapping[str, str], body: bytes | None
    ) -> Reply:
        # aiohttp's errors hold the URL and the headers, so none is quoted or chained.
        try:
            async with self._session.request(
                method, url, headers=headers, data=body, allow_redirects=False
            ) as response:
                return await self._read(label, response)
        except aiohttp.ClientConnectorError as error:
            sent, problem = False, f"cannot connect ({_reason(error)})"
        except aiohttp.ConnectionTimeoutError:
            sent, problem = False, "cannot connect (timed out)"
        except TimeoutError:
            sent, problem = True, f"no answer within {self._timeout:g} s"
        except (_ConnectionLost, aiohttp.ClientError, OSError):
            sent, problem = True, "the connection broke before a whole answer came"
        raise UpstreamError(f"{label}: {problem}", transient=True, maybe_applied=sent)

    async def _read(self, label: str, response: aiohttp.ClientResponse) -> Reply:
        link = ", ".join(response.headers.getall("Link", ()))
        reply = Reply(label, str(response.url), response.status, response.headers, b"", link)
        chunks, size = [], 0
        async for chunk in response.content.iter_any():
            chunks.append(chunk)
            size += len(chunk)  # after decompression
            if size > self._reply_bytes:
                response.close()
                reply.unread = f"is larger than reply_bytes ({self._reply_bytes})"
                return reply
        reply.body = b"".join(chunks)
        return reply


async def _without_retry(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    try:
        return await send(request)
    except aiohttp.ClientConnectorError:
        raise
    except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError):
        raise _ConnectionLost from None


def _reason(error: aiohttp.ClientConnectorError) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return f"bad certificate: {getattr(error.certificate_error, 'verify_message', '')}"
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS failed"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return f"no address for {error.host}"
    return os.strerror(error.errno) if error.errno else "no address answers"
