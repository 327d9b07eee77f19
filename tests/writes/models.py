"""A theatre, with every kind of relation and attribute that a body can set."""

import dataclasses
import datetime as dt
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.ext.orderinglist import ordering_list
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gateway import FrozenType

OWNED = "all, delete-orphan"


class Base(orm.DeclarativeBase):
    type_annotation_map = {str: sa.String(40)}


class Numbered:
    id: Mapped[int] = mapped_column(primary_key=True)


show_genre = sa.Table(
    "show_genre",
    Base.metadata,
    sa.Column("show_id", sa.ForeignKey("show.id"), primary_key=True),
    sa.Column("genre_id", sa.ForeignKey("genre.id"), primary_key=True),
)


class Show(Numbered, Base):
    __tablename__ = "show"
    __table_args__ = (sa.CheckConstraint("price >= 0", name="not_negative"),)
    title: Mapped[str] = mapped_column(unique=True)
    price: Mapped[Decimal | None] = mapped_column(sa.Numeric(6, 2))
    opens: Mapped[dt.datetime | None]
    status: Mapped[str | None] = mapped_column(default="draft")
    notes: Mapped[dict | None] = mapped_column(sa.JSON)
    poster: Mapped[bytes | None] = mapped_column(deferred=True)
    scenes: Mapped[list["Scene"]] = relationship(
        back_populates="show",
        cascade=OWNED,
        order_by="Scene.position",
        collection_class=ordering_list("position"),
    )
    genres: Mapped[set["Genre"]] = relationship(secondary=show_genre, back_populates="shows")
    parts: Mapped[list["Part"]] = relationship(back_populates="show", cascade=OWNED)
    cast: Mapped[list["Actor"]] = relationship(secondary="part", viewonly=True)
    props: Mapped[list["Prop"]] = relationship(back_populates="show")
    licence: Mapped["Licence | None"] = relationship(back_populates="show", cascade=OWNED)
    tickets: orm.DynamicMapped["Ticket"] = relationship(cascade=OWNED)
    cues: Mapped[dict[str, "Cue"]] = relationship(
        collection_class=orm.attribute_keyed_dict("name"), cascade=OWNED, lazy="raise"
    )


class Scene(Numbered, Base):
    __tablename__ = "scene"
    __table_args__ = (sa.UniqueConstraint("show_id", "name"),)
    show_id: Mapped[int] = mapped_column(sa.ForeignKey("show.id"))
    name: Mapped[str]
    position: Mapped[int]
    show: Mapped[Show] = relationship(back_populates="scenes")
    speeches: Mapped[list["Speech"]] = relationship(back_populates="scene", cascade=OWNED)


class Speech(Numbered, Base):
    __tablename__ = "speech"
    scene_id: Mapped[int] = mapped_column(sa.ForeignKey("scene.id"))
    actor_id: Mapped[int | None] = mapped_column(sa.ForeignKey("actor.id"))
    words: Mapped[str]
    scene: Mapped[Scene] = relationship(back_populates="speeches")
    actor: Mapped["Actor | None"] = relationship(lazy="joined")


class Genre(Numbered, Base):
    __tablename__ = "genre"
    name: Mapped[str | None]
    shows: Mapped[list[Show]] = relationship(secondary=show_genre, back_populates="genres")


class Part(Base):
    __tablename__ = "part"
    show_id: Mapped[int] = mapped_column(sa.ForeignKey("show.id"), primary_key=True)
    actor_id: Mapped[int] = mapped_column(sa.ForeignKey("actor.id"), primary_key=True)
    name: Mapped[str | None]
    fee: Mapped[int | None]
    show: Mapped[Show] = relationship(back_populates="parts")
    actor: Mapped["Actor"] = relationship()


class Licence(Numbered, Base):
    __tablename__ = "licence"
    show_id: Mapped[int | None] = mapped_column(sa.ForeignKey("show.id"), unique=True)
    holder: Mapped[str]
    show: Mapped[Show | None] = relationship(back_populates="licence")


class Ticket(Numbered, Base):
    __tablename__ = "ticket"
    show_id: Mapped[int] = mapped_column(sa.ForeignKey("show.id"))
    seat: Mapped[str | None] = mapped_column(info={"frozen": FrozenType.UPDATE})
    scanned: Mapped[bool | None] = mapped_column(info={"frozen": FrozenType.CREATE})
    barcode: Mapped[str] = mapped_column(default="B1", info={"frozen": FrozenType.ALWAYS})
    holder: Mapped[str | None] = mapped_column(info={"frozen": FrozenType.NONE})
    show: Mapped[Show] = relationship(overlaps="tickets", info={"frozen": FrozenType.UPDATE})


class Cue(Numbered, Base):
    __tablename__ = "cue"
    show_id: Mapped[int] = mapped_column(sa.ForeignKey("show.id"))
    name: Mapped[str]


class Prop(Numbered, Base):
    __tablename__ = "prop"
    __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_abstract": True}
    kind: Mapped[str]
    show_id: Mapped[int | None] = mapped_column(sa.ForeignKey("show.id"))
    show: Mapped[Show | None] = relationship(back_populates="props")


class Mask(Prop):
    __mapper_args__ = {"polymorphic_identity": "mask"}
    mood: Mapped[str | None]


class Sword(Prop):
    __tablename__ = "sword"
    __mapper_args__ = {"polymorphic_identity": "sword"}
    id: Mapped[int] = mapped_column(sa.ForeignKey("prop.id"), primary_key=True)
    length: Mapped[int]


@dataclasses.dataclass
class Size:
    height: int | None
    shoe: int | None


class Actor(Numbered, Base):
    __tablename__ = "actor"
    first: Mapped[str]
    last: Mapped[str | None]
    cents: Mapped[int | None]
    size: Mapped[Size] = orm.composite(mapped_column("height_cm"), mapped_column("shoe_eu"))
    surname = orm.synonym("last")
    version: Mapped[int] = mapped_column()
    understudy_id: Mapped[int | None] = mapped_column(sa.ForeignKey("actor.id"))
    troupe_id: Mapped[int | None] = mapped_column(sa.ForeignKey("troupe.id", use_alter=True))
    understudy: Mapped["Actor | None"] = relationship(
        remote_side="Actor.id", back_populates="covers"
    )
    covers: Mapped[list["Actor"]] = relationship(back_populates="understudy")
    troupe: Mapped["Troupe | None"] = relationship(foreign_keys=troupe_id, back_populates="members")
    __mapper_args__ = {"version_id_col": version}

    @hybrid_property
    def name(self):
        return f"{self.first} {self.last}"

    @name.setter
    def name(self, value):
        self.first, self.last = value.split(" ")

    @hybrid_property
    def wage(self):
        return None if self.cents is None else Decimal(self.cents) / 100

    @wage.setter
    def wage(self, value: Decimal):
        self.cents = value * 100

    @hybrid_property
    def initial(self):
        return self.first[0]

    @orm.validates("first")
    def _capital(self, key, value):
        if not value[:1].isupper():
            raise ValueError("a name starts with a capital")
        return value


class Troupe(Numbered, Base):
    __tablename__ = "troupe"
    leader_id: Mapped[int] = mapped_column(sa.ForeignKey("actor.id"))
    leader: Mapped[Actor] = relationship(foreign_keys=leader_id)
    members: Mapped[list[Actor]] = relationship(
        foreign_keys=Actor.troupe_id, back_populates="troupe"
    )


class Hall(Numbered, Base):
    __tablename__ = "hall"
    name: Mapped[str]
    seats: Mapped[list["Seat"]] = relationship(back_populates="hall", cascade=OWNED)
    ushers: Mapped[list["Usher"]] = relationship()

    def __init__(self, name):
        self.name = name


class Seat(Base):
    __tablename__ = "seat"
    hall_id: Mapped[int] = mapped_column(sa.ForeignKey("hall.id"), primary_key=True)
    code: Mapped[str] = mapped_column(primary_key=True)
    view: Mapped[str | None]
    hall: Mapped[Hall] = relationship(back_populates="seats")


class Usher(Numbered, Base):
    __tablename__ = "usher"
    hall_id: Mapped[int] = mapped_column(sa.ForeignKey("hall.id"))
