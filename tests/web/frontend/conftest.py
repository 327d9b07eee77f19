import contextlib

import pytest
from pyramid.config import Configurator
from pyramid.response import Response

from gateway.web.state import state_in
from tests.support import databases
from tests.support.apps import SECRET, on_waitress
from tests.web.frontend import browsing, models, orchard


@pytest.fixture(scope="module")
def garden_url():
    with databases.scratch("sqlite") as url:
        models.populate(url)
        yield url


@pytest.fixture(scope="module")
def listen():
    """Puts a WSGI application on a real waitress until the module ends, and gives its URL."""
    with contextlib.ExitStack() as running:
        yield lambda app: running.enter_context(on_waitress(app))


@pytest.fixture(scope="module")
def garden(garden_url, listen):
    """The URL of the most demanding deployment: an add-on under a prefix, with tokens."""
    settings = {
        "sqlalchemy.url": garden_url,
        "gateway.models": models.__name__,
        "gateway.auth": "jwt",
        "gateway.jwt.secret": SECRET,
    }
    with Configurator(settings=settings) as config:
        config.include("gateway", route_prefix="/api/v1")
        app = config.make_wsgi_app()
    yield f"{listen(app)}/api/v1"
    state_in(app.registry).close()


@pytest.fixture(scope="module")
def site(listen):
    """A blank page on another origin, where a frontend would live."""
    return listen(Response("<!doctype html><title>Site</title>"))


@pytest.fixture(scope="module")
def nursery():
    with orchard.nursery() as upstream:
        yield upstream


@pytest.fixture(scope="module")
def mirrored(nursery, site):
    with orchard.gateway(nursery, site) as app:
        yield app


@pytest.fixture(scope="module")
def mirror(mirrored, listen):
    """The URL of a gateway that mirrors the nursery."""
    return listen(mirrored.app)


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with browsing.watched_page(browser) as page:
        yield page


@pytest.fixture
def explore(page, garden):
    """Opens the garden's explorer at a fragment, with a token already entered."""
    page.add_init_script(f"sessionStorage['gateway.token /api/v1/'] = '{models.bearer()}'")
    return lambda fragment: page.goto(f"{garden}/_explorer#{fragment}")
