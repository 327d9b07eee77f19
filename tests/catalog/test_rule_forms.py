"""One rule may give each caller another condition, and none may get another's cached plan."""

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, aliased, mapped_column

from gateway import Policy
from tests.reads.asking import ids
from tests.support.apps import make_app, token


class Base(DeclarativeBase):
    pass


class Lowered(sa.TypeDecorator):
    impl = sa.String(9)
    cache_ok = False

    def process_bind_param(self, value, dialect):
        return value and value.lower()


class Locker(Base):
    __tablename__ = "locker"
    __policy__ = Policy(rows=lambda request: RULES[request.authenticated_userid][0]())
    id = mapped_column(sa.Integer, primary_key=True)
    holder = mapped_column(sa.String(9))
    deputy = mapped_column(sa.String(9))
    wing = mapped_column(Lowered)


def through_an_alias():
    other = aliased(Locker)
    return Locker.id.in_(sa.select(other.id).where(other.deputy == "b"))


RULES = {
    "a value": (lambda: Locker.holder == "a", [1]),
    "another value": (lambda: Locker.holder == "b", [2]),
    "another column": (lambda: Locker.deputy == "a", [2, 3]),
    "the table's column": (lambda: Locker.__table__.c.deputy == "b", [1]),
    "another operator": (lambda: Locker.holder != "a", [2]),
    "negated": (lambda: ~(Locker.deputy == "a"), [1]),
    "null": (lambda: Locker.holder == sa.null(), [3]),
    "a named value": (lambda: Locker.holder == sa.bindparam("who", "b"), [2]),
    "a late value": (lambda: Locker.holder == sa.bindparam("who", callable_=lambda: "a"), [1]),
    "a value's own type": (lambda: Locker.holder == sa.literal("A", Lowered), [1]),
    "a type never cached": (lambda: Locker.wing == "EAST", [1, 3]),
    "that type again": (lambda: Locker.wing == "WEST", [2]),
    "an alias": (through_an_alias, [1]),
}


def test_each_form_of_a_rule_keeps_its_own_rows(database_url):
    rows = [(1, "a", "b", "east"), (2, "b", "a", "west"), (3, None, "a", "east")]
    with make_app(database_url, __name__, auth="jwt") as app:
        with sa.create_engine(database_url, poolclass=sa.NullPool).begin() as connection:
            connection.execute(sa.insert(Locker.__table__).values(rows))
        for caller in [*RULES, *reversed(RULES)]:
            assert ids(app, "/locker", headers=token(caller)) == RULES[caller][1], caller
