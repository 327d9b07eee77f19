"""A deployment that mirrors a nursery's API, where the name of a tree decides a write's fate."""

import contextlib

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, relationship

from gateway import Policy, Resource
from tests.support import databases, upstreams
from tests.support.apps import make_app, token
from tests.support.servers import wait_until

FATES = {
    "Refused": upstreams.Answer(422, {"errors": {"name": "is not a <b>tree</b>"}}),
    "Waiting": upstreams.Answer(503, headers={"Retry-After": "600"}),
    "Lost": upstreams.LOSE,
}


class Base(DeclarativeBase):
    pass


class Tree(Base):
    __tablename__ = "tree"
    __upstream__ = Resource("nursery", "/trees")
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.String(50), nullable=False)
    harvests = relationship("Harvest", backref="tree", cascade="all, delete-orphan")


class Pest(Base):
    """The upstream has no such collection, so its pull fails."""

    __tablename__ = "pest"
    __upstream__ = Resource("nursery", "/pests")
    id = sa.Column(sa.Integer, primary_key=True)


class Harvest(Base):
    __tablename__ = "harvest"
    id = sa.Column(sa.Integer, primary_key=True)
    tree_id = sa.Column(sa.ForeignKey("tree.id"), nullable=False)
    kilos = sa.Column(sa.Integer)


class Wish(Base):
    """Anyone may send one in, and only curators see them."""

    __tablename__ = "wish"
    __policy__ = Policy(create="anyone", read=["curator"], readonly=["verdict"])
    id = sa.Column(sa.Integer, primary_key=True)
    text = sa.Column(sa.Text, nullable=False)
    verdict = sa.Column(sa.Text)


@contextlib.contextmanager
def nursery():
    with upstreams.scripted({"trees": [{"id": 1, "name": "Apple"}]}) as upstream:
        upstream.handler = lambda request: FATES.get((request.json or {}).get("name"))
        yield upstream


@contextlib.contextmanager
def gateway(upstream, origin):
    settings = {"upstream__nursery__url": upstream.url, "upstream__nursery__interval": 600}
    with (
        databases.scratch("sqlite") as url,
        make_app(url, __name__, auth="jwt", cors__origins=origin, **settings) as app,
    ):

        def is_pulled():
            resources = app.get("/_ready", headers=token("someone")).json["resources"]
            return resources["tree"]["age"] is not None and resources["pest"]["failed"]

        wait_until(is_pulled)
        yield app
