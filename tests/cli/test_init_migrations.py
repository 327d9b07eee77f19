"""Alembic, on a project that `init` wrote, sees all of the ini's models and drops no others."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.support.projects import init
from tests.support.upstreams import scripted

IMPORTS = """
import sqlalchemy as sa
from gateway import BaseModel, TupleModelField
from sqlalchemy.orm import DeclarativeBase, mapped_column
import models
"""
TICKET = """
class Ticket(Base):
    __tablename__ = "tickets"
    id = mapped_column(sa.Integer, primary_key=True)
"""
OWN_BASE = f"class Base(DeclarativeBase): pass\n{TICKET}"
SAME_BASE = f"Base = models.Base\n{TICKET}"
BASE_MODEL = """
class Ticket(BaseModel):
    class Meta:
        tablename = "tickets"
    agents = TupleModelField("Agent")
class Agent(BaseModel):
    class Meta:
        tablename = "agents"
"""
OWN_METADATA = """
class Base(BaseModel):
    class Meta:
        abstract = True
        metadata = sa.MetaData()
class Ticket(Base):
    class Meta:
        tablename = "tickets"
"""
NOTE = "models.Hive.note = mapped_column(sa.String(20), index=True)\n"


@pytest.fixture
def project(tmp_path):
    with scripted({"hives": [{"id": 1, "site": "Roof"}]}) as upstream:
        return init(tmp_path / "bees #1", "--upstream", upstream.url, "/hives")


def command(project, program, *arguments, succeeds=True):
    done = subprocess.run(
        [Path(sys.executable).with_name(program), *arguments],
        cwd=project.folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def revise(project, ini="development.ini"):
    """Makes and runs a revision. Gives its upgrade, and what Alembic printed."""
    versions = project.folder / "migrations/versions"
    before = set(versions.glob("*.py"))
    printed = command(project, "alembic", "-c", ini, "revision", "--autogenerate", "-m", "Change")
    command(project, "alembic", "-c", ini, "upgrade", "head")
    (revision,) = set(versions.glob("*.py")) - before
    return revision.read_text().partition("def downgrade")[0], printed


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def add_helpdesk(project, source):
    (project.folder / "helpdesk.py").write_text(IMPORTS + source)
    (project.folder / "desk.ini").write_text(
        "[app:main]\nuse = config:development.ini\n"
        'gateway.models = models,\n  "${DESK_MODULE:-helpdesk}"\n'
        "[alembic]\nscript_location = %(here)s/migrations\n"
    )


def use_database(project, url):
    replace(project.ini, "sqlite:///%(here)s/mirror.sqlite", url)


@pytest.mark.parametrize(
    "source",
    [SAME_BASE, OWN_BASE, BASE_MODEL, OWN_METADATA],
    ids=["same base", "own base", "BaseModel", "own metadata"],
)
def test_every_module_of_the_ini_is_seen(project, source):
    (project.folder / "helpdesk.py").write_text(IMPORTS + source)
    replace(project.ini, "gateway.models = models", "gateway.models = models helpdesk")
    command(project, "gateway", "migrate", "development.ini")
    upgrade, printed = revise(project)
    assert "op." not in upgrade
    assert "Left alone" not in printed


def test_a_key_is_followed_to_the_tables_of_another_base(project):
    (project.folder / "staff.py").write_text(IMPORTS + OWN_BASE)
    add_helpdesk(
        project,
        "import staff\nclass Call(models.Base):\n    __tablename__ = 'calls'\n"
        "    id = mapped_column(sa.Integer, primary_key=True)\n"
        "    ticket_id = mapped_column(sa.ForeignKey(staff.Ticket.id))\n",
    )
    command(project, "gateway", "migrate", "development.ini")
    upgrade, _ = revise(project, "desk.ini")
    assert upgrade.index("create_table('tickets'") < upgrade.index("create_table('calls'")


def test_a_second_ini_creates_and_changes_its_tables(project, database_url, monkeypatch):
    url = sa.make_url(database_url).render_as_string(hide_password=False)
    monkeypatch.setenv("DESK_DATABASE", url.replace("+pymysql", ""))
    monkeypatch.setenv("DESK_MODULE", "")
    use_database(project, "${DESK_DATABASE:-sqlite://}")
    add_helpdesk(project, OWN_BASE)
    command(project, "alembic", "-c", "desk.ini", "upgrade", "head")
    own_type = "class Code(sa.TypeDecorator):\n    impl = sa.String(8)\n"
    add_helpdesk(project, f"{own_type}{OWN_BASE}    code = mapped_column(Code)\n")
    upgrade, _ = revise(project, "desk.ini")
    assert "add_column(sa.Column('code', sa.String(length=8)" in upgrade
    assert "Drift" not in command(project, "gateway", "migrate", "desk.ini")


def test_what_the_module_of_another_ini_adds_is_left_alone(project):
    add_helpdesk(project, SAME_BASE + NOTE)
    command(project, "gateway", "migrate", "desk.ini")
    upgrade, printed = revise(project)
    assert "op." not in upgrade
    (line,) = (line for line in printed.splitlines() if "Left alone" in line)
    assert "column hives.note, index hives.ix_hives_note, table tickets." in line
    assert "desk.ini" in line

    replace(project.folder / "helpdesk.py", NOTE, "")
    assert "drop_column('note')" in revise(project, "desk.ini")[0]


def test_a_key_to_an_unknown_table_stays_and_a_removed_column_goes(project, database_url):
    use_database(project, sa.make_url(database_url).render_as_string(hide_password=False))
    ticket = f"{TICKET}    title = mapped_column(sa.Text)\n"
    (project.folder / "models.py").write_text(project.source + ticket)
    add_helpdesk(
        project,
        "class Agent(models.Base):\n    __tablename__ = 'agents'\n"
        "    id = mapped_column(sa.Integer, primary_key=True)\n"
        "models.Ticket.agent_id = mapped_column(sa.ForeignKey('agents.id'), index=True)\n",
    )
    command(project, "gateway", "migrate", "desk.ini")
    (project.folder / "desk.ini").unlink()
    (project.folder / "broken.ini").write_text("not an ini")
    replace(project.folder / "models.py", ticket, TICKET)
    upgrade, printed = revise(project)
    assert upgrade.count("drop_") == 1
    assert "drop_column('title')" in upgrade
    assert "column tickets.agent_id" in printed


def test_an_unset_variable_is_named(project):
    use_database(project, "sqlite:///${DESK_FILE}")
    before = os.listdir(project.folder)
    printed = command(project, "alembic", "-c", project.ini, "upgrade", "head", succeeds=False)
    assert "sqlalchemy.url needs the environment variable DESK_FILE" in printed
    assert os.listdir(project.folder) == before


@pytest.mark.parametrize("password", ["${DESK_PASSWORD}", "p%40s%2F%2541"])
def test_a_password_is_read_as_the_gateway_reads_it(project, monkeypatch, password):
    monkeypatch.setenv("DESK_PASSWORD", "p@s/%41")
    use_database(project, f"postgres://bee:{password}@/hives")
    with (project.folder / "migrations/env.py").open("a") as env:
        env.write("print(url.drivername, url.password)\n")
    printed = command(project, "alembic", "-c", project.ini, "upgrade", "head", "--sql")
    assert "postgresql p@s/%41\n" in printed
