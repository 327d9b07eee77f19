"""`config.include("gateway")` in an application that has a life of its own."""

import contextlib

import pytest
import sqlalchemy as sa
import webtest
import zope.sqlalchemy
from pyramid.authorization import ACLHelper, Allow, Authenticated, Everyone
from pyramid.config import Configurator
from pyramid.exceptions import ConfigurationError
from pyramid.response import Response
from sqlalchemy.orm import Session

import gateway
from gateway.web.state import state_in
from tests.support.apps import SECRET, token
from tests.web import pantry

JWT = {"gateway.auth": "jwt", "gateway.jwt.secret": SECRET}
MODELS = {"gateway.models": "tests.web.pantry"}


class HeaderPolicy:
    def identity(self, request):
        name = request.headers.get("X-User")
        return name and {"name": name, "roles": request.headers.get("X-Roles", "").split()}

    def authenticated_userid(self, request):
        return request.headers.get("X-User")

    def permits(self, request, context, permission):
        user = request.authenticated_userid
        principals = [Everyone, Authenticated, user] if user else [Everyone]
        return ACLHelper().permits(context, principals, permission)


class Root:
    __acl__ = [(Allow, Authenticated, "read"), (Allow, "ann", "write")]

    def __init__(self, request):
        pass


@pytest.fixture
def engine(tmp_path):
    engine = sa.create_engine(f"sqlite:///{tmp_path}/host.sqlite")
    pantry.Base.metadata.create_all(engine)
    yield engine
    engine.dispose()


@pytest.fixture
def host(engine):
    """Builds an application that includes the gateway first, and its own parts afterwards."""

    def sessions(config):
        def dbsession(request):
            session = Session(engine)
            zope.sqlalchemy.register(session, transaction_manager=request.tm)
            return session

        config.include("pyramid_tm")
        config.add_request_method(dbsession, reify=True)

    def pages(config):
        for name, view in {
            "home": lambda request: Response("home"),
            "broken": lambda r: 1 / 0,
        }.items():
            config.add_route(name, f"/{name}")
            config.add_view(view, route_name=name)
        config.add_notfound_view(lambda request: Response("host's 404", 404))
        config.add_forbidden_view(lambda request: Response("host's 403", 403))

    def build(settings, *more, include="gateway", prefix=None, own_session=True):
        config = Configurator(settings=settings if own_session else settings | url)
        config.include(include, route_prefix=prefix)
        for part in (*([sessions] if own_session else []), pages, *more):
            config.include(part)
        apps.callback(state_in(config.registry).close)
        return webtest.TestApp(config.make_wsgi_app())

    url = {"sqlalchemy.url": str(engine.url)}
    with contextlib.ExitStack() as apps:
        yield build


@pytest.mark.parametrize("own_session", [True, False])
@pytest.mark.parametrize("prefix", ["", "/api", "v1/data/"])
@pytest.mark.parametrize("models", [MODELS, {}], ids=["declared", "reflected"])
def test_the_api_is_mounted_beside_the_hosts_routes(host, models, prefix, own_session):
    app = host({"gateway.auth": "none", **models}, prefix=prefix, own_session=own_session)
    base = f"/{prefix.strip('/')}".rstrip("/")
    created = app.post_json(f"{base}/shelf", {"label": "top"}, status=201)
    assert created.headers["Location"] == f"{base}/shelf@1"
    assert app.get(f"{base}/shelf?label_like=TOP").json["total"] == 1
    assert app.get(f"{base}/_ready").json == {"status": "ready"}
    assert app.get(f"{base}/shelf?labl=1", status=400).json["code"] == "unknown_filter"
    app.get(f"{base}/shelf", headers={"Host": "evil.example"}, status=400)

    home = app.get("/home", headers={"Host": "any.example"})
    assert home.text == "home"
    assert "X-Request-ID" not in home.headers
    assert app.get("/elsewhere", status=404).text == "host's 404"
    with pytest.raises(ZeroDivisionError):
        app.get("/broken")


def test_the_hosts_policy_and_acls_decide(host):
    def security(config):
        config.set_security_policy(HeaderPolicy())
        config.set_root_factory(Root)

    app = host(MODELS, security, prefix="/api")
    ann, bob = {"X-User": "ann"}, {"X-User": "bob"}
    for path in ("/api/shelf", "/api/_openapi.json", "/api/_metrics"):
        assert app.get(path, status=403).json["code"] == "forbidden"
    app.get("/api/_health")
    app.post_json("/api/shelf", {"label": "a"}, headers=bob, status=403)
    app.post_json("/api/notice", {"text": "a"}, headers=ann, status=403)
    app.post_json("/api/notice", {"text": "a"}, headers=ann | {"X-Roles": "keeper"}, status=201)
    app.post_json("/api/recipe", {}, headers=ann, status=201)
    assert [app.get("/api/recipe", headers=who).json["total"] for who in (ann, bob)] == [1, 0]


def test_jwt_guards_the_api_and_the_hosts_views_that_ask_for_it(host):
    def private(config):
        config.add_route("private", "/private")
        config.add_view(
            lambda request: request.identity["team"],
            route_name="private",
            permission="see",
            renderer="string",
        )

    app = host(MODELS | JWT, private)
    app.get("/shelf", status=401)
    app.get("/shelf", headers=token("ann"))
    app.get("/home")
    assert app.get("/private", status=403).text == "host's 403"
    assert app.get("/private", headers=token("ann", team="red")).text == "red"


def test_with_jwt_an_acl_names_users_and_roles(host):
    class Desk(Root):
        __acl__ = [(Allow, "user:ann", "see"), (Allow, "role:clerk", "see")]

    def desk(config):
        config.add_route("desk", "/desk", factory=Desk)
        config.add_view(lambda request: Response(), route_name="desk", permission="see")

    app = host(MODELS | JWT, desk)
    callers = [token("ann"), token("bob", ["clerk"]), token("role:clerk"), {}]
    statuses = [app.get("/desk", headers=each, status="*").status_code for each in callers]
    assert statuses == [200, 200, 403, 403]


def test_an_api_is_never_open_by_accident(host):
    with pytest.raises(ConfigurationError, match=r"gateway\.auth is not set"):
        host(MODELS)


def test_two_security_policies_are_refused():
    config = Configurator(settings=JWT, security_policy=HeaderPolicy())
    config.include("gateway")
    with pytest.raises(ConfigurationError, match="its own security policy"):
        config.commit()


@pytest.mark.parametrize("settings", [{}, JWT | {"gateway.mount": "false"}])
def test_the_factory_serves_hand_written_views_and_mounts_nothing(host, settings):
    def views(config):
        def save(request):
            shelf = pantry.Shelf()
            shelf.apply_changes(request.json)
            request.dbsession.add(shelf)
            request.dbsession.flush()
            return shelf

        config.add_route("save", "/save")
        config.add_view(save, route_name="save", renderer="json")

    settings = settings | {"gateway.limit.body_bytes": "1KB"}
    app = host(settings, views, include=gateway.includeme_factory(base_class=pantry.Base))
    saved = app.post_json("/save", {"label": "top", "jars": [{"grams": 5}]}).json
    assert (saved["_id"], saved["jars"][0]["grams"]) == (1, 5)
    assert app.post("/save", b"{", content_type="application/json", status=400).json["code"]
    app.post_json("/save", {"label": "x" * 1024}, status=413)
    assert app.get("/shelf", status=404).text == "host's 404"


def test_the_factory_mounts_the_models_of_its_base_with_their_policies(host):
    app = host(JWT, include=gateway.includeme_factory(base_class=pantry.Base))
    app.post_json("/notice", {"text": "a"}, headers=token("ann"), status=403)
