"""A seed bank whose names, keys and values are as awkward as real schemas get."""

import datetime as dt
import enum
import uuid
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, Session, deferred, relationship

from gateway import Policy
from tests.support.apps import token

SCRIPT = "<script>document.title = 'ran'</script><img src=x onerror=\"document.title = 'ran'\">"
ODD_KEYS = [".", "..", "", "a/../b", "a,b", "it's", "100%", "%2F", "a?b=c", "#1", " x ", "é:[0]\\+"]


class Base(DeclarativeBase):
    pass


class Light(enum.Enum):
    sun = 1
    shade = 2


class ExactDecimal(sa.TypeDecorator):
    """SQLite's own decimals are floats."""

    impl = sa.Text
    cache_ok = True
    python_type = Decimal

    def process_bind_param(self, value, dialect):
        return None if value is None else str(value)

    def process_result_value(self, value, dialect):
        return None if value is None else Decimal(value)


class Bed(Base):
    __tablename__ = "bed"
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.String(120), nullable=False)
    plants = relationship("Plant", back_populates="bed")
    audits = relationship("Audit")


class Plant(Base):
    __tablename__ = "plant"
    __policy__ = Policy(hidden=["supplier_cost"], writeonly=["vault_code"], readonly=["grade"])
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.String(120), nullable=False)
    bed_id = sa.Column(sa.ForeignKey("bed.id"))
    stock_id = sa.Column(sa.ForeignKey("plant.id"))
    seeds = sa.Column(sa.BigInteger)
    weight = sa.Column(ExactDecimal)
    price = sa.Column(sa.Numeric(6, 2))
    height = sa.Column(sa.Float)
    hardy = sa.Column(sa.Boolean)
    light = sa.Column(sa.Enum(Light))
    sown_at = sa.Column(sa.DateTime)
    ripe_on = sa.Column(sa.Date)
    water_at = sa.Column(sa.Time)
    dormancy = sa.Column(sa.Interval)
    accession = sa.Column(sa.Uuid)
    photo = sa.Column(sa.LargeBinary)
    traits = sa.Column(sa.JSON(none_as_null=True))
    notes = deferred(sa.Column(sa.Text))
    grade = sa.Column(sa.Text)
    supplier_cost = sa.Column(sa.Integer)
    vault_code = sa.Column(sa.Text)
    bed = relationship(Bed, back_populates="plants")
    stock = relationship("Plant", remote_side=id, backref="grafts")


class Audit(Base):
    __tablename__ = "audit"
    __policy__ = Policy(read=["curator"], create="nobody", update="nobody", delete="nobody")
    id = sa.Column(sa.Integer, primary_key=True)
    bed_id = sa.Column(sa.ForeignKey("bed.id"))


class Tool(Base):
    __tablename__ = "tool"
    __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "tool"}
    id = sa.Column(sa.Integer, primary_key=True)
    kind = sa.Column(sa.Text, nullable=False)


class Hose(Tool):
    __mapper_args__ = {"polymorphic_identity": "hose"}
    metres = sa.Column(sa.Integer)


class Mower(Tool):
    __tablename__ = "mower"
    __mapper_args__ = {"polymorphic_identity": "mower"}
    id = sa.Column(sa.ForeignKey("tool.id"), primary_key=True)
    watts = sa.Column(sa.Integer)


def odd_model(table, **attributes):
    return type(f"Odd{len(Base.registry.mappers)}", (Base,), {"__tablename__": table, **attributes})


Packet = odd_model(
    'Sachet d\'été / "new"',
    **{
        "lot no.": sa.Column(sa.Text, primary_key=True),
        "箱": sa.Column(sa.Integer, primary_key=True, autoincrement=False),
        "it's, */ odd": sa.Column(sa.Text),
        "page": sa.Column(sa.Integer),
        "constructor": sa.Column(sa.Text),
        "plant_id": sa.Column(sa.ForeignKey("plant.id")),
        "the plant (1)": relationship(Plant),
    },
)
# These two would get the same component name.
Labels = odd_model("seed labels", code=sa.Column(sa.Text, primary_key=True))
OtherLabels = odd_model("seed_labels", id=sa.Column(sa.Integer, primary_key=True))


def bearer(*roles):
    return token("someone", roles)["Authorization"].removeprefix("Bearer ")


def populate(url):
    engine = sa.create_engine(url)
    Base.metadata.create_all(engine)
    with Session(engine) as session, session.begin():
        bed = Bed(id=1, name="South wall", audits=[Audit(id=1)])
        quince = Plant(
            id=1,
            name="Quince",
            bed=bed,
            seeds=2**63 - 1,
            weight=Decimal("0.12345678901234567890123"),
            price=Decimal("4.50"),
            height=1.5,
            hardy=True,
            light=Light.sun,
            sown_at=dt.datetime(2024, 3, 4, 12, 30, 0, 123456),
            ripe_on=dt.date(2024, 10, 1),
            water_at=dt.time(6, 30),
            dormancy=dt.timedelta(days=90, seconds=1.5),
            accession=uuid.UUID(int=7),
            photo=b"\xff\x00",
            traits={"_id": 2, "like": {"_ref": 1}, "__proto__": {"big": 2**70}},
            notes="First line\r\nsecond line",
            grade="A",
            supplier_cost=3,
            vault_code="1234",
        )
        pear = Plant(id=2, name="Pear", bed=bed, stock=quince, traits={"_ref": 1})
        session.add_all([pear, Plant(id=3, name=SCRIPT), Hose(id=1, metres=25), OtherLabels(id=1)])
        session.add_all(Plant(id=100 + n, name=f"Seedling {n:02}") for n in range(60))
        session.add(Mower(id=2, watts=900))
        session.add_all(Labels(code=key) for key in ODD_KEYS)
        session.add(Packet(**{"lot no.": "a/b,'c'", "箱": 1, "page": 7, "the plant (1)": quince}))
    engine.dispose()
