"""A fleet of boats, declared twice with the same attributes: as plain classes, and with fields."""

from types import SimpleNamespace

from sqlalchemy import JSON, Column, ForeignKey, MetaData, Table
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

import gateway
from gateway import FrozenType


def plain():
    class Base(DeclarativeBase):
        pass

    def frozen(when):
        return {"frozen": when}

    class Harbour(Base):
        __tablename__ = "harbour"
        id: Mapped[int] = mapped_column(primary_key=True)
        name: Mapped[str | None]
        boats: Mapped[list["Boat"]] = relationship(back_populates="harbour")

    class Flag(Base):
        __tablename__ = "flag"
        id: Mapped[int] = mapped_column(primary_key=True)
        name: Mapped[str | None]
        boats: Mapped[list["Boat"]] = relationship(secondary="flies", back_populates="flags")

    class Boat(Base):
        __tablename__ = "boat"
        id: Mapped[int] = mapped_column(primary_key=True)
        name: Mapped[str | None]
        log = mapped_column(JSON)
        harbour_id: Mapped[int | None] = mapped_column(ForeignKey("harbour.id"))
        harbour: Mapped[Harbour | None] = relationship(back_populates="boats")
        tows_id: Mapped[int | None] = mapped_column(ForeignKey("boat.id"))
        tows: Mapped["Boat | None"] = relationship(remote_side=id)
        flags: Mapped[list[Flag]] = relationship(secondary="flies", back_populates="boats")

    Table(
        "flies",
        Base.metadata,
        Column("boat_id", ForeignKey("boat.id")),
        Column("flag_id", ForeignKey("flag.id")),
    )

    class Berth(Base):
        __tablename__ = "berth"
        pier: Mapped[str] = mapped_column(primary_key=True)
        number: Mapped[int] = mapped_column(primary_key=True)
        name: Mapped[str | None]

    class Shackle(Base):
        __tablename__ = "shackle"
        id: Mapped[int] = mapped_column(primary_key=True)
        name: Mapped[str | None]
        next_id: Mapped[int] = mapped_column(ForeignKey("shackle.id"))
        next: Mapped["Shackle"] = relationship(remote_side=id)

    class Permit(Base):
        __tablename__ = "permit"
        id: Mapped[int] = mapped_column(primary_key=True, info=frozen(FrozenType.ALWAYS))
        name: Mapped[str | None] = mapped_column(info=frozen(FrozenType.UPDATE))
        status: Mapped[str] = mapped_column(default="asked", info=frozen(FrozenType.CREATE))
        boat_id: Mapped[int | None] = mapped_column(ForeignKey("boat.id"))
        boat: Mapped[Boat | None] = relationship(info=frozen(FrozenType.UPDATE))

    return family(Harbour, Flag, Boat, Berth, Shackle, Permit)


def with_fields():
    from gateway import Field, IntField, ModelField, StrField, TupleModelField

    class Base(gateway.BaseModel):
        __abstract__ = True
        metadata = MetaData()

    class Harbour(Base):
        id = IntField(pk=True, allow_none=True)
        name = StrField(allow_none=True)

    class Flag(Base):
        id = IntField(pk=True, allow_none=True)
        name = StrField(allow_none=True)

    class Boat(Base):
        class Meta:
            alias = "FleetBoat"

        id = IntField(pk=True, allow_none=True)
        name = StrField(allow_none=True)
        log = Field(dict, allow_none=True)
        harbour = ModelField(Harbour, allow_none=True, related_name="boats")
        tows = ModelField("FleetBoat", allow_none=True)
        flags = TupleModelField(Flag, default=(), related_name="boats")

    class Berth(Base):
        pier = StrField(pk=True)
        number = IntField(pk=True)
        name = StrField(allow_none=True)

    class Shackle(Base):
        id = IntField(pk=True, allow_none=True)
        name = StrField(allow_none=True)
        next = ModelField("Shackle")

        def __init__(self, **values):
            super().__init__(**values)
            self.next = values.get("next", self)

    class Permit(Base):
        id = IntField(pk=True, allow_none=True, frozen=FrozenType.ALWAYS)
        name = StrField(allow_none=True, frozen=FrozenType.UPDATE)
        status = StrField(default="asked", frozen=FrozenType.CREATE)
        boat = ModelField(Boat, allow_none=True, frozen=FrozenType.UPDATE)

    return family(Harbour, Flag, Boat, Berth, Shackle, Permit)


def family(*classes):
    return SimpleNamespace(all=classes, **{cls.__name__: cls for cls in classes})
