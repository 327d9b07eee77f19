"""Private notebooks, whose pages others may annotate, under every kind of policy."""

import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.ext.orderinglist import ordering_list
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gateway import Policy


def caller(request):
    return request.authenticated_userid


class Base(orm.DeclarativeBase):
    type_annotation_map = {str: sa.String(40)}
    id: Mapped[int] = mapped_column(primary_key=True)


def link(name, left, right):
    columns = (
        sa.Column(f"{t}_id", sa.ForeignKey(f"{t}.id"), primary_key=True) for t in (left, right)
    )
    return sa.Table(name, Base.metadata, *columns)


labelled, awarded = link("labelled", "notebook", "label"), link("awarded", "notebook", "badge")


class Shelf(Base):
    """Anybody's."""

    __tablename__ = "shelf"
    notebooks: Mapped[list["Notebook"]] = relationship(
        back_populates="shelf", order_by="Notebook.slot", collection_class=ordering_list("slot")
    )


class Notebook(Base):
    __tablename__ = "notebook"
    __policy__ = Policy(
        hidden=["salt"],
        readonly=["rating"],
        writeonly=["pin"],
        on_create={"owner": caller},
        rows=lambda request: Notebook.owner == caller(request),
    )
    owner: Mapped[str]
    title: Mapped[str | None]
    salt: Mapped[str] = mapped_column(default="never shown")
    rating: Mapped[int | None]
    pin: Mapped[str | None]
    slot: Mapped[int | None]
    shelf_id: Mapped[int | None] = mapped_column(sa.ForeignKey("shelf.id"))
    shelf: Mapped[Shelf | None] = relationship(back_populates="notebooks")
    pages: Mapped[list["Page"]] = relationship(back_populates="notebook", cascade="all")
    labels: Mapped[list["Label"]] = relationship(secondary=labelled, back_populates="notebooks")
    badges: Mapped[list["Badge"]] = relationship(secondary=awarded, back_populates="notebooks")


class Page(Base):
    """Reached through its notebook."""

    __tablename__ = "page"
    __policy__ = Policy(rows=lambda request: Page.notebook.has(owner=caller(request)))
    text: Mapped[str | None]
    notebook_id: Mapped[int | None] = mapped_column(sa.ForeignKey("notebook.id"))
    notebook: Mapped[Notebook | None] = relationship(back_populates="pages")


class Label(Base):
    __tablename__ = "label"
    __policy__ = Policy(create=["editor"], update=["editor"], delete=["editor"])
    name: Mapped[str]
    notebooks: Mapped[list[Notebook]] = relationship(secondary=labelled, back_populates="labels")


class Badge(Base):
    __tablename__ = "badge"
    __policy__ = Policy(readonly=["notebooks"])
    notebooks: Mapped[list[Notebook]] = relationship(secondary=awarded, back_populates="badges")


class Board(Base):
    """Anybody's, with private cards, and stamps that only editors remove."""

    __tablename__ = "board"
    notebook_id: Mapped[int | None] = mapped_column(sa.ForeignKey("notebook.id"))
    notebook: Mapped[Notebook | None] = relationship()
    cards: Mapped[list["Card"]] = relationship(cascade="all, delete-orphan")
    stamps: Mapped[list["Stamp"]] = relationship(cascade="all, delete-orphan")


class Card(Base):
    __tablename__ = "card"
    __policy__ = Policy(rows=lambda request: Card.author == caller(request))
    author: Mapped[str]
    board_id: Mapped[int] = mapped_column(sa.ForeignKey("board.id"))


class Stamp(Base):
    __tablename__ = "stamp"
    __policy__ = Policy(delete=["editor"])
    board_id: Mapped[int] = mapped_column(sa.ForeignKey("board.id"))


class Clip(Base):
    """Goes with its board by the database's own rule, unknown to the ORM."""

    __tablename__ = "clip"
    __policy__ = Policy(
        on_create={"owner": caller}, rows=lambda request: Clip.owner == caller(request)
    )
    owner: Mapped[str]
    board_id: Mapped[int] = mapped_column(sa.ForeignKey("board.id", ondelete="CASCADE"))


class Audit(Base):
    __tablename__ = "audit"
    __policy__ = Policy(read=["editor"], readonly=["verdict"])
    verdict: Mapped[str] = mapped_column(default="fine")
    previous_id: Mapped[int | None] = mapped_column(sa.ForeignKey("audit.id"))
