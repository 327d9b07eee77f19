"""A record label's catalogue, mirrored from its API, with playlists and reviews of our own."""

from typing import Any

from sqlalchemy import (
    CheckConstraint,
    Column,
    Connection,
    ForeignKey,
    MetaData,
    String,
    Table,
    event,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from gateway.demo.sample import sample_rows
from gateway.upstream import Resource


class Base(DeclarativeBase):
    type_annotation_map = {str: String(200)}
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(column_0_label)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )


playlist_track = Table(
    "playlist_track",
    Base.metadata,
    Column("playlist_id", ForeignKey("playlist.id"), primary_key=True),
    Column("track_id", ForeignKey("track.id"), primary_key=True),
)


class Artist(Base):
    __tablename__ = "artist"
    __upstream__ = Resource("label", "/artists")

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    country: Mapped[str | None]
    albums: Mapped[list["Album"]] = relationship(
        back_populates="artist", cascade="all, delete-orphan"
    )


class Album(Base):
    __tablename__ = "album"
    __upstream__ = Resource("label", "/albums", rename={"artist_id": "artistId"})

    id: Mapped[int] = mapped_column(primary_key=True)
    artist_id: Mapped[int] = mapped_column(ForeignKey("artist.id"), index=True)
    title: Mapped[str]
    year: Mapped[int | None]
    artist: Mapped[Artist] = relationship(back_populates="albums")
    tracks: Mapped[list["Track"]] = relationship(
        back_populates="album", cascade="all, delete-orphan"
    )
    reviews: Mapped[list["Review"]] = relationship(
        back_populates="album", cascade="all, delete-orphan"
    )


class Track(Base):
    __tablename__ = "track"
    __upstream__ = Resource("label", "/tracks", rename={"album_id": "albumId"})

    id: Mapped[int] = mapped_column(primary_key=True)
    album_id: Mapped[int] = mapped_column(ForeignKey("album.id"), index=True)
    title: Mapped[str]
    seconds: Mapped[int | None]
    album: Mapped[Album] = relationship(back_populates="tracks")
    playlists: Mapped[list["Playlist"]] = relationship(
        secondary=playlist_track, back_populates="tracks"
    )


class Playlist(Base):
    __tablename__ = "playlist"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    tracks: Mapped[list[Track]] = relationship(secondary=playlist_track, back_populates="playlists")


class Review(Base):
    __tablename__ = "review"
    __table_args__ = (CheckConstraint("stars BETWEEN 1 AND 5", name="stars"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    album_id: Mapped[int] = mapped_column(ForeignKey("album.id"), index=True)
    stars: Mapped[int]
    text: Mapped[str | None]
    album: Mapped[Album] = relationship(back_populates="reviews")


@event.listens_for(Playlist.__table__, "after_create")
@event.listens_for(playlist_track, "after_create")
@event.listens_for(Review.__table__, "after_create")
def _fill(table: Table, connection: Connection, **options: Any) -> None:
    connection.execute(table.insert(), sample_rows(table.name))
