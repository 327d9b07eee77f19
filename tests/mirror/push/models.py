"""A workshop: parts from a depot, tickets at a desk that is idempotent, and kits of its own."""

import datetime as dt
import enum
import uuid
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from gateway import Policy, Resource

COLLECTIONS = {
    "depot": ["suppliers", "parts", "labels", "bins", "rates", "fitters", "skills", "badges"],
    "desk": ["queues", "tickets"],
}


class Base(DeclarativeBase):
    type_annotation_map = {str: sa.String(100)}


class Supplier(Base):
    __tablename__ = "supplier"
    __upstream__ = Resource("depot", "/suppliers")

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    town: Mapped[str | None]
    parts: Mapped[list["Part"]] = relationship(
        back_populates="supplier", cascade="all, delete-orphan"
    )


class Part(Base):
    __tablename__ = "part"
    __upstream__ = Resource("depot", "/parts", rename={"supplier_id": "supplierId"})
    __policy__ = Policy(hidden=["unit_cost"], writeonly=["pin"])

    id: Mapped[int] = mapped_column(primary_key=True)
    supplier_id: Mapped[int] = mapped_column(sa.ForeignKey("supplier.id"))
    name: Mapped[str]
    unit_cost: Mapped[int | None]
    pin: Mapped[str | None]
    supplier: Mapped[Supplier] = relationship(back_populates="parts")
    notes: Mapped[list["Note"]] = relationship(cascade="all, delete-orphan")


class Label(Base):
    __tablename__ = "label"
    __upstream__ = Resource("depot", "/labels", lookup=["code"], fetch_missing=True)

    id: Mapped[int] = mapped_column(primary_key=True)
    code: Mapped[str]
    text: Mapped[str | None]


class Bin(Base):
    __tablename__ = "bin"
    __upstream__ = Resource("depot", "/bins", client_keys=True)

    id: Mapped[str] = mapped_column(primary_key=True)
    shelf: Mapped[int | None]


class Rate(Base):
    __tablename__ = "rate"
    __upstream__ = Resource("depot", "/rates", read_only=True)

    id: Mapped[int] = mapped_column(primary_key=True)
    percent: Mapped[int]


class Skill(Base):
    __tablename__ = "skill"
    __upstream__ = Resource("depot", "/skills")

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]


class Badge(Base):
    """A link table that the upstream keeps."""

    __tablename__ = "badge"
    __upstream__ = Resource("depot", "/badges")

    id: Mapped[int] = mapped_column(primary_key=True)
    fitter_id: Mapped[int] = mapped_column(sa.ForeignKey("fitter.id"))
    skill_id: Mapped[int] = mapped_column(sa.ForeignKey("skill.id"))


class Fitter(Base):
    __tablename__ = "fitter"
    __upstream__ = Resource("depot", "/fitters")

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    mate_id: Mapped[int | None] = mapped_column(sa.ForeignKey("fitter.id"))
    mate: Mapped["Fitter | None"] = relationship(remote_side=id, post_update=True)
    skills: Mapped[list[Skill]] = relationship(secondary="badge")


class Queue(Base):
    __tablename__ = "queue"
    __upstream__ = Resource("desk", "/queues")

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    tickets: Mapped[list["Ticket"]] = relationship(cascade="all")


class Urgency(enum.Enum):
    low = 1
    high = 2


class Ticket(Base):
    __tablename__ = "ticket"
    __upstream__ = Resource("desk", "/tickets")
    __policy__ = Policy(
        readonly=["owner"],
        rows=lambda request: Ticket.owner == (request.authenticated_userid or "nobody"),
        on_create={"owner": lambda request: request.authenticated_userid or "nobody"},
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    queue_id: Mapped[int | None] = mapped_column(sa.ForeignKey("queue.id"))
    owner: Mapped[str]
    subject: Mapped[str]
    urgency: Mapped[Urgency | None]
    fee: Mapped[Decimal | None] = mapped_column(sa.Numeric(10, 2))
    due: Mapped[dt.date | None]
    token: Mapped[uuid.UUID | None]
    scan: Mapped[bytes | None]
    extra: Mapped[dict | None] = mapped_column(sa.JSON(none_as_null=True))


kit_part = sa.Table(
    "kit_part",
    Base.metadata,
    sa.Column("kit_id", sa.ForeignKey("kit.id"), primary_key=True),
    sa.Column("part_id", sa.ForeignKey("part.id"), primary_key=True),
)


class Kit(Base):
    __tablename__ = "kit"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    parts: Mapped[list[Part]] = relationship(secondary=kit_part)


class Note(Base):
    __tablename__ = "note"

    id: Mapped[int] = mapped_column(primary_key=True)
    part_id: Mapped[int] = mapped_column(sa.ForeignKey("part.id"))
    text: Mapped[str] = mapped_column(unique=True)
