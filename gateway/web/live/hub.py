"""Keeps a server's streams: admits them, hears of changes, and hands out what is read."""

import logging
import socket
import threading
import time
from collections import Counter
from collections.abc import Hashable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pyramid.router import Router

from gateway.errors import ApiError
from gateway.settings import LiveSettings
from gateway.web.live.exchange import Exchange
from gateway.web.live.feeds import Feed, Feeds, Stream
from gateway.web.live.inbox import Inbox
from gateway.web.live.outlet import Outlet
from gateway.web.live.requests import Answer, Application, KeptRequest
from gateway.web.live.rereading import Rereaders
from gateway.web.live.sockets import Sockets

log = logging.getLogger("gateway.live")

_SECONDS_BETWEEN_SWEEPS = 0.5
_OUTAGE_SECONDS = 30  # that a stream waits for a database that is away
_CLOSING_SECONDS = 2


class Hub(Collector):
    """Starts its threads with the first stream. The request log and its metrics omit its reads."""

    def __init__(self, application: Application, settings: LiveSettings, most: int) -> None:
        self.is_closed = False
        self._settings, self._most = settings, most
        # Middleware may tell apart callers whom the gateway does not.
        self._knows_callers = isinstance(application, Router)
        self._turn = threading.Condition(threading.Lock())
        self._feeds = Feeds()
        self._sockets = Sockets(settings.heartbeat, self._forget)
        self._inbox = Inbox(self._sockets.wake)
        self._rereaders = Rereaders(application, self._feeds, self._turn, self._deliver)
        self._thread: threading.Thread | None = None
        self._callers: Counter[str] = Counter()
        self._admitted = self._reads = self._events = 0

    def admit(self, caller: str) -> None:
        """Count a stream until it has been `open`ed and has ended, or until `release`."""
        with self._turn:
            if self._callers[caller] >= (most := self._settings.streams_per_caller):
                detail = f"A caller may have {most} streams open (gateway.live.streams_per_caller)."
            elif self._admitted >= self._most:
                detail = f"The server has {self._most} streams open (gateway.live.streams)."
            else:
                self._callers[caller] += 1
                self._admitted += 1
                return
        raise ApiError("too_many_streams", detail, headers={"Retry-After": "5"})

    def release(self, caller: str) -> None:
        with self._turn:
            self._uncount(caller)

    def open(self, connection: socket.socket, request: KeptRequest, first: Answer) -> None:
        """Take over a connection, to which nothing of the first answer has been sent."""
        assert first.exchange.caller is not None and first.exchange.source is not None
        stream = Stream(Outlet(connection), request, first.exchange.caller)
        with self._turn:
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="gateway-live", daemon=True)
                self._thread.start()
                self._rereaders.start()
            self._sockets.add(stream)
            if not self.is_closed:
                self._inbox.listen_to(first.exchange.source.engine)
                self._place(stream, first)
                self._events += 1
            self._sockets.send(stream, first.event)
            self._wake_rereaders()

    def close(self) -> None:
        """End every stream after a whole event, if its reader takes that soon."""
        self._rereaders.stop()
        with self._turn:
            self.is_closed = True
            self._inbox.stop_listening()
            for stream in self._sockets.streams:
                self._feeds.remove(stream)
            self._sockets.serve(list(self._sockets.streams))
        deadline = time.monotonic() + _CLOSING_SECONDS
        while self._sockets.streams and time.monotonic() < deadline:
            time.sleep(0.01)

    def collect(self) -> Iterator[Metric]:
        gauge, counter, sockets = GaugeMetricFamily, CounterMetricFamily, self._sockets
        yield gauge("gateway_live_streams", "Open streams.", len(sockets.streams))
        yield gauge("gateway_live_feeds", "Groups that are read as one.", len(self._feeds.by_key))
        yield counter("gateway_live_reads", "Requests that were run again.", self._reads)
        yield counter("gateway_live_events", "Answers given to streams.", self._events)
        yield counter("gateway_live_dropped", "Readers dropped as too slow.", sockets.dropped)

    def _run(self) -> None:
        interval = self._settings.interval
        sweep_at, reread_at = 0.0, time.monotonic() + interval
        while True:
            wake_at = min(sweep_at, reread_at, self._inbox.due_at())
            ready = self._sockets.wait(max(wake_at - time.monotonic(), 0))
            with self._turn:
                now = time.monotonic()
                try:
                    self._sockets.serve(ready)
                    if notice := self._inbox.take():
                        self._feeds.notice(*notice)
                    if now >= reread_at:
                        reread_at = now + interval
                        self._feeds.notice(frozenset(), None)
                    if now >= sweep_at:
                        sweep_at = now + _SECONDS_BETWEEN_SWEEPS
                        self._sweep()
                except Exception:
                    log.exception("The streams could not be served")
                self._wake_rereaders()

    def _sweep(self) -> None:
        self._sockets.sweep()
        self._inbox.note_use(bool(self._sockets.streams))
        now = time.time()
        for stream in [each for each in self._sockets.streams if each.valid_until <= now]:
            self._read_alone(stream)
        if failing := [feed for feed in self._feeds.by_key.values() if feed.failing_since]:
            self._feeds.mark(failing)

    def _deliver(self, feed: Feed, reader: Stream, answer: Answer) -> None:
        """Act on what was read as `reader`. Others get it only if it is still theirs too."""
        self._reads += 1
        if answer.status == 503:
            feed.failing_since = feed.failing_since or answer.began
            if answer.began - feed.failing_since < _OUTAGE_SECONDS:
                return
        if not answer.is_refusal and self._key(reader, answer.exchange) == feed.key:
            reader.valid_until = answer.exchange.valid_until
            self._broadcast(feed, answer)
            return
        if reader.feed is feed and answer.is_refusal:
            self._feeds.remove(reader)
            self._sockets.send(reader, answer.event)
        elif reader.feed is feed:
            is_news = reader.tag != answer.exchange.tag
            self._place(reader, answer)
            if is_news:
                self._events += 1
                self._sockets.send(reader, answer.event)
        self._feeds.mark([feed])

    def _broadcast(self, feed: Feed, answer: Answer) -> None:
        assert answer.exchange.source is not None
        tag, now = answer.exchange.tag, time.time()
        feed.tag, feed.source, feed.failing_since = tag, answer.exchange.source, None
        for stream in [each for each in feed.streams if each.tag != tag]:
            if stream.valid_until <= now:
                self._read_alone(stream)
            elif stream.read_at > answer.began:  # it has seen a later state
                self._feeds.mark([feed])
            else:
                stream.tag, stream.read_at = tag, answer.began
                self._events += 1
                self._sockets.send(stream, answer.event)

    def _place(self, stream: Stream, answer: Answer) -> None:
        exchange = answer.exchange
        assert exchange.source is not None
        stream.tag, stream.read_at = exchange.tag, answer.began
        stream.valid_until = exchange.valid_until
        self._feeds.place(stream, self._key(stream, exchange), exchange.source)

    def _read_alone(self, stream: Stream) -> None:
        """Have the stream's own request run, which checks its token."""
        if stream.feed is not None and stream.feed.key is not stream:
            self._feeds.mark([self._feeds.place(stream, stream, stream.feed.source)])

    def _key(self, stream: Stream, exchange: Exchange) -> Hashable:
        return (self._knows_callers and exchange.audience) or stream.request.identity

    def _wake_rereaders(self) -> None:
        if self._feeds.are_waiting():
            self._turn.notify_all()

    def _forget(self, stream: Stream) -> None:
        self._feeds.remove(stream)
        self._uncount(stream.caller)

    def _uncount(self, caller: str) -> None:
        self._admitted -= 1
        self._callers[caller] -= 1
        if not self._callers[caller]:
            del self._callers[caller]
