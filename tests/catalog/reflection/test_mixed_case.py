"""Tables and columns with capitals in their names are watched like any others."""

import pytest

from tests.support import databases, servers
from tests.support.streams import Stream, metric

TABLES = (
    'CREATE TABLE "Ship" ("Slug" varchar(20) PRIMARY KEY, "Name" varchar(20), "Note" varchar(9))',
    'CREATE TABLE "Dock" ("DockId" int PRIMARY KEY)',
    'CREATE TABLE "Crane" ("CraneId" int PRIMARY KEY, "DockId" int NOT NULL, '
    'FOREIGN KEY ("DockId") REFERENCES "Dock" ("DockId") ON DELETE CASCADE)',
    'INSERT INTO "Dock" VALUES (1), (2)',
    'INSERT INTO "Crane" VALUES (1, 1)',
)
TRIGGERS = {
    "sqlite": (),
    "postgresql": (
        "CREATE FUNCTION slug() RETURNS trigger LANGUAGE plpgsql "
        'AS $$ BEGIN NEW."Slug" := lower(NEW."Name"); RETURN NEW; END $$',
        'CREATE TRIGGER slug BEFORE INSERT OR UPDATE ON "Ship" '
        "FOR EACH ROW EXECUTE FUNCTION slug()",
    ),
    "mariadb": (
        'CREATE TRIGGER slug BEFORE INSERT ON "Ship" '
        'FOR EACH ROW SET NEW."Slug" = lower(NEW."Name")',
    ),
}


def only(*backends):
    return pytest.mark.parametrize("backend", backends, scope="session")


@pytest.fixture(scope="module")
def sql(backend, module_database_url):
    quote = "`" if backend == "mariadb" else '"'
    return lambda *texts: databases.run(
        module_database_url, *(t.replace('"', quote) for t in texts)
    )


@pytest.fixture(scope="module")
def server(backend, module_database_url, sql, tmp_path_factory):
    """Its timer is at an hour, and its listener has settled, so whatever shows was noticed."""
    sql(*TABLES, *TRIGGERS[backend])
    settings = {
        "sqlalchemy.url": module_database_url,
        "gateway.auth": "none",
        "gateway.live.interval": 3600,
    }
    ini = servers.write_ini(tmp_path_factory.mktemp("docks") / "docks.ini", settings)
    with servers.serving(ini) as server, Stream(server, "/Dock"):
        looks = 2 if backend == "postgresql" else 1
        servers.wait_until(lambda: metric(server, "gateway_live_reads_total") >= looks)
        yield server


def test_readiness_follows_such_a_column(server, sql):
    assert server.get("/_ready").json == {"status": "ready"}
    sql('ALTER TABLE "Ship" DROP COLUMN "Note"')
    status = server.get("/_ready").status
    sql('ALTER TABLE "Ship" ADD "Note" varchar(9)')
    assert status == 503


def test_a_stream_shows_a_cascade(server):
    with Stream(server, "/Crane?DockId=1") as stream:
        assert stream.next().json["total"] == 1
        assert server.request("DELETE", "/Dock@1").status == 204
        stream.until({"items": [], "total": 0})


@only("sqlite", "mariadb")
def test_a_stream_shows_another_programs_write(server, sql):
    with Stream(server, "/Crane?DockId=2") as stream:
        assert stream.next().json["total"] == 0
        sql('INSERT INTO "Crane" VALUES (2, 2)')
        stream.until(lambda document: document["total"] == 1)


@only("postgresql", "mariadb")
def test_a_trigger_fills_the_key(server):
    made = server.request("POST", "/Ship", {"Name": "Tern"})
    assert (made.status, made.headers.get("Location")) == (201, "/Ship@tern")


@only("postgresql")
def test_an_update_is_answered_under_the_key_that_a_trigger_gives(server, sql):
    sql("""INSERT INTO "Ship" ("Name") VALUES ('Auk')""")
    assert server.request("PATCH", "/Ship@auk", {"Name": "Skua"}).json["Ship"]["Slug"] == "skua"
