"""Reads that take several statements: very many parents, and a writer between the statements."""

import contextlib

import pytest
import sqlalchemy as sa

from gateway.reads.fetch import Fetch
from tests.support import databases
from tests.support.apps import make_app

CRATES = 33_000  # more than SQLite takes as parameters
SCHEMA = sa.MetaData()
crate = sa.Table("crate", SCHEMA, sa.Column("id", sa.Integer, primary_key=True))
bottle = sa.Table(
    "bottle",
    SCHEMA,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("crate_id", sa.ForeignKey("crate.id"), index=True),
)


@pytest.fixture
def engine(database_url):
    engine = sa.create_engine(database_url, poolclass=sa.NullPool)
    if engine.name == "sqlite":
        with engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    SCHEMA.create_all(engine)
    return engine


def fill(engine, crates, bottled):
    with engine.begin() as connection:
        connection.execute(crate.insert(), [{"id": n} for n in range(1, crates + 1)])
        connection.execute(bottle.insert(), [{"id": n, "crate_id": n} for n in bottled])


def test_a_hint_reaches_more_parents_than_one_statement_can_name(engine, database_url):
    fill(engine, CRATES, bottled=[1, 30_000, 30_001, CRATES])
    with make_app(database_url) as app:
        crates = app.get(f"/crate:*bottle?pageSize={CRATES}").json["items"]
    assert len(crates) == CRATES
    found = {row["id"]: [b["id"] for b in row["bottle"]] for row in crates if row["bottle"]}
    assert found == {n: [n] for n in (1, 30_000, 30_001, CRATES)}


@pytest.mark.parametrize("through_session", [False, True])
def test_all_statements_of_a_read_see_one_snapshot(
    engine, database_url, through_session, monkeypatch
):
    fill(engine, 2, bottled=[1])
    run = Fetch._run

    def write_first(*arguments):
        with engine.begin() as connection:
            connection.execute(crate.insert(), {"id": 3})
            connection.execute(bottle.delete())
        monkeypatch.undo()
        return run(*arguments)

    # An engine that is listened to is read through a session.
    watching = databases.statements if through_session else contextlib.nullcontext
    with make_app(database_url) as app, watching():
        monkeypatch.setattr(Fetch, "_run", write_first)
        during, after = (app.get("/crate:*bottle?pageSize=1").json for _ in range(2))
    assert (during["total"], len(during["items"][0]["bottle"])) == (2, 1)
    assert (after["total"], len(after["items"][0]["bottle"])) == (3, 0)
