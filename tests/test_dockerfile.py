"""The image is built step by step, and run with the variables that compose.yaml gives it.

CI has no Docker engine, so the steps are replayed on the machine's own Python and libraries. The
base images and Compose itself are not tested.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import pytest
import sqlalchemy as sa
import yaml

from tests.support import databases, docker
from tests.support.apps import SECRET, token
from tests.support.needs import ROOT
from tests.support.servers import free_port, running

SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]


@pytest.fixture
def postgresql():
    with databases.scratch("postgresql") as url:
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
            connection.exec_driver_sql("CREATE TABLE bird (id serial PRIMARY KEY, name text)")
        yield sa.make_url(url)


@pytest.fixture
def image():
    with tempfile.TemporaryDirectory() as folder:
        yield docker.build(ROOT, Path(folder))


def variables_from_compose(postgresql):
    """With our scratch database in place of the one that the file would start."""
    chosen = {"POSTGRES_PASSWORD": postgresql.password or "unused", "JWT_SECRET": SECRET}
    env = {
        name: re.sub(r"\$\{(\w+):[?-].*\}", lambda match: chosen.get(match[1], ""), text)
        for name, text in SERVICES["gateway"]["environment"].items()
    }
    url = sa.make_url(env["DATABASE_URL"])
    user = SERVICES[url.host]["environment"]["POSTGRES_USER"]
    assert (url.username, url.database) == (user, user)
    parts = {name: getattr(postgresql, name) for name in ("username", "host", "port", "database")}
    return env | {"DATABASE_URL": str(url.set(**parts))}


def test_compose_passes_on_every_variable_that_the_ini_reads():
    read = set(re.findall(r"\$\{(\w+)", (ROOT / "production.ini").read_text())) - {"DATABASE_URL"}
    passed = SERVICES["gateway"]["environment"]
    assert {"GATEWAY_MODELS", "GATEWAY_MIGRATE"} < read
    assert {name for name in read if passed.get(name, "").startswith(f"${{{name}:")} == read


@pytest.mark.timeout(600)
def test_the_image_serves_without_root_and_reports_its_health(postgresql, image):
    assert image.user[0] != 0
    assert not (image.root / "src").exists()
    exposed, port = image.declared["EXPOSE"], free_port()
    assert [each.rpartition(":")[2] for each in SERVICES["gateway"]["ports"]] == [str(exposed)]

    # A container has a network of its own. Here, a free port on loopback stands in for it.
    ini = image.workdir / "production.ini"
    ini.write_text(ini.read_text().replace(f"0.0.0.0:{exposed}", f"127.0.0.1:{port}"))
    assert str(port) in ini.read_text()
    check = [word.replace(str(exposed), str(port)) for word in image.declared["HEALTHCHECK"]]
    assert str(port) in "".join(check)

    def is_healthy():
        return subprocess.run(image.command(check), capture_output=True).returncode == 0

    env, caller = variables_from_compose(postgresql), token("ann")
    assert not is_healthy()
    with running(image.command(image.declared["CMD"], env), port) as server:
        assert is_healthy()
        assert server.get("/bird").status == 401
        assert server.request("POST", "/bird", {"name": "wren"}, caller).status == 201
        assert server.get("/bird@1", caller).json["bird"]["name"] == "wren"
        assert server.get("/_explorer").status == 200
    assert server.process.returncode == 0
