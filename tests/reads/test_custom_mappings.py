"""What applications add to SQLAlchemy's basics: own column types, and "the latest" relations."""

import json
import uuid

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, mapped_column, relationship

from gateway import JsonGuardProvider
from tests.reads.asking import ids, row
from tests.reads.hosting import catchall_host


class Base(DeclarativeBase):
    pass


class Packed(sa.TypeDecorator):
    impl = sa.String(30)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return value and json.dumps(value)

    def process_result_value(self, value, dialect):
        return value and json.loads(value)


class Hex(sa.TypeDecorator):
    impl = sa.CHAR(32)
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return value and uuid.UUID(str(value)).hex

    def process_result_value(self, value, dialect):
        return value and uuid.UUID(value)


class Meadow(Base):
    __tablename__ = "meadow"
    id = mapped_column(sa.Integer, primary_key=True)
    acres = mapped_column(sa.Integer)


stay = sa.Table(
    "stay",
    Base.metadata,
    sa.Column("hive_id", sa.ForeignKey("hive.id")),
    sa.Column("meadow_id", sa.ForeignKey("meadow.id")),
    sa.Column("day", sa.Integer),
)


class Hive(Base):
    __tablename__ = "hive"
    id = mapped_column(sa.Integer, primary_key=True)
    layout = mapped_column(Packed)
    tag = mapped_column(Hex)
    mother_id = mapped_column(sa.ForeignKey("hive.id"))
    mother = relationship("Hive", remote_side=id)
    youngest = relationship("Hive", uselist=False, viewonly=True, order_by=id.desc())
    weighings = relationship("Weighing", back_populates="hive")
    latest = relationship("Weighing", uselist=False, viewonly=True, order_by="Weighing.day.desc()")
    place = relationship(Meadow, stay, uselist=False, viewonly=True, order_by=stay.c.day.desc())
    best = relationship(Meadow, stay, uselist=False, viewonly=True, order_by=Meadow.acres.desc())


class Weighing(Base):
    __tablename__ = "weighing"
    id = mapped_column(sa.Integer, primary_key=True)
    hive_id = mapped_column(sa.ForeignKey("hive.id"))
    day = mapped_column(sa.Integer)
    kilos = mapped_column(sa.Integer)
    hive = relationship(Hive, back_populates="weighings")


class Renaming(JsonGuardProvider):
    def __init__(self, request):
        pass

    def guardSerialize(self, obj, value):
        if "weighings" in value:
            value.history = value.pop("weighings")


@pytest.fixture(scope="module")
def app(module_database_url):
    Base.metadata.create_all(sa.create_engine(module_database_url, poolclass=sa.NullPool))
    with catchall_host(module_database_url, {"hive": Hive, "weighing": Weighing}) as app:
        for mother, kilos in [(None, [10, 40]), (1, [50, 20]), (1, [])]:
            weighings = [{"day": day, "kilos": value} for day, value in enumerate(kilos)]
            app.post_json("/hive", {"mother_id": mother, "weighings": weighings})
        yield app


def test_a_custom_type_takes_what_it_gives(app):
    sent = {"layout": {"frames": [8, 0.5]}, "tag": str(uuid.UUID(int=77))}
    app.patch_json("/hive@3", sent)
    assert sent.items() <= row(app, "/hive@3").items()
    for refused in ({"layout": {"x" * 30: 1}}, {"tag": [1]}, {"tag": "z" * 36}):
        app.patch_json("/hive@3", refused, status=422)


def test_orders_and_filters_see_only_the_first_row_of_an_ordered_to_one(app):
    assert row(app, "/hive@1:*latest")["latest"]["kilos"] == 40
    assert ids(app, "/hive?order=latest.kilos") in ([3, 2, 1], [2, 1, 3])
    assert ids(app, "/hive?latest.kilos_gt=30") == [1]
    assert ids(app, "/weighing?order=hive.latest.kilos") == [3, 4, 1, 2]
    assert ids(app, "/hive?order=youngest.id") in ([2, 3, 1], [1, 2, 3])
    assert (ids(app, "/hive?youngest.id=2"), ids(app, "/hive?youngest.id=3")) == ([], [1])


def test_an_ordered_to_one_through_a_link_table_repeats_no_row(app, module_database_url):
    stays = [(1, 1, 1), (1, 3, 2), (1, 1, 3), (2, 1, 1), (2, 2, 2)]
    with sa.create_engine(module_database_url, poolclass=sa.NullPool).begin() as connection:
        connection.execute(sa.insert(Meadow.__table__).values([(1, 10), (2, 20), (3, 30)]))
        connection.execute(stay.insert().values(stays))
    hive = row(app, "/hive@1:*place,*best")
    assert (hive["place"]["acres"], hive["best"]["acres"]) == (10, 30)
    assert ids(app, "/hive?order=place.acres") in ([3, 1, 2], [1, 2, 3])
    assert ids(app, "/hive?order=best.acres") in ([3, 2, 1], [2, 1, 3])
    assert (ids(app, "/hive?place.acres=10"), ids(app, "/hive?best.acres=10")) == ([1], [])


def test_a_guard_may_send_related_rows_under_another_name(app, module_database_url):
    with catchall_host(module_database_url, {"hive": Hive}, factory=Renaming) as guarded:
        hive = row(guarded, "/hive@1:*weighings(-*,+kilos,*hive)")
    assert hive["history"] == [
        {"id": 1, "kilos": 10, "hive": {"_ref": 1}, "_id": 2},
        {"id": 2, "kilos": 40, "hive": {"_ref": 1}, "_id": 3},
    ]
