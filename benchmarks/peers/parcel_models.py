"""The gateway's mirror of the parcel feed."""

from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from gateway import Resource


class Base(DeclarativeBase):
    pass


class Parcel(Base):
    __tablename__ = "parcels"
    __upstream__ = Resource("post", "/parcels")

    id: Mapped[int] = mapped_column(primary_key=True)
    depot: Mapped[int]
    label: Mapped[str]
    route: Mapped[str]
    kilos: Mapped[float]
    delivered: Mapped[bool]
