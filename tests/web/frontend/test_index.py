import contextlib

import pytest
import webtest
from pyramid.config import Configurator
from pyramid.response import Response
from pyramid.security import Allowed, Denied

from gateway.web.state import state_in
from tests.support.apps import make_app, token
from tests.web.frontend import models

BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}
DOCUMENTS = ["/", "/_index.json", "/_openapi.json"]


@pytest.fixture(scope="module")
def app(garden_url):
    with make_app(garden_url, models.__name__, auth="jwt") as app:
        yield app


def by_name(entries):
    return {entry["name"]: entry for entry in entries}


def resources(app, *roles):
    return by_name(app.get("/", headers=token("someone", roles)).json["resources"])


@contextlib.contextmanager
def hosted(url, configure, prefix=None):
    settings = {"sqlalchemy.url": url, "gateway.models": models.__name__, "gateway.auth": "none"}
    with Configurator(settings=settings) as config:
        config.include("gateway", route_prefix=prefix)
        configure(config)
        app = config.make_wsgi_app()
    with contextlib.closing(state_in(app.registry)):
        yield webtest.TestApp(app)


def test_every_listed_url_answers(app):
    listed = resources(app)
    assert len(listed) == 7
    for resource in listed.values():
        assert "items" in app.get(resource["url"], headers=token("someone")).json


def test_fields_and_relations_are_described(app):
    plant = resources(app)["plant"]
    fields = by_name(plant["fields"])
    assert " ".join(field["type"] for field in plant["fields"] if not field["deferred"]) == (
        "integer text integer integer integer decimal decimal float boolean enum datetime date "
        "time duration uuid bytes json text text"
    )
    assert fields["light"]["values"] == ["sun", "shade"]
    assert fields["id"]["writable"] == ["create"]
    assert fields["grade"]["writable"] == []
    assert (fields["vault_code"]["readable"], fields["vault_code"]["filters"]) == (False, [])
    assert by_name(plant["relations"])["bed"]["fields"] == ["bed_id"]
    hose, _ = resources(app)["tool"]["subtypes"]
    assert (hose["identity"], list(by_name(hose["fields"]))) == ("hose", ["id", "kind", "metres"])


@pytest.mark.parametrize("path", DOCUMENTS)
def test_a_document_tells_each_caller_only_what_they_may_see(app, path):
    curator = app.get(path, headers=token("one", ["curator"]))
    other = app.get(path, headers={**token("two"), "If-None-Match": curator.headers["ETag"]})
    assert "audit" in curator.text
    assert other.status_int == 200
    assert "audit" not in other.text.lower()
    assert "supplier_cost" not in curator.text
    assert "private" in curator.headers["Cache-Control"]
    assert app.get(path, status=401).json["code"] == "unauthenticated"


@pytest.mark.parametrize("path", DOCUMENTS)
def test_settings_hide_tables_and_columns(garden_url, path):
    with make_app(garden_url, models.__name__, expose="plant", hidden="plant.height") as app:
        text = app.get(path).text
    assert "grafts" in text
    assert '"height' not in text
    assert '"bed"' not in text


def test_a_browser_lands_on_the_explorer_with_no_token(app):
    page = app.get("/", headers=BROWSER, status=302).follow()
    assert page.request.path == "/_explorer"
    assert page.content_type == "text/html"
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert app.get("/_explorer/", status=302).follow().body == page.body
    app.get("/_explorer", headers={"If-None-Match": page.headers["ETag"]}, status=304)


@pytest.mark.parametrize("name", ["missing.js", "../assets.py", "%2e%2e/__init__.py"])
def test_the_explorer_serves_only_its_own_files(app, name):
    app.get(f"/_explorer/{name}", headers=token("someone"), status=404)


def test_a_setting_turns_the_explorer_off(garden_url):
    with make_app(garden_url, models.__name__, explorer="false") as app:
        assert "explorer" not in app.get("/", headers=BROWSER).json["links"]
        app.get("/_explorer", status=404)
        app.get("/_explorer/app.js", status=404)
        app.get("/_client.js", status=200)


@pytest.mark.parametrize("path", [*DOCUMENTS, "/_client.js", "/_client.d.ts", "/_explorer"])
def test_these_routes_can_only_be_read(app, path):
    assert app.post_json(path, {}, status=405).headers["Allow"] == "GET, HEAD, OPTIONS"


@pytest.mark.parametrize("root", ["/api", "/api/"])
def test_links_hold_the_prefix_and_the_script_name(garden_url, root):
    with hosted(garden_url, lambda config: None, "/api") as app:
        app.extra_environ["SCRIPT_NAME"] = "/app"
        assert app.get(f"/app{root}").json["links"]["client"] == "/app/api/_client.js"
        assert app.get(f"/app{root}", headers=BROWSER).location.endswith("/app/api/_explorer")
        assert app.get("/app/api/_openapi.json").json["servers"] == [{"url": "/app/api"}]


@pytest.mark.parametrize("route_name", ["home", None])
def test_a_host_keeps_its_own_root_page(garden_url, route_name):
    def configure(config):
        if route_name:
            config.add_route(route_name, "/")
        config.add_view(lambda request: Response("home"), route_name=route_name)

    with hosted(garden_url, configure) as app:
        assert app.get("/").text == "home"
        assert app.get("/_index.json").json["resources"]


def test_a_hosts_policy_guards_the_documents(garden_url):
    class ByHeader:
        def identity(self, request):
            return request.headers.get("X-User")

        authenticated_userid = identity

        def permits(self, request, context, permission):
            return Allowed("known") if self.identity(request) else Denied("unknown")

    with hosted(garden_url, lambda config: config.set_security_policy(ByHeader())) as app:
        for path in DOCUMENTS:
            app.get(path, status=[401, 403])
            app.get(path, headers={"X-User": "someone"}, status=200)
        app.get("/_client.js", status=200)
