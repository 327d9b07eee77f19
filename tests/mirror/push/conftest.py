import pytest

from tests.mirror.push.rig import rigged
from tests.support import databases


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def main_backend(request):
    return request.param


@pytest.fixture(scope="module")
def module_url(main_backend):
    with databases.scratch(main_backend) as url:
        yield url


@pytest.fixture
def url(main_backend):
    with databases.scratch(main_backend) as url:
        yield url


@pytest.fixture(scope="module")
def module_rig(module_url):
    """A module overrides this for other settings, or to run on MariaDB too."""
    with rigged(module_url) as rig:
        yield rig


@pytest.fixture
def rig(module_rig):
    module_rig.forget()
    return module_rig
