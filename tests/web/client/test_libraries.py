"""The served client on real servers: by itself, and under TanStack Query and ra-core."""

import pytest

from tests.support import needs
from tests.support.apps import SECRET, make_app, on_waitress
from tests.web.client import kitchen
from tests.web.frontend import models, node, orchard


@pytest.fixture(scope="module")
def run(server, tmp_path_factory):
    client = node.save_client(server.url, tmp_path_factory.mktemp("client"))
    usual = {"API": server.url, "TOKEN": models.bearer()}
    return lambda script, **environment: node.run(script, client, **usual | environment)


def test_react_admin(run):
    needs.npm_package("ra-core")
    run("admin.test.js")


def test_react_admin_overwrites_nobody(run):
    needs.npm_package("ra-core")
    run("admin-edits.test.js")


def test_copies_of_rows(run):
    run("copies.test.js")


def test_tanstack_query(run):
    needs.npm_package("@tanstack/react-query")
    run("query.test.js")


def test_filters(run):
    run("filters.test.js")


def test_live_queries(run, server):
    with (
        make_app(server.database, kitchen.__name__, auth="jwt", live__interval=0.2) as app,
        on_waitress(app.app) as url,
    ):
        run("live.test.js", SECRET=SECRET, POLLED_API=url)


def test_changes_and_their_repair(run):
    with (
        orchard.nursery() as nursery,
        orchard.gateway(nursery, "http://localhost") as app,
        on_waitress(app.app) as url,
    ):
        operator = models.bearer("operator")
        run("repairs.test.js", API=url, OPERATOR_TOKEN=operator, NURSERY=nursery.url)
