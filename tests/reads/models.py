"""A small shipping line with one of every kind of mapping that a read must handle."""

import datetime as dt
import enum
import uuid
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import DeclarativeBase, Session, mapped_column, relationship, synonym


class Base(DeclarativeBase):
    pass


class Kind(enum.Enum):
    plain = 0
    ferry = 1
    tanker = 2


stop = sa.Table(
    "stop",
    Base.metadata,
    sa.Column("line_id", sa.ForeignKey("line.id"), primary_key=True),
    sa.Column("harbour_id", sa.ForeignKey("harbour.id"), primary_key=True),
    sa.Column("rank", sa.Integer),
)


class Harbour(Base):
    __tablename__ = "harbour"
    id = mapped_column(sa.Integer, primary_key=True)
    name = mapped_column(sa.String(40), nullable=False)
    country = mapped_column(sa.String(40))
    chart = mapped_column(sa.Text, deferred=True)
    title = synonym("name")
    ships = relationship("Ship", back_populates="home")
    berths = relationship("Berth", back_populates="harbour", order_by="Berth.metres.desc()")
    lines = relationship("Line", secondary=stop, back_populates="stops")
    tides = relationship("Tide", lazy="dynamic", viewonly=True)
    floods = relationship(
        "Tide",
        lazy="write_only",
        viewonly=True,
        primaryjoin="and_(Harbour.id == Tide.harbour_id, Tide.height > 3)",
    )

    @hybrid_property
    def shout(self):
        return self.name.upper()


class Berth(Base):
    __tablename__ = "berth"
    harbour_id = mapped_column(sa.ForeignKey("harbour.id"), primary_key=True)
    code = mapped_column(sa.String(20), primary_key=True)
    metres = mapped_column(sa.Integer, nullable=False)
    harbour = relationship(Harbour, back_populates="berths")
    cranes = relationship("Crane", back_populates="berth")


class Crane(Base):
    __tablename__ = "crane"
    __table_args__ = (
        sa.ForeignKeyConstraint(["harbour_id", "code"], ["berth.harbour_id", "berth.code"]),
    )
    id = mapped_column(sa.Uuid, primary_key=True)
    harbour_id = mapped_column(sa.Integer)
    code = mapped_column(sa.String(20))
    berth = relationship(Berth, back_populates="cranes")


class Tide(Base):
    __tablename__ = "tide"
    id = mapped_column(sa.Integer, primary_key=True)
    harbour_id = mapped_column(sa.ForeignKey("harbour.id"))
    height = mapped_column(sa.Integer)
    harbour = relationship(Harbour, lazy="joined")


class Line(Base):
    __tablename__ = "line"
    id = mapped_column(sa.Integer, primary_key=True)
    name = mapped_column(sa.String(40))
    stops = relationship(Harbour, secondary=stop, back_populates="lines", order_by=stop.c.rank)


class Ship(Base):
    __tablename__ = "ship"
    id = mapped_column(sa.Integer, primary_key=True)
    kind = mapped_column(sa.Enum(Kind), nullable=False)
    name = mapped_column(sa.String(40), nullable=False)
    home_id = mapped_column(sa.ForeignKey("harbour.id"))
    home = relationship(Harbour, back_populates="ships")
    crew = relationship("Sailor", back_populates="ship")
    __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": Kind.plain}


class Ferry(Ship):
    seats = mapped_column(sa.Integer)
    line_id = mapped_column(sa.ForeignKey("line.id"))
    line = relationship(Line)
    __mapper_args__ = {"polymorphic_identity": Kind.ferry}


class Tanker(Ship):
    __tablename__ = "tanker"
    id = mapped_column(sa.ForeignKey("ship.id"), primary_key=True)
    litres = mapped_column(sa.BigInteger)
    tanks = relationship("Tank")
    __mapper_args__ = {"polymorphic_identity": Kind.tanker}


class Tank(Base):
    __tablename__ = "tank"
    id = mapped_column(sa.Integer, primary_key=True)
    tanker_id = mapped_column(sa.ForeignKey("tanker.id"))


class Sailor(Base):
    __tablename__ = "sailor"
    id = mapped_column(sa.Integer, primary_key=True)
    role = mapped_column(sa.String(40))
    ship_id = mapped_column(sa.ForeignKey("ship.id"))
    mentor_id = mapped_column(sa.ForeignKey("sailor.id"))
    ship = relationship(Ship, back_populates="crew")
    mentor = relationship("Sailor", remote_side=id, back_populates="pupils")
    pupils = relationship("Sailor", back_populates="mentor")


class Signal(Base):
    __tablename__ = "signal"
    id = mapped_column(sa.Integer, primary_key=True)
    kind = mapped_column(sa.String(10))
    __mapper_args__ = {"polymorphic_on": kind, "with_polymorphic": "*"}


class Buoy(Signal):
    __tablename__ = "buoy"
    id = mapped_column(sa.ForeignKey("signal.id"), primary_key=True)
    colour = mapped_column(sa.String(10))
    __mapper_args__ = {"polymorphic_identity": "buoy"}


class Reading(Base):
    __tablename__ = "reading"
    id = mapped_column(sa.Integer, primary_key=True)
    label = mapped_column(sa.String(40))
    count = mapped_column(sa.Integer)
    calm = mapped_column(sa.Boolean)
    depth = mapped_column(sa.Numeric(10, 2))
    wind = mapped_column(sa.Float)
    day = mapped_column(sa.Date)
    taken = mapped_column(sa.DateTime)
    clock = mapped_column(sa.Time)
    lasted = mapped_column(sa.Interval)
    trace = mapped_column(sa.LargeBinary)
    extra = mapped_column(sa.JSON(none_as_null=True))


CRANE = uuid.UUID(int=0xABCDEF)
ODD_CODES = ["a/b", "x,y", "it's", "[1]:*", "", "50% ?#", "é@!", "two\nlines"]


def fill(engine):
    Base.metadata.create_all(engine)
    with Session(engine) as session, session.begin():
        north = Harbour(name="Northgate", country="Norway", chart="deep")
        south = Harbour(name="Southsand", country=None)
        east = Harbour(name="Água Clara", country="Brazil")
        line = Line(name="Coastal")
        session.add_all([north, south, east, line])
        session.flush()
        session.execute(
            stop.insert(),
            [{"line_id": 1, "harbour_id": id_, "rank": n} for n, id_ in enumerate([3, 1, 2])],
        )
        ships = [
            Ferry(name="Gull", home_id=1, seats=120, line=line),
            Tanker(name="Walrus", home_id=1, litres=2**53 + 1, tanks=[Tank(), Tank()]),
            Ship(name="Dinghy", home_id=2),
            Ferry(name="Tern", seats=40),
        ]
        mentor = None
        for ship in ships:
            session.add(ship)
            session.flush()
        for role, ship in [("captain", 0), ("mate", 0), ("cook", 1), ("cadet", 0)]:
            session.add(mentor := Sailor(role=role, ship=ships[ship], mentor=mentor))
            session.flush()
        long = Berth(harbour=north, code="B", metres=300, cranes=[Crane(id=CRANE)])
        session.add_all([Berth(harbour=north, code="A", metres=100), long, Buoy(colour="red")])
        session.add_all(Berth(harbour=east, code=c, metres=n) for n, c in enumerate(ODD_CODES))
        session.add_all(Tide(harbour_id=1, height=height) for height in (2, 4, 5))
        session.add_all(
            [
                Reading(
                    label="100% calm_sea\\",
                    count=3,
                    calm=True,
                    depth=Decimal("12.50"),
                    wind=0.1,
                    day=dt.date(2024, 3, 4),
                    taken=dt.datetime(2024, 3, 4, 10, 30),
                    clock=dt.time(10, 30),
                    lasted=dt.timedelta(days=1, minutes=90),
                    trace=b"\xfb\xff",
                    extra={"_id": 7, "next": {"_ref": 7}},
                ),
                Reading(label="Gale, rising", count=9, calm=False, depth=Decimal("0.99")),
                Reading(),
            ]
        )
