"""A record label's artists and albums, mirrored, with tracks and playlists of our own."""

import datetime as dt
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, relationship

from gateway import Resource, Wire, action

UPSTREAM = {
    "artists": [{"id": n, "name": name} for n, name in enumerate(["Anvil", "Bell", "Comet"], 1)],
    "albums": [
        {"id": 1, "artist_id": 1, "title": "Soft Blows"},
        {"id": 2, "artist_id": 1, "title": "Harder Blows"},
        {"id": 3, "artist_id": 2, "title": "Chimes"},
    ],
    "tours": [{"id": 1, "name": "Spring", "artists": [1]}],
    "vans": [{"id": 1, "name": "Blue", "tour_id": 1}, {"id": 2, "name": "Red", "tour_id": None}],
}
TRACKS = [
    {"album_id": album, "title": title, "genre": genre, "price": price, "released": released}
    for album, title, genre, price, released in (
        (1, "Hammer", "Rock", "0.10", "2020-01-05"),
        (1, "Tongs", "Rock", "0.20", "2020-12-31"),
        (2, "Bellows", "Jazz", "1.00", "2021-01-01"),
        (3, "Ding", "Folk, live", "2.00", None),
        (None, "Stray", None, None, None),
    )
]


class Base(DeclarativeBase):
    pass


class Artist(Base):
    __tablename__ = "artist"
    __upstream__ = Resource("label", "/artists")
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.Text, nullable=False)
    country = sa.Column(sa.Text)
    albums = relationship("Album", backref="artist", cascade="all, delete-orphan")


class Album(Base):
    __tablename__ = "album"
    __upstream__ = Resource("label", "/albums")
    id = sa.Column(sa.Integer, primary_key=True)
    artist_id = sa.Column(sa.ForeignKey("artist.id"), nullable=False)
    title = sa.Column(sa.Text, nullable=False)
    tracks = relationship("Track", backref="album", cascade="all")


class Tour(Base):
    """Upstream, a tour lists its artists, and a van names its tour."""

    __tablename__ = "tour"
    __upstream__ = Resource("label", "/tours", fields={"artists": Wire()})
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.Text, nullable=False)
    artists = relationship(Artist, secondary="tour_artist")
    vans = relationship("Van", backref="tour")


class Van(Base):
    __tablename__ = "van"
    __upstream__ = Resource("label", "/vans")
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.Text, nullable=False)
    tour_id = sa.Column(sa.ForeignKey("tour.id"))


class Studio(Base):
    __tablename__ = "studio"
    city = sa.Column(sa.Text, primary_key=True)
    room = sa.Column(sa.Integer, primary_key=True, autoincrement=False)
    name = sa.Column(sa.Text)


class Booking(Base):
    __tablename__ = "booking"
    __table_args__ = (sa.ForeignKeyConstraint(["town", "door"], [Studio.city, Studio.room]),)
    id = sa.Column(sa.Integer, primary_key=True)
    door = sa.Column(sa.Integer)
    town = sa.Column(sa.Text)
    studio = relationship(Studio, backref="bookings")


class Track(Base):
    __tablename__ = "track"
    id = sa.Column(sa.Integer, primary_key=True)
    album_id = sa.Column(sa.ForeignKey("album.id"))
    title = sa.Column(sa.Text, nullable=False)
    genre = sa.Column(sa.Text)
    price = sa.Column(sa.Numeric(6, 2))
    released = sa.Column(sa.Date)


class Playlist(Base):
    __tablename__ = "playlist"
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.Text, nullable=False, unique=True)
    note = sa.Column(sa.Text)
    tracks = relationship(Track, secondary="playlist_track", backref="playlists")

    @action
    def postpone(self, request, since: dt.date, days: int = 7) -> None:
        """Note a later day."""
        self.note = str(since + dt.timedelta(days))

    @action
    def cost(self, request) -> Decimal:
        return sum((track.price for track in self.tracks), Decimal(0))


sa.Table(
    "playlist_track",
    Base.metadata,
    sa.Column("playlist_id", sa.ForeignKey("playlist.id"), primary_key=True),
    sa.Column("track_id", sa.ForeignKey("track.id"), primary_key=True),
)
sa.Table(
    "tour_artist",
    Base.metadata,
    sa.Column("tour_id", sa.ForeignKey("tour.id"), primary_key=True),
    sa.Column("artist_id", sa.ForeignKey("artist.id"), primary_key=True),
)
