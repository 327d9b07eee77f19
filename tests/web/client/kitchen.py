"""A cookery site with one of each thing that the client has a spelling or a type for."""

import dataclasses
import datetime as dt
import enum
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column, relationship

from gateway import Policy, action


class Base(DeclarativeBase):
    pass


class Course(enum.Enum):
    starter = 1
    main = 2
    dessert = 3


@dataclasses.dataclass
class Swap:
    old: str
    new: str | None = None


recipe_tag = sa.Table(
    "recipe_tag",
    Base.metadata,
    sa.Column("recipe_id", sa.ForeignKey("recipe.id"), primary_key=True),
    sa.Column("tag_code", sa.ForeignKey("tag.code"), primary_key=True),
)


class Cook(Base):
    __tablename__ = "cook"
    __policy__ = Policy(hidden=["wage"], writeonly=["pin"])
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    wage: Mapped[int | None]
    pin: Mapped[str | None]
    mentor_id: Mapped[int | None] = mapped_column(sa.ForeignKey("cook.id"))
    mentor: Mapped["Cook | None"] = relationship(remote_side=id)
    recipes: Mapped[list["Recipe"]] = relationship(back_populates="cook")
    deliveries: Mapped[list["Delivery"]] = relationship(back_populates="cook")


class Recipe(Base):
    __tablename__ = "recipe"
    __policy__ = Policy(readonly=["published"])
    id: Mapped[int] = mapped_column(primary_key=True)
    cook_id: Mapped[int] = mapped_column(sa.ForeignKey("cook.id"))
    title: Mapped[str]
    course: Mapped[Course] = mapped_column(default=Course.main)
    minutes: Mapped[int | None]
    votes: Mapped[int] = mapped_column(default=0)
    cost: Mapped[Decimal | None] = mapped_column(sa.Numeric(6, 2))
    published: Mapped[bool] = mapped_column(default=False)
    written: Mapped[dt.datetime] = mapped_column(default=dt.datetime(2024, 5, 6, 7, 8))
    meta = mapped_column(sa.JSON)
    story: Mapped[str | None] = mapped_column(deferred=True)
    cook: Mapped[Cook] = relationship(back_populates="recipes")
    steps: Mapped[list["Step"]] = relationship(
        back_populates="recipe", cascade="all, delete-orphan"
    )
    tags: Mapped[list["Tag"]] = relationship(secondary=recipe_tag)

    @action(roles=["editor"])
    def publish(self, request) -> None:
        self.published = True

    @action
    def time_for(self, request, guests: int, pace: Literal["slow", "fast"] = "fast") -> int:
        return (self.minutes or 0) + guests * (2 if pace == "slow" else 1)

    @action
    def vary(self, request, swaps: list[Swap]) -> "Recipe":
        copy = Recipe(title=f"{self.title} without {swaps[0].old}", meta={"_ref": 1})
        self.cook.recipes.append(copy)
        return copy


class Step(Base):
    __tablename__ = "step"
    recipe_id: Mapped[int] = mapped_column(sa.ForeignKey("recipe.id"), primary_key=True)
    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    text: Mapped[str]
    recipe: Mapped[Recipe] = relationship(back_populates="steps")


class Tag(Base):
    __tablename__ = "tag"
    code: Mapped[str] = mapped_column(primary_key=True)
    label: Mapped[str | None]


class Delivery(Base):
    """Its names look like the API's own, and its values do not come back as they were sent."""

    __tablename__ = "delivery"
    id: Mapped[int] = mapped_column(primary_key=True)
    cook_id: Mapped[int] = mapped_column(sa.ForeignKey("cook.id"), default=1)
    packed_in: Mapped[str | None]
    page: Mapped[int | None]
    barcode: Mapped[int | None] = mapped_column(sa.BigInteger)
    due: Mapped[dt.datetime | None]
    edits: Mapped[int] = mapped_column(default=0, onupdate=sa.text("edits + 1"))
    cook: Mapped[Cook] = relationship(back_populates="deliveries")


class Invoice(Base):
    """As a store with tags of its own would have it."""

    __tablename__ = "invoice"
    id: Mapped[int] = mapped_column(primary_key=True)
    payee: Mapped[str]
    _etag: Mapped[str]


class Ledger(Base):
    __tablename__ = "ledger"
    __policy__ = Policy(read=["owner"], create="nobody", update="nobody", delete="nobody")
    id: Mapped[int] = mapped_column(primary_key=True)


class Pan(Base):
    __tablename__ = "pan"
    __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "pan"}
    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]


class Wok(Pan):
    __mapper_args__ = {"polymorphic_identity": "wok"}
    inches: Mapped[int | None]


def populate(url):
    engine = sa.create_engine(url)
    Base.metadata.create_all(engine)
    ada, quick = Cook(id=1, name="Ada"), Tag(code="quick")
    bo = Cook(id=2, name="Bo", mentor=ada)
    steps = [Step(id=n, text=text) for n, text in enumerate(["Chop", "Simmer", "Blend"], 1)]
    meta = {"heat": "mild", "serves": 4, "diets": ["vegan"], "_id": 1}
    with Session(engine) as session, session.begin():
        session.add_all(
            [
                Recipe(id=1, cook=ada, title="Leek soup", minutes=40, steps=steps, meta=meta),
                Recipe(id=2, cook=ada, title="Salt, (it's) rye", minutes=90, cost=Decimal("2.5")),
                Recipe(id=3, cook=bo, title="Plum fool", course=Course.dessert, tags=[quick]),
                Tag(code="a/b, c"),
                Wok(id=1, inches=14),
            ]
        )
    engine.dispose()
