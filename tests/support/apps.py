"""The whole application in this process, behind WebTest."""

import contextlib
import time

import jwt
import webtest
from webtest.http import StopableWSGIServer

import gateway
from gateway.web.state import state_in

SECRET = "a secret for tests, long enough for HS256"


@contextlib.contextmanager
def make_app(url, models=None, settings=None, **more):
    """A keyword such as `limit__in_length` stands for the setting `gateway.limit.in_length`."""
    given = {"sqlalchemy.url": url, "gateway.auth": "none"}
    if models:
        given |= {"gateway.models": models, "gateway.migrate": "true"}
    for name, value in {**(settings or {}), **more}.items():
        given[name if "." in name else f"gateway.{name.replace('__', '.')}"] = value
    if given["gateway.auth"] == "jwt" and "gateway.jwt.jwks_url" not in given:
        given.setdefault("gateway.jwt.secret", SECRET)
    app = gateway.main({}, **given)
    try:
        yield webtest.TestApp(app)
    finally:
        state_in(app.registry).close()


@contextlib.contextmanager
def on_waitress(app):
    """The URL of a WSGI application on a plain waitress, which keeps no stream open."""
    server = StopableWSGIServer.create(app, host="127.0.0.1")
    try:
        assert server.wait()
        yield server.application_url.rstrip("/")
    finally:
        server.shutdown()


def token(sub, roles=(), **claims):
    """The headers of a caller of an app made with `auth="jwt"`."""
    claims = {"sub": sub, "roles": list(roles), "exp": int(time.time()) + 3600, **claims}
    return {"Authorization": f"Bearer {jwt.encode(claims, SECRET)}"}
