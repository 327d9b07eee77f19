"""Inheritance within one table, or across joined ones."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from gateway import BaseModel, IntField, ModelField, StrField


def test_single_and_joined_tables(database_url):
    class Stored(BaseModel):
        class Meta:
            abstract = True
            metadata = sa.MetaData()
            database = sa.create_engine(database_url, poolclass=sa.NullPool)

        id = IntField(pk=True)

    class Shed(Stored):
        pass

    class Tool(Stored):
        kind = StrField(max_length=10)
        name = StrField(default="?")
        shed = ModelField(Shed, allow_none=True)
        __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "tool"}

    class Rake(Tool):
        tines = IntField()
        spare_in = ModelField(Shed, related_name="spares", allow_none=True)
        __mapper_args__ = {"polymorphic_identity": "rake"}

    class Fork(Tool):
        tines = IntField(default=4)
        name = StrField(default="fork")
        __mapper_args__ = {"polymorphic_identity": "fork"}

    class Mower(Tool):
        __tablename__ = "mowers"
        watts = IntField()
        __mapper_args__ = {"polymorphic_identity": "mower"}

    class Hose(Tool):
        __tablename__ = "hoses"
        id: Mapped[int] = mapped_column(sa.ForeignKey("tools.id"), primary_key=True)
        metres = IntField(default=20)
        __mapper_args__ = {"polymorphic_identity": "hose"}

    Stored.metadata.create_all(Stored.Meta.database)
    assert set(Stored.metadata.tables) == {"sheds", "tools", "mowers", "hoses"}
    shed = Shed(tools=[Tool(), Fork(), {"kind": "mower", "watts": 900}, Hose()])
    Rake(tines=12, shed=shed, spare_in=shed)
    shed.save_related()
    tools = {type(tool): tool for tool in Tool.objects.all()}
    assert set(tools) == {Tool, Rake, Fork, Mower, Hose}
    assert (tools[Rake].tines, tools[Fork].name, tools[Hose].metres) == (12, "fork", 20)
    tools[Mower].update(watts=1200, name="big")
    dumped = Shed.objects.select_all().get().model_dump()
    assert {"name": "big", "watts": 1200}.items() <= next(
        tool for tool in dumped["tools"] if tool["kind"] == "mower"
    ).items()
    assert [tool["tines"] for tool in dumped["spares"]] == [12]
    with pytest.raises(ValueError, match=r"Rake\.tines"):
        Rake()
    with pytest.raises(TypeError, match=r"Tool\.name"):
        tools[Mower].name = 1
    tools[Mower].delete()
    assert (Tool.objects.count(), Mower.objects.count(), Rake.objects.count()) == (4, 0, 1)


def test_an_empty_subclass_serves_as_a_declarative_base():
    class GardenBase(BaseModel):
        pass

    class Shrub(GardenBase):
        __tablename__ = "garden_shrub"
        id: Mapped[int] = mapped_column(primary_key=True)
        kind = StrField()
        __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "shrub"}

    class Box(Shrub):
        __mapper_args__ = {"polymorphic_identity": "box"}

    assert (Box().kind, set(Box.Meta.table.c.keys())) == ("box", {"id", "kind"})
    assert "gardenbases" not in GardenBase.metadata.tables
