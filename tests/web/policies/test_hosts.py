"""An ini's policies, and actions, in a host application's own views and on mirrored models."""

import json
import types

import pytest
import sqlalchemy as sa
import webtest
from pyramid.config import Configurator
from pyramid.exceptions import ConfigurationExecutionError
from pyramid.response import Response
from sqlalchemy.orm import DeclarativeBase

import gateway
from gateway.web.state import state_in
from tests.mirror.push.rig import ASYNC, Gate
from tests.support import databases
from tests.support.apps import token


class Base(DeclarativeBase):
    pass


class Desk(Base):
    __tablename__ = "desk"
    id = sa.Column(sa.Integer, primary_key=True)
    floor, height = sa.Column(sa.Integer), sa.Column(sa.Integer)

    @gateway.action
    def lift(self, request, by: int) -> None:
        self.height += by


class Desks(gateway.CRUDView):
    target_type = Desk

    def identity_filter(self):
        return Desk.id == int(self.request.matchdict["id"])


def edit(request):
    request.dbsession.get(Desk, request.matchdict["id"]).apply_changes(request.json)
    return {}


class Staff:
    def identity(self, request):
        return types.SimpleNamespace(floor=1)

    def authenticated_userid(self, request):
        return "ann"

    def permits(self, request, context, permission):
        return True


def host(url, table="desk"):
    config = Configurator(
        settings={"sqlalchemy.url": url, f"gateway.policy.{table}.write_rows": "floor={floor}"},
        security_policy=Staff(),
    )
    config.include(gateway.includeme_factory(base_class=Base))
    config.add_route("edit", "/edit/{id}")
    config.add_view(edit, route_name="edit", renderer="json")
    config.add_route("call", "/desks/{id}/{action}")
    config.add_view(Desks, attr="call_action", route_name="call")
    return webtest.TestApp(config.make_wsgi_app())


def test_a_hosts_views_are_held_to_them(tmp_path):
    url = f"sqlite:///{tmp_path}/desks.sqlite"
    Base.metadata.create_all(databases.patient_engine(url))
    databases.run(url, "INSERT INTO desk VALUES (1, 1, 70), (2, 2, 70)")
    app = host(url)
    app.post_json("/edit/1", {"height": 71}, status=200)
    app.post_json("/edit/1", {"floor": 2}, status=403)
    app.post_json("/edit/2", {"floor": 1}, status=403)
    app.post_json("/desks/2/lift", {"by": 1}, status=403)
    app.post_json("/desks/1/lfit", {"by": 1}, status=404)
    desk = app.post_json("/desks/1/lift", {"by": 1}).json["desk"]
    assert (desk["floor"], desk["height"]) == (1, 72)
    state_in(app.app.registry).close()
    with pytest.raises((gateway.ConfigError, ConfigurationExecutionError), match="mean 'desk'"):
        host(url, "desks")


def test_they_hold_behind_a_pending_change(site, upstream):
    site.mirror(columns={"cost": sa.Column(sa.Integer, nullable=False)})
    for row in upstream.rows["parts"].values():
        row["cost"] = 1
    site.settings = {
        "gateway.policy.part.update_rows": "name={sub}",
        "gateway.policy.part.unrestricted": "chief",
        "gateway.policy.part.hidden": "cost",
    }
    owner, chief = token("part 1") | ASYNC, token("chief", ["chief"]) | ASYNC
    with site.pulled_app(auth="jwt") as app:
        gate = upstream.handler = Gate()
        try:
            app.patch_json("/part@2", {"name": "part 1"}, headers=owner, status=403)
            app.patch_json("/part@1", {"name": "other"}, headers=chief, status=202)
            app.patch_json("/part@1", {"name": "part 1"}, headers=owner, status=409)
            app.post_json("/part", {"name": "the upstream prices it"}, headers=owner, status=202)
        finally:
            gate.open()


@pytest.mark.parametrize(
    "settings",
    [
        {"gateway.hidden": "desk.height"},
        {"gateway.policy.desk.hidden": "height"},
        {"gateway.policy.*.writeonly": "height"},
    ],
)
@pytest.mark.parametrize("way", ["included", "renderer alone", "encoder"])
def test_a_hosts_json_leaves_out_what_the_ini_hides(settings, way):
    def show(request):
        desk = Desk(id=1, floor=2, height=70)
        if way == "encoder":
            return Response(gateway.JSONEncoder(request, Base).encode(desk))
        return desk

    with Configurator(settings={"sqlalchemy.url": "sqlite://", **settings}) as config:
        if way == "renderer alone":
            config.add_renderer("json", gateway.pyramid_json_renderer_factory(Base))
        else:
            config.include(gateway.includeme_factory(base_class=Base))
        config.add_view(show, renderer="json")
    shown = webtest.TestApp(config.make_wsgi_app()).get("/").text
    assert json.loads(shown) == {"id": 1, "floor": 2, "_id": 1}
