import pytest
import sqlalchemy as sa

from tests.support import databases
from tests.support.apps import make_app
from tests.writes import calling, models


@pytest.fixture(scope="session")
def theatre(backend):
    """The application, and an engine past it that checks no foreign keys."""
    with databases.scratch(backend) as url, make_app(url, models.__name__, log="off") as app:
        engine = sa.create_engine(url)
        yield app, engine
        engine.dispose()


@pytest.fixture
def api(theatre):
    app, engine = theatre
    calling.empty(engine, models.Base.metadata)
    return calling.Client(app)


@pytest.fixture
def stored(theatre):
    """A function that gives every row of the database."""
    return lambda: calling.dump(theatre[1], models.Base.metadata)
