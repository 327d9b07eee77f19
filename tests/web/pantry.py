"""A few models for the tests of auth, errors and operations."""

from sqlalchemy import ForeignKey, String, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from gateway import Policy


class Base(DeclarativeBase):
    pass


class Shelf(Base):
    __tablename__ = "shelf"
    id: Mapped[int] = mapped_column(primary_key=True)
    label: Mapped[str] = mapped_column(Text)
    jars: Mapped[list["Jar"]] = relationship(back_populates="shelf")


class Jar(Base):
    __tablename__ = "jar"
    id: Mapped[int] = mapped_column(primary_key=True)
    grams: Mapped[int] = mapped_column(default=0)
    shelf_id: Mapped[int | None] = mapped_column(ForeignKey("shelf.id"))
    shelf: Mapped[Shelf | None] = relationship(back_populates="jars")


class Notice(Base):
    __tablename__ = "notice"
    __policy__ = Policy(read="anyone", create=["keeper"])
    id: Mapped[int] = mapped_column(primary_key=True)
    text: Mapped[str] = mapped_column(String(100))


class Recipe(Base):
    __tablename__ = "recipe"
    __policy__ = Policy(
        rows=lambda request: Recipe.owner == request.authenticated_userid,
        on_create={"owner": lambda request: request.authenticated_userid},
    )
    id: Mapped[int] = mapped_column(primary_key=True)
    owner: Mapped[str] = mapped_column(String(50))


class Tag(Base):
    __tablename__ = "tag"
    name: Mapped[str] = mapped_column(String(50), primary_key=True)
