"""Bounds the server threads that wait for upstreams, so that a dead one cannot take them all."""

import threading
import time
from collections.abc import Callable

from gateway.mirror.journal.change import Change

# How long a request without a seat may wait for an upstream that has been answering quickly.
_MOMENT = 0.5
_WITHOUT_WAITRESS = 4


class Seats:
    def __init__(self, count: int | None) -> None:
        self._count = count
        self._lock = threading.Lock()
        self._seated: dict[object, tuple[str, float]] = {}  # each waiter's lane, and since when
        self._slow: set[str] = set()

    def wait(
        self, change: Change, seconds: float, wait: Callable[[Change, float], Change]
    ) -> Change:
        ticket, lane, began = object(), change.lane, time.monotonic()
        with self._lock:
            if len(self._seated) < (self._count or _half_of_the_server()):
                self._seated[ticket] = (lane, began)
            elif lane in self._slow:
                return change
            else:
                ahead = (since for other, since in self._seated.values() if other == lane)
                seconds = min(seconds, min(ahead, default=began) + _MOMENT - began)
        try:
            change = wait(change, seconds)
        finally:
            with self._lock:
                self._seated.pop(ticket, None)
                if change.status != "pending":
                    self._slow.discard(lane)
                elif time.monotonic() - began >= _MOMENT:
                    self._slow.add(lane)
        return change


def _half_of_the_server() -> int:
    """WSGI does not say how many threads a server has, but waitress names its own."""
    threads = sum(thread.name.startswith("waitress-") for thread in threading.enumerate())
    return max(threads // 2, 1) if threads else _WITHOUT_WAITRESS
