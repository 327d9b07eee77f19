import pytest

from tests.writes import calling, models


@pytest.fixture(scope="session")
def theatre(backend):
    """The application, and an engine past it that checks no foreign keys."""
    with calling.app_and_engine(backend, models.__name__) as both:
        yield both


@pytest.fixture
def api(theatre):
    app, engine = theatre
    calling.empty(engine, models.Base.metadata)
    return calling.Client(app)


@pytest.fixture
def stored(theatre):
    """A function that gives every row of the database."""
    return lambda: calling.dump(theatre[1], models.Base.metadata)
