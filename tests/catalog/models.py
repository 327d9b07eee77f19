"""Notebooks that belong to their owners."""

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, Session, mapped_column, relationship, synonym

from gateway import Policy


class Base(DeclarativeBase):
    pass


class Topic(Base):
    __tablename__ = "topic"
    __policy__ = Policy(read="anyone")
    id = mapped_column(sa.Integer, primary_key=True)
    name = mapped_column(sa.String(20))
    books = relationship("Book", back_populates="topic")
    audits = relationship("Audit", lazy="selectin")


class Book(Base):
    __tablename__ = "book"
    __policy__ = Policy(
        hidden=["cost"],
        writeonly=["passcode"],
        rows=lambda request: Book.owner == request.authenticated_userid,
    )
    id = mapped_column(sa.Integer, primary_key=True)
    owner = mapped_column(sa.String(20))
    title = mapped_column(sa.String(20))
    cost = mapped_column(sa.Integer)
    price = synonym("cost")
    passcode = mapped_column(sa.String(20))
    topic_id = mapped_column(sa.ForeignKey("topic.id"))
    sequel_id = mapped_column(sa.ForeignKey("book.id"))
    topic = relationship(Topic, back_populates="books")
    sequel = relationship("Book", remote_side=id)
    leaves = relationship("Leaf", back_populates="book")


class Leaf(Base):
    __tablename__ = "leaf"
    __policy__ = Policy(rows=lambda request: Leaf.book.has(owner=request.authenticated_userid))
    id = mapped_column(sa.Integer, primary_key=True)
    book_id = mapped_column(sa.ForeignKey("book.id"))
    book = relationship(Book, back_populates="leaves")


class Audit(Base):
    __tablename__ = "audit"
    __policy__ = Policy(read=["auditor"], create="anyone")
    id = mapped_column(sa.Integer, primary_key=True)
    topic_id = mapped_column(sa.ForeignKey("topic.id"))


class Memo(Base):
    __tablename__ = "memo"
    id = mapped_column(sa.Integer, primary_key=True)
    kind = mapped_column(sa.String(20))
    __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "open"}


class Diary(Memo):
    __tablename__ = "diary"
    __policy__ = Policy(rows=lambda request: Diary.writer == request.authenticated_userid)
    id = mapped_column(sa.ForeignKey("memo.id"), primary_key=True)
    writer = mapped_column(sa.String(20))
    __mapper_args__ = {"polymorphic_identity": "diary"}


class Sealed(Memo):
    __policy__ = Policy(read=["auditor"])
    __mapper_args__ = {"polymorphic_identity": "sealed"}


def fill(engine):
    Base.metadata.create_all(engine)
    rows = [
        Topic(name="birds"),
        Book(owner="left", title="Z", topic_id=1, cost=5, passcode="x"),
        Book(owner="right", title="A", topic_id=1, sequel_id=1),
        Book(owner="left", title="M", topic_id=1, sequel_id=2),
        Book(owner="left", title="N", sequel_id=1),
        *(Leaf(book_id=book) for book in (1, 2)),
        Audit(topic_id=1),
        Memo(),
        *(Diary(writer=writer) for writer in ("left", "right")),
        Sealed(),
    ]
    with Session(engine) as session, session.begin():
        for row in rows:
            session.add(row)
            session.flush()
