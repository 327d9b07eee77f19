import pytest
import sqlalchemy as sa

from tests.reads import models
from tests.support import databases
from tests.support.apps import make_app


@pytest.fixture(scope="session")
def fleet_url(backend):
    """The shipping line's database. Tests that use it leave it as it is."""
    with databases.scratch(backend) as url:
        models.fill(sa.create_engine(url, poolclass=sa.NullPool))
        yield url


@pytest.fixture(scope="session")
def app(fleet_url):
    with make_app(fleet_url, "tests.reads.models") as app:
        yield app
