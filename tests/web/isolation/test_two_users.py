"""Whatever two users send, neither sees or changes the other's rows or a hidden value.

Looking for the other's values in an answer would miss what a total, an order or an error gives
away. So each request is sent again to a world where all that its caller cannot see is different,
with each hidden name replaced by one that does not exist, and it must get the same answer.

`TEST_ISOLATION_SEED` picks other random requests, and `TEST_ISOLATION_SCALE` makes more of them.
"""

import contextlib
import os
import random
import re
from collections import Counter
from typing import NamedTuple

import pytest
import sqlalchemy as sa

from tests.support.apps import make_app, token
from tests.web.isolation import models, worlds
from tests.web.isolation.requests import FORMS, Requests, along_every_relation

SEED = int(os.environ.get("TEST_ISOLATION_SEED", "1"))
SCALE = int(os.environ.get("TEST_ISOLATION_SCALE", "1"))
TOKENS = {user: token(user) for user in worlds.OTHER}
HIDDEN_NAME, ABSENT_NAME = re.compile("(cost|vault)7"), re.compile("(cost|vault)8")


class Answer(NamedTuple):
    status: int
    headers: dict
    text: str


@contextlib.contextmanager
def tracker(url, ini=None):
    engine = sa.create_engine(url)
    settings = {f"gateway.policy.{key}": text for key, text in (ini or {}).items()}
    options = {"auth": "jwt", "expose": models.EXPOSED, "log": "off"}
    with make_app(url, models.__name__, settings, **options) as app:
        yield app, engine
    engine.dispose()


def requests(seed, reads, writes):
    """The users take turns, so a plan that one has cached soon serves the other."""
    generator = random.Random(seed)
    made = []
    for number in range(max(reads, writes)):
        source = Requests(generator, ("ann", "bob")[number % 2])
        if number < reads:
            made += [read := source.read(), read._replace(user=worlds.OTHER[read.user])]
        if number < writes:
            made += [source.write(), source.form(FORMS[number // 2 % len(FORMS)])]
    return made


def send(app, request):
    models.issued_keys.clear()
    headers = TOKENS[request.user] | {"Content-Type": "application/json", "X-Request-ID": "same"}
    response = app.request(
        request.url, method=request.method, body=request.body.encode(), headers=headers, status="*"
    )
    return Answer(response.status_code, dict(response.headers), response.text)


def answers(app, engine, rows, sent):
    """Checks each request by itself. All meet the same rows, since writes are undone."""
    with engine.begin() as connection:
        worlds.store(connection, rows)
        before = worlds.load(connection)
    for request in sent:
        answer = send(app, request)
        assert answer.status < 500, (request, answer)
        for secret in (worlds.mark_of(worlds.OTHER[request.user]), worlds.HIDDEN):
            assert secret not in answer.text, f"shown: {request} {answer}"
        named = set(HIDDEN_NAME.findall(request.url + request.body))
        assert set(HIDDEN_NAME.findall(answer.text)) <= named, f"named: {request} {answer}"
        if request.method in ("POST", "PATCH", "DELETE"):
            with engine.begin() as connection:
                after = worlds.load(connection)
                if after != before:
                    assert answer.status < 300, f"refused but changed: {request} {answer}"
                    found = [*worlds.trespasses(before, after, request.user)]
                    assert not found, f"changed: {request} {found}"
                    worlds.store(connection, rows)
                    before = worlds.load(connection)
        yield answer


def check(app, engine, sent):
    """How often each method, or each form, got each status."""
    first = dict(zip(sent, answers(app, engine, worlds.world(), sent), strict=True))
    for user in worlds.OTHER:
        own = [request for request in first if request.user == user]
        renamed = [
            each._replace(
                url=HIDDEN_NAME.sub(r"\g<1>8", each.url), body=HIDDEN_NAME.sub(r"\g<1>8", each.body)
            )
            for each in own
        ]
        again = answers(app, engine, worlds.world(as_seen_by=user), renamed)
        for request, second in zip(own, again, strict=True):
            second = second._replace(text=ABSENT_NAME.sub(r"\g<1>7", second.text))
            if not (is_held_back(first[request]) or is_held_back(second)):
                assert first[request] == second, f"given away: {request}"
    return Counter(
        (request.form or request.method, answer.status) for request, answer in first.items()
    )


def is_held_back(answer):
    """A write that another's row is in the way of has to be refused, which says that it exists."""
    return answer.status == 409 and re.search("unique_violation|refer to it", answer.text)


@pytest.fixture(params=["declared", "ini"])
def ini(request, monkeypatch):
    if request.param == "declared":
        return None
    for mapper in models.Base.registry.mappers:
        monkeypatch.setattr(mapper.class_, "__policy__", None, raising=False)
    return models.INI


def test_neither_user_sees_or_changes_what_is_not_theirs(module_database_url, backend, ini):
    count = SCALE * (80 if backend == "sqlite" else 16)
    with tracker(module_database_url, ini) as (app, engine):
        if backend == "sqlite" or SCALE > 1:
            check(app, engine, [*along_every_relation("ann")])
        seen = check(app, engine, requests(f"{SEED} {backend} {bool(ini)}", count, count))
    # Requests that were all refused would prove nothing.
    assert seen["GET", 200] > count / 2
    assert seen["POST", 201] + seen["PATCH", 200] + seen["DELETE", 204] > count / 8
    for form in FORMS if count >= 80 else ():
        assert seen[form, 200], form


def lax(model, when, option="rows"):
    """A rule that lets every row through for some requests, as a fault in one path would."""
    rule = getattr(model.__policy__, option)
    return model.__policy__, option, lambda request: bool(when(request)) or rule(request)


def counts_only(request):
    return "labels." in request.query_string and "label" not in request.path


@pytest.mark.parametrize(
    ("fault", "method", "complaint"),
    [
        (lax(models.Task, lambda request: "*tasks" in request.path_info), "GET", "shown"),
        (lax(models.Label, counts_only), "GET", "given away"),
        (
            lax(models.Project, lambda request: "order" in request.GET and "/task" in request.path),
            "GET",
            "given away",
        ),
        (lax(models.Task, lambda request: request.method == "DELETE"), "DELETE", "changed"),
        ((models.Project.__policy__, "readonly", frozenset()), "PATCH", "changed"),
        ((models.Bug.__policy__, "hidden", frozenset()), "GET", "shown|named"),
        (lax(models.Notice, lambda r: "/rename" in r.path, "write_rows"), "POST", "changed"),
        (lax(models.Notice, lambda r: "_on_conflict" in r.GET, "write_rows"), "POST", "changed"),
        (lax(models.Notice, lambda r: "/label@" in r.path_info, "write_rows"), "PATCH", "changed"),
    ],
    ids=["hint", "filter", "order", "delete", "readonly", "subclass", "action", "upsert", "link"],
)
def test_the_check_finds_a_fault_that_is_put_in(monkeypatch, tmp_path, fault, method, complaint):
    monkeypatch.setattr(*fault)
    url = f"sqlite:///{tmp_path}/tracker.sqlite"
    with tracker(url) as (app, engine), pytest.raises(AssertionError, match=complaint):
        check(app, engine, [each for each in along_every_relation("bob") if each.method == method])
