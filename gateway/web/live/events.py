"""Turns the answer to an ordinary read into a server-sent event."""

import functools
import time
from typing import Any

from pyramid.interfaces import ISecurityPolicy
from pyramid.request import Request
from pyramid.response import Response
from sqlalchemy import Dialect

from gateway.database.names import folded
from gateway.database.running.statements import Statement
from gateway.reads.shape import Hints
from gateway.reads.sql.tables import tables_in
from gateway.web.api import etags
from gateway.web.api.reads import Reading
from gateway.web.auth.policy import JwtPolicy, access_for
from gateway.web.live.exchange import EXCHANGE, Exchange, Source
from gateway.web.state import state_of

MEDIA_TYPE = "text/event-stream"
_HEADERS = (
    ("Content-Type", MEDIA_TYPE),
    ("Cache-Control", "no-store, no-transform"),
    ("X-Accel-Buffering", "no"),  # or nginx would hold events back
)
_REPLACED = ("content-type", "content-length", "cache-control", "etag", "link")


def wants_stream(request: Request) -> bool:
    environ = request.environ
    if MEDIA_TYPE not in environ.get("HTTP_ACCEPT", "").lower():
        return False
    if environ["REQUEST_METHOD"] != "GET":
        return False
    if environ["HTTP_ACCEPT"] == MEDIA_TYPE:
        return True
    quality = {kind.partition(";")[0].lower(): q for kind, q, *_ in request.accept.parsed or ()}
    return bool(quality.get(MEDIA_TYPE, 0) >= max(quality.get("application/json", 0), 0.001))


def source_of(reading: Reading, cls: type, hints: Hints) -> Source:
    engine = reading.state.engine or reading.request.dbsession.get_bind(cls).engine
    statements = [node.statement for plan in reading.plans for node in plan.root.walk()]
    tables = frozenset[str]().union(*(_tables_of(each, engine.dialect) for each in statements))
    # A rule may have opened the session after the runner was picked.
    is_plain = bool(tables) and reading.is_plain and "dbsession" not in vars(reading.request)
    return Source(engine, tables, is_plain, hints)


@functools.lru_cache(maxsize=4096)
def _tables_of(statement: Statement, dialect: Dialect) -> frozenset[str]:
    return frozenset(folded(table.name) for table in tables_in(statement.select, dialect))


def answer_with_event(request: Request, source: Source) -> None:
    """Have the response become an event, once the view and the tweens have had their say."""
    environ = request.environ
    exchange: Exchange | None = environ.get(EXCHANGE)
    if exchange is not None:
        exchange.source = source
        policy = request.registry.queryUtility(ISecurityPolicy)
        if isinstance(policy, JwtPolicy):
            # Within gateway.jwt.leeway, a token passes though its time is over.
            exchange.valid_until = max(policy.valid_until(request), time.time() + 0.25)
        if exchange.admit is not None and exchange.caller is None:
            user = access_for(request).caller.id
            caller = f"at {environ.get('REMOTE_ADDR')}" if user is None else f"user {user}"
            exchange.admit(caller)
            exchange.caller = caller
    environ.pop("HTTP_ACCEPT_ENCODING", None)
    request.add_response_callback(functools.partial(_make_event, source.hints))


def _make_event(hints: Hints, request: Request, response: Response) -> None:
    if response.status_code != 200 or response.content_type == MEDIA_TYPE:
        return
    body, environ = response.body, request.environ
    tag = etags.tag_of(body, hints)
    lines = [f'id: "{tag}"'.encode()]
    if environ.get("HTTP_LAST_EVENT_ID", "").strip('"') != tag:
        lines.append(_data(body))
    if (exchange := environ.get(EXCHANGE)) is not None:
        exchange.tag = tag
    else:
        lines.insert(0, b"retry: %d" % (1000 * state_of(request).settings.live.interval))
    kept: list[Any] = [each for each in response.headerlist if each[0].lower() not in _REPLACED]
    response.headerlist = [*kept, *_HEADERS]
    response.body = b"\n".join([*lines, b"\n"])


def problem_event(document: bytes) -> bytes:
    return b"event: problem\n%b\n\n" % _data(document)


def _data(document: bytes) -> bytes:
    """In JSON, a line can break only between tokens."""
    return b"data: " + document.replace(b"\n", b" ").replace(b"\r", b" ")
