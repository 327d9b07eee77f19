"""A host's views do not write a mirrored model where nothing would push it."""

import contextlib

import pytest
import sqlalchemy as sa
import webtest
from pyramid.config import Configurator
from sqlalchemy.orm import DeclarativeBase, relationship

import gateway
from gateway.web.state import state_in
from tests.support import databases, upstreams


class Base(DeclarativeBase):
    pass


class Ticket(Base):
    __tablename__ = "ticket"
    id = sa.Column(sa.Integer, primary_key=True)
    subject = sa.Column(sa.Text)
    contacts = relationship("Contact", cascade="all, delete-orphan")

    @gateway.action
    def rename_contacts(self, request, name: str) -> None:
        for contact in self.contacts:
            contact.name = name


class Contact(Base):
    __tablename__ = "contact"
    __upstream__ = gateway.Resource("crm", "/contacts", fields={"watched": gateway.Wire()})
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.Text)
    ticket_id = sa.Column(sa.ForeignKey("ticket.id"))
    watched = relationship(Ticket, secondary="watch", backref="watchers")


sa.Table(
    "watch",
    Base.metadata,
    sa.Column("contact_id", sa.ForeignKey("contact.id"), primary_key=True),
    sa.Column("ticket_id", sa.ForeignKey("ticket.id"), primary_key=True),
)


def host(settings):
    with Configurator(settings=settings) as config:
        config.include("gateway", route_prefix="/mounted")
        config.add_route("api", "/{catchall:.*}")
        targets = {"ticket": Ticket, "contact": Contact}
        config.add_view(gateway.CatchallView, route_name="api", attr="process", catchall=targets)
    return webtest.TestApp(config.make_wsgi_app())


@pytest.fixture
def url(tmp_path):
    url = f"sqlite:///{tmp_path}/desk.sqlite"
    Base.metadata.create_all(databases.patient_engine(url))
    databases.run(
        url, "INSERT INTO ticket VALUES (1, 'Leak')", "INSERT INTO contact VALUES (1, 'Ida', 1)"
    )
    return url


@pytest.fixture(params=[{}, {"gateway.models": __name__, "gateway.mount": "false"}])
def app(request, url):
    return host({"sqlalchemy.url": url, **request.param})


def test_no_write_reaches_the_mirror_alone(app, caplog):
    before = app.get("/contact").json
    app.patch_json("/contact@1", {"name": "Max"}, status=405)
    app.post_json("/contact", {"name": "Max"}, status=405)
    app.delete("/contact@1", status=405)
    for contacts in ([{"id": 1, "name": "Max"}], [{"id": 1}, {"name": "Max"}], []):
        app.patch_json("/ticket@1", {"contacts": contacts}, status="4*")
    app.delete("/ticket@1", status="4*")
    assert app.get("/contact").json == before
    assert caplog.text.count("Contact mirrors an upstream, and is read-only") == 1


@pytest.mark.parametrize(
    ("url_of_write", "body"),
    [
        ("/ticket@1/rename_contacts", {"name": "Max"}),
        ("/ticket@1", {"subject": "Flood", "watchers": [{"id": 1}]}),
        ("/ticket", {"watchers": [{"id": 1}]}),
    ],
    ids=["action", "link", "link of a new row"],
)
def test_nor_does_a_write_to_an_own_row(app, url_of_write, body):
    before = app.get("/ticket:*contacts,*watchers").json
    app.post_json(url_of_write, body, status=409)
    app.post_json("/_batch", [{"method": "POST", "url": url_of_write, "body": body}], status=409)
    assert app.get("/ticket:*contacts,*watchers").json == before


def test_own_rows_beside_it_are_written(app):
    ticket = app.get("/ticket@1:*contacts").json["ticket"] | {"subject": "Flood"}
    assert app.patch_json("/ticket@1", ticket).json["ticket"]["subject"] == "Flood"


def test_beside_the_mounted_api_the_same_view_pushes(url):
    with upstreams.scripted({"contacts": [{"id": 1, "name": "Ida", "ticket_id": 1}]}) as crm:
        given = {"models": __name__, "auth": "none", "migrate": "true", "upstream.crm.url": crm.url}
        app = host({"sqlalchemy.url": url} | {f"gateway.{k}": v for k, v in given.items()})
        with contextlib.closing(state_in(app.app.registry)):
            app.patch_json("/contact@1", {"name": "Max"}, status=200)
        assert crm.rows["contacts"][1]["name"] == "Max"
