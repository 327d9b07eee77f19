"""A short storm; benchmarks/faults.py runs a long one."""

import pytest

from tests.e2e import storm
from tests.support import databases


@pytest.mark.parametrize(("backend", "processes"), [("postgresql", 2), ("sqlite", 1)])
def test_no_write_is_lost_or_applied_twice(backend, processes):
    with databases.scratch(backend) as url:
        result = storm.run(url, processes=processes, writes=120, kills=2, seed=5, rate=0.2)
    assert result.problems == []
    assert result.accepted == 120
    assert {"lost answer", "429", "500", "503", "SIGKILL"} <= result.faults.keys()
    assert result.faults["hang"] + result.faults["hang once applied"]
