"""Models that are declared with fields, written over HTTP."""

import pytest
import sqlalchemy as sa

import gateway
from gateway import FrozenType, IntField, ModelField, StrField
from tests.support.apps import make_app
from tests.writes.calling import Client


class Base(gateway.BaseModel):
    metadata = sa.MetaData()


class Paddock(Base):
    __tablename__ = "paddock"
    id = IntField(pk=True, allow_none=True, frozen=FrozenType.ALWAYS)
    name = StrField(default="home")


class Feed(Base):
    __tablename__ = "feed"
    id = IntField(pk=True, allow_none=True)
    name = StrField(default="hay", allow_none=True)


class Pony(Base):
    __tablename__ = "pony"
    id = IntField(pk=True, allow_none=True, frozen=FrozenType.ALWAYS)
    name = StrField()
    breed = StrField(default="fell", frozen=FrozenType.UPDATE)
    wins = IntField(default=0, frozen=FrozenType.CREATE)
    colours = gateway.TupleField(str, default_factory=tuple)
    paddock = ModelField(Paddock, allow_none=True, frozen=FrozenType.UPDATE)
    feeds = gateway.TupleModelField(Feed, default_factory=tuple)

    @name.setter
    def _tidy(self, name):
        if not name.strip():
            raise ValueError("a pony needs a name")
        return name.strip()


@pytest.fixture(scope="module")
def api(module_database_url):
    with make_app(module_database_url, __name__) as app:
        yield Client(app)


def test_defaults_setters_and_relations(api):
    body = {"name": " Fig ", "colours": ["dun"], "paddock": {}, "feeds": [{}, {"name": None}]}
    pony = api.create("/pony:*paddock,*feeds", body)
    assert (pony["name"], pony["breed"], pony["colours"]) == ("Fig", "fell", ["dun"])
    assert [feed["name"] for feed in pony["feeds"]] == ["hay", None]
    url = f"/pony@{pony['id']}:*paddock,*feeds"
    assert api.patch(url, pony) == pony
    assert len(api.patch(url, {"feeds": pony["feeds"][1:]})["feeds"]) == 1
    assert api.faults("/pony", {}) == {"/name": "This field is required."}
    assert api.faults(url, {"name": " ", "colours": ["dun"]}) == {"/name": "A pony needs a name."}
    assert list(api.faults(url, {"colours": [5]})) == ["/colours"]
    api.delete(f"/pony@{pony['id']}")


def test_the_four_frozen_types(api):
    home, away = api.create("/paddock", [{}, {}])
    assert api.faults("/pony", {"id": 5, "name": "Fig", "wins": 1}).keys() == {"/id", "/wins"}
    pony = api.create("/pony", {"name": "Fig", "breed": "dales", "paddock_id": home["id"]})
    assert pony["paddock_id"] == home["id"]
    url = f"/pony@{pony['id']}"
    assert api.patch(url, pony | {"name": "Plum", "wins": 1})["wins"] == 1
    for body in ({"breed": "fell"}, {"paddock": {"id": away["id"]}}, {"paddock_id": away["id"]}):
        assert "frozen" in api.refusal(url, body, 422)["detail"]
