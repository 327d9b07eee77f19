import functools

import pytest

from tests.session import models
from tests.session.server import Server


@functools.cache
def declared(kind):
    return getattr(models, kind)()


@pytest.fixture(params=["plain", "with_fields"])
def fleet(request):
    return declared(request.param)


@pytest.fixture
def server(fleet):
    """Holds two harbours, two flags, and the boats Tern and Skua in the first harbour."""
    server = Server(fleet.all)
    server.has(fleet.Harbour, id=1, name="North")
    server.has(fleet.Harbour, id=2, name="South")
    server.has(fleet.Flag, id=1, name="Red")
    server.has(fleet.Flag, id=2, name="Blue")
    server.has(fleet.Boat, id=1, name="Tern", harbour_id=1, log={"days": [1]})
    server.has(fleet.Boat, id=2, name="Skua", harbour_id=1)
    return server


@pytest.fixture
def session(server):
    return server.session()
