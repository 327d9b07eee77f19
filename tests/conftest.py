import pytest
from hypothesis import HealthCheck, settings

from tests.support import databases

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", params=databases.BACKENDS)
def backend(request):
    return request.param


@pytest.fixture
def database_url(backend):
    """An empty database, once on each of the three."""
    with databases.scratch(backend) as url:
        yield url


@pytest.fixture(scope="module")
def module_database_url(backend):
    """The same, kept for a whole test module, which is much quicker."""
    with databases.scratch(backend) as url:
        yield url
