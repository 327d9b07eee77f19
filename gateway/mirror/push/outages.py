"""Knows whether an upstream may be down, so that no create is put in doubt by finding out."""

import asyncio
import logging
import re
import time

from gateway.errors import UpstreamError
from gateway.mirror.journal.tables import Values
from gateway.upstream.remote import Remote

log = logging.getLogger("gateway.push")

_SECONDS_BETWEEN_PROBES = 1
# A probe may read any caller's row, and its path would give the key away.
_REQUEST = re.compile(r"\bGET /\S*")


class Outage:
    """After any sign of trouble, creates wait until the API has answered a later request."""

    def __init__(self) -> None:
        self.reason = ""  # why the last probe failed
        self._faults_outlived = 0
        self._probing = asyncio.Lock()
        self._next_probe = 0.0

    def is_suspected(self, remote: Remote) -> bool:
        return remote.upstream.faults > self._faults_outlived

    def answered(self, faults_before: int) -> None:
        """The API has answered a request that began after this many faults."""
        self._faults_outlived = max(self._faults_outlived, faults_before)

    async def seconds_to_wait(self, remote: Remote, known: Values) -> float:
        """0 if a create may go. One read at a time finds that out for all."""
        async with self._probing:
            if not self.is_suspected(remote):
                return 0
            if (left := self._next_probe - time.monotonic()) > 0:
                return left
            faults = remote.upstream.faults
            try:
                await remote.evidence.require_api(known)
            except UpstreamError as error:
                # A create that gets a 4xx too is in no doubt, and there may be nothing to list.
                if error.retry_after or not 400 <= (error.status or 0) < 500:
                    cause = remote.upstream.redact(str(error))
                    log.info("Creates are held back: %s", cause)
                    self.reason = f"The create is held back. {_REQUEST.sub('a read', cause)}"
                    wait = max(_SECONDS_BETWEEN_PROBES, error.retry_after or 0)
                    self._next_probe = time.monotonic() + wait
                    return wait
            self.answered(faults)
            return 0
