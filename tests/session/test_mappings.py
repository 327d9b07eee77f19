"""Ways of mapping that the fleet lacks: one-way collections, inheritance, composites, ORM rows."""

import dataclasses
import itertools

import pytest
from sqlalchemy import ForeignKey, create_engine, orm
from sqlalchemy.orm import DeclarativeBase, Mapped, composite, mapped_column, relationship

from gateway import BaseDAO, ModelState, Session
from tests.session.server import in_loop


class Base(DeclarativeBase):
    pass


@dataclasses.dataclass
class Position:
    north: int
    east: int


class Island(Base):
    __tablename__ = "island"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str | None]
    marks: Mapped[list["Mark"]] = relationship()
    jetty: Mapped["Jetty | None"] = relationship()


class Jetty(Base):
    __tablename__ = "jetty"
    island_id: Mapped[int] = mapped_column(ForeignKey("island.id"), primary_key=True)


class Mark(Base):
    __tablename__ = "mark"
    __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "mark"}
    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    island_id: Mapped[int | None] = mapped_column(ForeignKey("island.id"))
    position: Mapped[Position] = composite(
        mapped_column("north", nullable=True), mapped_column("east", nullable=True)
    )


class Beacon(Mark):
    __tablename__ = "beacon"
    __mapper_args__ = {"polymorphic_identity": "beacon"}
    id: Mapped[int] = mapped_column(ForeignKey("mark.id"), primary_key=True)
    colour: Mapped[str | None]


class Numbering(BaseDAO):
    keys = itertools.count(101)

    async def get(self, id):
        return Mark(id=id)

    async def add(self, obj):
        if hasattr(obj, "id"):
            obj.id = next(self.keys)
        return getattr(obj, "island_id", None)

    async def update(self, obj):
        return obj._persistent_values

    async def remove(self, obj):
        pass


@pytest.fixture
def chart():
    session = Session()
    for cls in (Island, Jetty, Mark):
        session.register_dao(Numbering(cls))
    return session


async def outcomes(session):
    return [(task.action, task.model, await task) for task in await session.commit()]


@in_loop
async def test_members_with_no_way_back_get_their_parents_key(chart):
    mark, jetty = Beacon(), Jetty()
    island = Island(marks=[mark], jetty=jetty)
    for model in (mark, jetty, island):
        chart.add(model)
    assert await outcomes(chart) == [
        ("add", island, None),
        ("add", mark, island.id),
        ("add", jetty, island.id),
    ]
    assert await chart.get(Jetty, island.id) is jetty


@in_loop
async def test_moving_such_a_member_updates_it_and_can_be_undone(chart):
    old = chart.register_model(Island(id=1, marks=[Mark(id=1)]))
    new, [mark] = chart.register_model(Island(id=2)), old.marks
    new.marks.append(mark)
    old.marks.remove(mark)
    chart.rollback()
    assert (old.marks, new.marks, mark.island_id) == ([mark], [], 1)
    old.marks.remove(mark)
    new.marks.append(mark)
    assert await outcomes(chart) == [("update", mark, {"island_id": 1})]
    chart.remove(mark)
    await chart.commit()
    assert new.marks == []


@in_loop
async def test_a_subclass_is_found_and_sent_as_its_parent(chart):
    beacon = chart.register_model(Beacon(id=1, colour="Red"))
    assert await chart.get(Mark, 1) is await chart.get(Beacon, 1) is beacon
    beacon.colour = "Green"
    assert await outcomes(chart) == [("update", beacon, {"colour": "Red"})]


@in_loop
async def test_a_hierarchy_has_one_instance_for_a_key(chart):
    beacon = chart.register_model(Beacon(id=1))
    assert chart.register_model(Mark(id=1)) is beacon
    with pytest.raises(ValueError, match="already has"):
        chart.add(Mark(id=1))
    mark = chart.register_model(Mark(id=2))
    assert await chart.get(Beacon, 2) is None
    assert await chart.get(Mark, 2) is mark


@in_loop
async def test_a_composite_is_tracked_by_its_columns(chart):
    mark = chart.register_model(Mark(id=1, position=Position(1, 2)))
    mark.position = Position(1, 3)
    assert mark._persistent_values == {"east": 2}
    chart.rollback()
    assert mark.position == Position(1, 2)


@in_loop
async def test_what_the_orm_loads_later_is_no_change(chart):
    engine = create_engine("sqlite://")
    Base.metadata.create_all(engine)
    with orm.Session(engine) as database:
        database.add(Island(id=1, name="Skerry"))
        database.commit()
        island = database.get(Island, 1)
        database.expire(island, ["name"])
        chart.register_model(island)
        assert (island.name, island._state) == ("Skerry", ModelState.CLEAN)
        island.name = "Holm"
        assert island._state is ModelState.DIRTY
    engine.dispose()
