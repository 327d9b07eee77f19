"""ormar's rules on models that are spelled as in SQLAlchemy."""

import enum
import itertools

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, backref, declared_attr, mapped_column, relationship

from gateway import BaseModel, Field, IntField


def base_on(url="sqlite://"):
    class Base(BaseModel):
        class Meta:
            abstract = True
            metadata = sa.MetaData()
            database = sa.create_engine(url, poolclass=sa.StaticPool)

        id: int = mapped_column(sa.Integer, primary_key=True)

    return Base


def test_an_inherited_column_may_have_a_plain_annotation():
    class Glazed:
        coats: int = sa.Column(sa.Integer, default=2)
        glaze: Mapped[str] = mapped_column(default="ash")

    class Jug(base_on(), Glazed):
        pass

    assert Jug().model_dump() == {"id": None, "coats": 2, "glaze": "ash"}
    assert Glazed.__annotations__["coats"] is int


def test_a_none_that_is_given_is_stored_in_place_of_the_default(database_url):
    Base, Clay = base_on(database_url), enum.Enum("Clay", "RED WHITE")

    class Jug(Base):
        clay: Mapped[Clay | None] = mapped_column(default=Clay.RED)
        litres: Mapped[int | None] = mapped_column(default=lambda: 2)

    Base.metadata.create_all(Base.Meta.database)
    Jug().save()
    Jug(clay=None, litres=None).save()
    assert [(jug.clay, jug.litres) for jug in Jug.objects] == [(Clay.RED, 2), (None, None)]
    Base.Meta.database.dispose()


def test_a_callable_default_is_called_unless_the_field_holds_it():
    class Jug(base_on()):
        batch = IntField(default=itertools.count(1).__next__)
        kind = Field(type, default=int)

    assert [(jug.batch, jug.kind) for jug in (Jug(), Jug())] == [(1, int), (2, int)]


def test_a_backref_that_children_would_share_gets_their_table_names():
    Base = base_on()

    class Kiln(Base):
        pass

    class Ware(Base):
        __abstract__ = True
        kiln_id: Mapped[int] = mapped_column(sa.ForeignKey("kilns.id"))

        @declared_attr
        def kiln(cls):
            return relationship(Kiln, backref="fired")

        @declared_attr
        def oven(cls):
            reverse = backref(f"all_{cls.__name__.lower()}", viewonly=True)
            return relationship("Kiln", viewonly=True, backref=reverse)

    class Jug(Ware):
        pass

    class Dish(Ware):
        __tablename__ = "dishes"

    dish = Dish(kiln=Kiln())
    assert (dish.kiln.fired_dishes, dish.kiln.fired_jugs) == ([dish], [])
    assert set(Kiln.Meta.model_fields) == {
        "id",
        "fired_jugs",
        "fired_dishes",
        "all_jug",
        "all_dish",
    }
