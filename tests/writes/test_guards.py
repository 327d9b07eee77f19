"""`guardUpdate` on the views of a host application, and `apply_changes` in its own."""

import contextlib

import pytest
import webtest
from pyramid.config import Configurator

import gateway
from tests.support import databases
from tests.support.apps import SECRET, make_app, token
from tests.writes import calling, guarded_models, models
from tests.writes.models import Actor, Genre, Scene, Show


class Censor(gateway.JsonGuardProvider):
    calls = []

    def __init__(self, request):
        if "peek" in request.headers:
            assert request.json

    def guardUpdate(self, obj, data, for_update=True):
        self.calls.append((type(obj), for_update))
        if isinstance(obj, Show):
            if "price" in data:
                del data.price
            if not for_update:
                obj.status = "unread"
            if data.get("title") == "Gala":
                data.genres = [{"name": "festive"}]
            if "parts" in data:
                data.title = data.parts[0].actor.first
        if isinstance(obj, Actor) and "last" in data:
            data.last = data.last.upper()
        if isinstance(obj, Actor) and data.get("first") == "Masked":
            data.last = len(data.first)
        return "banned" not in (data.get("name"), getattr(obj, "title", None))


class Shows(gateway.CRUDView):
    target_type = Show

    def identity_filter(self):
        return Show.id == int(self.request.matchdict["id"])


def own_view(request):
    cls = {"shows": Show, "pages": guarded_models.Page}[request.matchdict["kind"]]
    instance = cls()
    instance.apply_changes(request.json, context=request.context, for_update=False)
    request.dbsession.add(instance)
    request.dbsession.flush()
    request.response.status = 201
    return {"row": instance}


@contextlib.contextmanager
def host(module, **settings):
    with databases.scratch("sqlite") as url, make_app(url, module.__name__):
        with Configurator(settings={"sqlalchemy.url": url, **settings}) as config:
            config.include(gateway.includeme_factory(module.Base))
            config.add_route("own", "/own/{kind}", factory=Censor)
            config.add_view(own_view, route_name="own", renderer="json")
            config.add_route("crud", "/crud", factory=Censor)
            config.add_view(Shows, route_name="crud", attr="insert")
            config.add_route("one", "/crud/{id}", factory=Censor)
            config.add_view(Shows, route_name="one", attr="update")
            if module is models:
                config.add_route("all", "/{catchall:.*}", factory=Censor)
                targets = {"show": Show, "scene": Scene, "genre": Genre, "actor": Actor}
                config.add_view(
                    gateway.CatchallView, route_name="all", attr="process", catchall=targets
                )
        yield webtest.TestApp(config.make_wsgi_app())


@pytest.fixture(scope="module")
def api():
    with host(models) as app:
        yield calling.Client(app)


@pytest.mark.parametrize("url", ["/show", "/crud", "/own/shows"])
def test_a_guard_edits_data_and_instances_at_any_depth(api, url):
    speech = {"words": "Ho", "actor": {"_id": 1, "first": f"Ida{url}", "last": "oak"}}
    scenes = [{"name": "a", "speeches": [speech]}, {"name": "banned", "speeches": [{"words": 5}]}]
    show = api.create(url, {"price": "free", "parts": [{"actor": {"_ref": 1}}], "scenes": scenes})
    assert (show["title"], show["status"]) == (f"Ida{url}", "unread")
    assert api.column(f"/show@{show['id']}/scenes", "name") == ["a"]
    assert api.column(f"/show@{show['id']}/cast", "last") == ["OAK"]


def test_a_guard_may_add_objects(api):
    assert api.create("/show:*genres", {"title": "Gala"})["genres"][0]["name"] == "festive"


def test_only_a_guard_may_give_a_number_as_text(api):
    assert api.create("/actor", {"first": "Masked"})["last"] == "6"
    assert list(api.faults("/actor", {"first": 6})) == ["/first"]


@pytest.mark.parametrize("body", [{"Genre": {"name": "x"}}, {"genre": {"name": "x"}, "meta": 1}])
def test_a_wrong_envelope_is_not_taken_for_a_misspelt_field(api, body):
    assert "Send the row bare" in api.refusal("/genre", body, 422)["detail"]


def test_a_guard_learns_which_instances_are_new(api):
    show = api.create("/show:*scenes", {"title": "Tide", "scenes": [{"name": "a"}]})
    Censor.calls.clear()
    api.patch(f"/crud/{show['id']}", {"scenes": [*show["scenes"], {"name": "b"}]})
    api.create(f"/show@{show['id']}/scenes", {"name": "c"})
    assert Censor.calls == [(Show, True), (Scene, True), (Scene, False), (Scene, False)]


def test_a_refused_row_stays_as_it_is_and_where_it_is(api):
    shows = [{"title": title, "scenes": [{"name": title}]} for title in "xy"]
    first, second = api.create("/show:*scenes", shows)
    scenes = [show["scenes"][0] | {"name": "banned"} for show in (first, second)]
    api.patch(f"/show@{first['id']}", {"scenes": scenes})
    assert api.column(f"/show@{first['id']}/scenes", "name") == ["x"]
    api.refusal("/genre", [{"name": "fine"}, {"name": "banned"}], 403)
    assert api.column("/genre?name=fine") == []


def test_a_body_that_the_host_has_decoded_keeps_its_json_columns(api):
    peeking = calling.Client(api.app, {"peek": "1"})
    notes = {"_id": 2, "about": {"_ref": 1}}
    body = {
        "_id": 1,
        "title": "Peek",
        "notes": notes,
        "scenes": [{"name": "a", "show": {"_ref": 1}}],
    }
    assert peeking.create("/show", body)["notes"] == notes


def test_apply_changes_in_a_view_answers_with_problems(api):
    assert list(api.faults("/own/shows", {"titel": "x"})) == ["/titel"]
    assert api.refusal("/own/shows", {"scenes": [{"_ref": 1}]}, 400)["code"] == "bad_reference"


def test_apply_changes_in_a_view_holds_the_callers_policy():
    jwt = {"gateway.auth": "jwt", "gateway.jwt.secret": SECRET}
    with host(guarded_models, **jwt, **{"gateway.models": guarded_models.__name__}) as app:
        ann, bob = (calling.Client(app, token(name)) for name in ("ann", "bob"))
        key = ann.create("/own/pages", {"notebook": {}})["notebook_id"]
        ann.create("/own/pages", {"notebook_id": key})
        bob.refusal("/own/pages", {"notebook_id": key}, 409)
        bob.refusal("/own/pages", {"notebook": {"id": key, "title": "Taken"}}, 409)
        bob.refusal("/own/pages", {"text": "in no notebook"}, 403)
        assert len(ann.column("/page")) == 2
