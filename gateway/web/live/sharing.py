"""Lets different callers share a read of the mounted API, where their answers must be equal.

That view depends on the caller only through their roles and their rules. Nothing is known of a
host's views, nor of a read that a guard, a session or an instance takes part in.

Where the rules come from the ini alone, one request is run for all such callers, and each token is
still checked every minute and when it expires. With a rule in Python, `pyramid.includes`, a host
or middleware, each caller's request is run, and only the statements and the JSON are shared.
"""

import datetime as dt
import enum
from collections.abc import Callable, Hashable, Iterable
from decimal import Decimal
from uuid import UUID

from pyramid.request import Request
from pyramid.response import Response

from gateway.catalog import Access, ModelInfo
from gateway.catalog.policy import AddedPolicy, rules_for
from gateway.graph import JsonGuardProvider
from gateway.reads.internals import form_and_binds
from gateway.web.api.handlers import respond
from gateway.web.auth.policy import access_for
from gateway.web.live.events import answer_with_event
from gateway.web.live.exchange import EXCHANGE, Exchange
from gateway.web.state import state_of

_MOST_BYTES_KEPT = 32 * 2**20
# Two values of these types are the same if they are spelt the same.
_PLAIN = {type(None), bool, int, float, str, bytes, Decimal, UUID, dt.date, dt.datetime, dt.time}


class _Incomparable(Exception):
    """A rule cannot be told to equal another."""


def shared(request: Request, view: Callable[[], Response]) -> Response:
    """The view's answer, which may have been read for another caller just now."""
    environ = request.environ
    exchange: Exchange = environ[EXCHANGE]
    if isinstance(request.context, JsonGuardProvider):
        return view()
    access, answers = access_for(request), exchange.answers
    url = (environ["SCRIPT_NAME"], environ["PATH_INFO"], environ["QUERY_STRING"])
    asked = (url, access.caller.standing)
    models = answers.ruled.get(asked) if answers else None
    rules = None if models is None else _rules(access, models)
    known = answers.bodies.get((asked, rules)) if answers else None
    if known and "dbsession" not in vars(request):
        answer_with_event(request, known[1])
        response = respond(request, 200, known[0], [])
    else:
        response, source = view(), exchange.source
        if source is None or not source.is_plain:
            return response
        models = access.ruled_models()
        if (rules := _rules(access, models)) is None:
            return response
        if answers and answers.size < _MOST_BYTES_KEPT:
            answers.ruled[asked] = models
            answers.bodies[asked, rules] = (response.body, source)
            answers.size += len(response.body)
    # A rule in Python, or a host's code, may decide otherwise next time, so each is asked again.
    if state_of(request).is_stock and not any(map(_has_rule_in_python, models or ())):
        exchange.audience = (asked, rules)
    return response


def _rules(access: Access, models: Iterable[ModelInfo]) -> Hashable | None:
    """The caller's rules as a value, or None if they cannot be compared."""
    found = []
    for model in models:
        if (rule := access.rows(model)) is not None:
            form, binds = form_and_binds(rule)
            if binds is None:
                return None
            try:
                found.append((model, form, _spelt([bind.effective_value for bind in binds])))
            except _Incomparable:
                return None
    return tuple(found)


def _spelt(value: object) -> Hashable:
    if isinstance(value, list | tuple):
        return tuple(map(_spelt, value))
    if isinstance(value, enum.Enum):
        return (type(value), value.name)
    if type(value) not in _PLAIN:
        raise _Incomparable
    return repr(value)


def _has_rule_in_python(model: ModelInfo) -> bool:
    policies = (policy for heir in model.family() for policy in heir.policies)
    return any(rules_for(tuple(p for p in policies if not isinstance(p, AddedPolicy)), "read"))
