import time

import jwt
import pytest

from tests.support.apps import SECRET, make_app, token
from tests.support.servers import wait_until

MODELS = "tests.web.pantry"
LATER = int(time.time()) + 3600


@pytest.fixture(scope="module")
def app():
    with make_app("sqlite://", MODELS, auth="jwt") as app:
        yield app


def bearer(claims, key=SECRET, algorithm="HS256"):
    return f"Bearer {jwt.encode(claims, key, algorithm)}"


def test_any_valid_token_reads_and_writes(app):
    app.post_json("/shelf", {"label": "top"}, headers=token("ann"), status=201)
    assert app.get("/shelf", headers=token("bob")).json["total"] == 1
    app.get("/_metrics", headers=token("bob"))


@pytest.mark.parametrize("method", ["GET", "POST", "PATCH", "PUT", "DELETE", "OPTIONS"])
def test_without_a_token_what_exists_looks_like_what_does_not(app, method):
    paths = ["/shelf", "/shelv", "/shelf@1", "/shelf@x", "/shelf@1/jars", "/shelf@1/jams"]
    paths += ["/shelf:*jams", "/shelf?labl=1", "/shelf!kind", "/shelf[", "/_changes/1"]
    answers = [app.request(path, method=method, status=401) for path in paths]
    assert len({answer.text for answer in answers}) == 1
    assert answers[0].headers["WWW-Authenticate"] == "Bearer"
    assert answers[0].content_type == "application/problem+json"


def test_what_needs_no_token(app):
    for path in ("/_health", "/_ready", "/_explorer", "/_client.js", "/notice"):
        app.get(path, status=200)
    app.get("/_metrics", status=401)
    for path in ("/", "/_openapi.json"):
        assert "shelf" not in app.get(path, status="*").text


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        (bearer({"sub": "ann", "exp": 1}), "has expired"),
        (bearer({"sub": "ann"}), "has no 'exp' claim"),
        (bearer({"exp": LATER}), "has no 'sub' claim"),
        (bearer({"sub": ["ann"], "exp": LATER}), "has no user id"),
        (bearer({"sub": "a\x00", "exp": LATER}), "has no user id"),
        (bearer({"sub": "ann", "exp": float("inf")}), "is malformed"),
        (bearer({"sub": "ann", "exp": LATER, "nbf": LATER}), "is not valid yet"),
        (bearer({"sub": "ann", "exp": LATER}, "x" * 32), "is not signed by a trusted key"),
        (bearer({"sub": "ann", "exp": LATER}, None, "none"), "algorithm"),
        (bearer({"sub": "ann", "exp": LATER}, SECRET * 2, "HS512"), "algorithm"),
        ("Bearer é.é.é", "is malformed"),
        ("Bearer", "is malformed"),
        ("Basic YTpi", "must be sent as"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_token_is_refused_even_where_none_is_needed(app, header, reason):
    for path in ("/shelf", "/notice", "/absent"):
        refusal = app.get(path, headers={"Authorization": header}, status=401)
        assert reason in refusal.json["detail"]
        assert "invalid_token" in refusal.headers["WWW-Authenticate"]


def test_a_remembered_token_still_expires(app):
    expires = int(time.time()) + 2
    headers = token("ann", exp=expires)
    first = app.get("/shelf", headers=headers, status="*")
    assert first.status_code == 200 or time.time() >= expires
    wait_until(lambda: time.time() >= expires)
    app.get("/shelf", headers=headers, status=401)


def test_leeway_allows_for_a_clock_that_is_off():
    with make_app("sqlite://", MODELS, auth="jwt", jwt__leeway=600) as app:
        app.get("/shelf", headers=token("ann", exp=time.time() - 60), status=200)
        app.get("/shelf", headers=token("ann", exp=time.time() - 900), status=401)


def test_roles_decide_where_a_policy_names_them(app):
    app.post_json("/notice", {"text": "a"}, status=401)
    app.post_json("/notice", {"text": "a"}, headers=token("ann", ["keep"]), status=403)
    app.post_json("/notice", {"text": "a"}, headers=token("ann", ["keeper"]), status=201)


def test_a_number_is_a_user_id_too(app):
    assert app.post_json("/recipe", {}, headers=token(7)).json["recipe"]["owner"] == "7"
    assert app.get("/recipe", headers=token("7")).json["total"] == 1
    assert app.get("/recipe", headers=token("8")).json["total"] == 0


def test_issuer_audience_and_the_place_of_the_roles():
    settings = {"jwt__issuer": "us", "jwt__audience": "a b", "jwt__roles_claim": "realm.roles"}
    with make_app("sqlite://", MODELS, auth="jwt", **settings) as app:
        for claims in ({"iss": "us"}, {"iss": "u", "aud": "a"}, {"iss": "us", "aud": "c"}):
            app.get("/shelf", headers=token("ann", **claims), status=401)
        headers = token("ann", iss="us", aud="b", realm={"roles": "guest keeper"})
        app.post_json("/notice", {"text": "a"}, headers=headers, status=201)
