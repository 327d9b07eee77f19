import pytest

from tests.support import databases
from tests.support.apps import SECRET
from tests.support.servers import serving, write_ini
from tests.web.client import kitchen


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """`gateway serve` over the kitchen, with its `ini` and its `database`."""
    with databases.scratch("sqlite") as url:
        kitchen.populate(url)
        settings = {
            "sqlalchemy.url": url,
            "gateway.models": kitchen.__name__,
            "gateway.migrate": "true",
            "gateway.auth": "jwt",
            "gateway.jwt.secret": SECRET,
            "gateway.log": "off",
        }
        ini = write_ini(tmp_path_factory.mktemp("kitchen") / "kitchen.ini", settings)
        with serving(ini) as server:
            server.ini, server.database = ini, url
            yield server
