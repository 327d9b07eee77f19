"""The artists and albums of the main job."""

from sqlalchemy import ForeignKey, String
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from gateway import Resource


class Base(DeclarativeBase):
    type_annotation_map = {str: String(100)}


class Artist(Base):
    __tablename__ = "artist"
    __upstream__ = Resource("shop", "/artists")

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    albums: Mapped[list["Album"]] = relationship(cascade="all, delete-orphan")


class Album(Base):
    __tablename__ = "album"
    __upstream__ = Resource("shop", "/albums", rename={"artist_id": "artistId"})

    id: Mapped[int] = mapped_column(primary_key=True)
    artist_id: Mapped[int] = mapped_column(ForeignKey("artist.id"))
    title: Mapped[str]
    year: Mapped[int | None]
