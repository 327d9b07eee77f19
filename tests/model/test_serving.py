"""Models that are declared with fields, behind the application."""

import sys
import textwrap

import pytest

from gateway import ModelDefinitionError, ModelPersistenceError
from tests.support.apps import make_app
from tests.support.upstreams import scripted

HEAD = "import sqlalchemy as sa\nfrom gateway import *\n"
KENNEL = """
class Walker(BaseModel):
    id = IntField(pk=True, allow_none=True)
    name = StrField()

class Walk(BaseModel):
    __tablename__ = "walk"

class Pet(BaseModel):
    class Meta:
        abstract = True

    id = IntField(pk=True)
    toys = FrozenSetField(str, default=frozenset())
    walkers = FrozenSetModelField("Walker", through=Walk, related_name="walks")

class Hound(Pet):
    __tablename__ = "hound"
    kind = StrField(max_length=9)
    __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "hound"}

class Beagle(Hound):
    __tablename__ = "beagle"
    nose = IntField(default=9)
    __mapper_args__ = {"polymorphic_identity": "beagle"}
"""
POUND = """
class Base(BaseModel):
    metadata = sa.MetaData()
    __abstract__ = True
    id = IntField(pk=True)
    name = StrField()

class Pen(Base):
    __upstream__ = Resource("pound", "/pens")

class Stray(Base):
    __upstream__ = Resource("pound", "/strays")
    pen = ModelField(Pen)

def includeme(config):
    config.add_route("admit", "/admit")
    config.add_view(admit, route_name="admit", renderer="json")

def admit(request):
    pen = Pen.objects.select_related("strays").get_or_none() or Pen(name="North")
    Stray(name="Fig", pen=pen)
    pen.name += "!"
    pen.save_related()
    return pen.model_dump()
"""


@pytest.fixture
def declare(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def write(source):
        (tmp_path / "animals.py").write_text(HEAD + textwrap.dedent(source))
        return f"sqlite:///{tmp_path}/animals.sqlite", "animals"

    yield write
    sys.modules.pop("animals", None)


@pytest.mark.parametrize("run", range(2))
def test_a_module_on_the_shared_metadata_is_served_each_time_it_is_imported(declare, run):
    with make_app(*declare(KENNEL)) as app:
        body = {"toys": ["rope", "ball"], "walkers": [{"name": "Io"}]}
        app.post_json("/beagle", body, status=201)
        hound = app.get("/hound!beagle@1:*walkers(*walks_hound)").json["beagle"]
        assert (hound["nose"], hound["toys"]) == (9, ["ball", "rope"])
        assert hound["walkers"][0]["walks_hound"] == [{"_ref": hound["_id"]}]
        app.get("/walkers@1")
        for unserved in ("/walk", "/walk_hound"):
            app.get(unserved, status=404)


def test_a_tuple_takes_the_order_that_is_sent(declare):
    source = """
    class Trick(BaseModel):
        __tablename__ = "trick"

    class Routine(BaseModel):
        __tablename__ = "routine"
        tricks = TupleModelField(Trick)
    """
    with make_app(*declare(source)) as app:
        app.post_json("/routine", {"tricks": [{}, {}, {}]})
        for order in ([3, 1, 2], [2, 3], [1, 3, 2]):
            app.patch_json("/routine@1", {"tricks": [{"id": key} for key in order]})
            tricks = app.get("/routine@1:*tricks").json["routine"]["tricks"]
            assert [trick["id"] for trick in tricks] == order


def test_an_unknown_alias_stops_start_up(declare):
    source = "class Ferret(BaseModel):\n    home = ModelField('Hutch')"
    with pytest.raises(ModelDefinitionError, match="'Hutch'"):
        make_app(*declare(source)).__enter__()


def test_save_related_pushes_a_mirrored_graph_parent_first(declare):
    url, module = declare(POUND)
    with scripted({"pens": [], "strays": []}) as pound:
        settings = {"pyramid.includes": module}
        upstream = {"upstream__pound__url": pound.url, "upstream__pound__interval": "0"}
        with make_app(url, module, settings, **upstream) as app:
            app.post("/admit")
            strays = [{"id": 1, "name": "Fig"}, {"id": 2, "name": "Fig"}]
            assert app.post("/admit").json == {"id": 1, "name": "North!!", "strays": strays}
        assert pound.rows["strays"][2] == {"id": 2, "name": "Fig", "pen_id": 1}
        assert pound.rows["pens"] == {1: {"id": 1, "name": "North!!"}}

    animals = sys.modules[module]
    animals.Base.Meta.database = url
    with pytest.raises(ModelPersistenceError, match="load the application first"):
        animals.Pen.objects.get().update(name="South")
