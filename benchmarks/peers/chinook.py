"""The part of Chinook that is measured, declared so that SQLAlchemy 1.3 and 2 both map it."""

from sqlalchemy import Column, DateTime, ForeignKey, Integer, Numeric, String
from sqlalchemy.orm import relationship

try:
    from sqlalchemy.orm import declarative_base
except ImportError:
    from sqlalchemy.ext.declarative import declarative_base

Base = declarative_base()


class Artist(Base):
    __tablename__ = "Artist"
    ArtistId = Column(Integer, primary_key=True)
    Name = Column(String)
    Album = relationship("Album", order_by="Album.AlbumId")


class Album(Base):
    __tablename__ = "Album"
    AlbumId = Column(Integer, primary_key=True)
    Title = Column(String, nullable=False)
    ArtistId = Column(ForeignKey("Artist.ArtistId"), nullable=False)
    Track = relationship("Track", order_by="Track.TrackId")


class Genre(Base):
    __tablename__ = "Genre"
    GenreId = Column(Integer, primary_key=True)
    Name = Column(String)


class Track(Base):
    __tablename__ = "Track"
    TrackId = Column(Integer, primary_key=True)
    Name = Column(String, nullable=False)
    AlbumId = Column(ForeignKey("Album.AlbumId"))
    MediaTypeId = Column(Integer, nullable=False)
    GenreId = Column(ForeignKey("Genre.GenreId"))
    Composer = Column(String)
    Milliseconds = Column(Integer, nullable=False)
    Bytes = Column(Integer)
    UnitPrice = Column(Numeric(10, 2), nullable=False)
    Genre = relationship("Genre")


class Invoice(Base):
    __tablename__ = "Invoice"
    InvoiceId = Column(Integer, primary_key=True)
    CustomerId = Column(Integer, nullable=False)
    InvoiceDate = Column(DateTime, nullable=False)
    BillingAddress = Column(String)
    BillingCity = Column(String)
    BillingState = Column(String)
    BillingCountry = Column(String)
    BillingPostalCode = Column(String)
    Total = Column(Numeric(10, 2), nullable=False)
    InvoiceLine = relationship("InvoiceLine", cascade="all, delete-orphan")


class InvoiceLine(Base):
    __tablename__ = "InvoiceLine"
    InvoiceLineId = Column(Integer, primary_key=True)
    InvoiceId = Column(ForeignKey("Invoice.InvoiceId"), nullable=False)
    TrackId = Column(ForeignKey("Track.TrackId"), nullable=False)
    UnitPrice = Column(Numeric(10, 2), nullable=False)
    Quantity = Column(Integer, nullable=False)
