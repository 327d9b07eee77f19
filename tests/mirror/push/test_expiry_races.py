"""A change that expires while a request is reading it is shown whole."""

import contextlib
import threading

import pytest
import sqlalchemy as sa

from tests.mirror.push.rig import rigged
from tests.support import databases

BODY = {"name": "Acorn", "parts": [{"name": "bolt"}, {"name": "nut"}]}
KEY = {"Idempotency-Key": "once"}


@contextlib.contextmanager
def expiring_once_seen(rig):
    """Empties the journal right after this thread's first statement that reads a change."""
    reader, expired = threading.current_thread(), []

    def expire(connection, cursor, statement, *_):
        if threading.current_thread() is not reader or expired:
            return
        if "FROM gateway_change" in statement:
            expired.append(statement)
            rig.query("DELETE FROM gateway_operation")
            rig.query("DELETE FROM gateway_change")

    sa.event.listen(sa.Engine, "after_cursor_execute", expire)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, "after_cursor_execute", expire)
    assert expired


# On SQLite a transaction sees one state of the file.
@pytest.mark.parametrize("backend", ["postgresql", "mariadb"])
@pytest.mark.parametrize("way", ["list", "show", "repeat"])
def test_a_change_that_expires_as_it_is_read(backend, way):
    with databases.scratch(backend) as url, rigged(url) as rig:
        rig.app.post_json("/supplier", BODY, headers=KEY, status=201)
        (change,) = rig.app.get("/_changes").json["items"]
        assert len(change["operations"]) == 3
        ask = {
            "list": lambda: rig.app.get("/_changes"),
            "show": lambda: rig.app.get(f"/_changes/{change['id']}"),
            "repeat": lambda: rig.app.post_json("/supplier", BODY, headers=KEY),
        }[way]
        before = ask().json
        with expiring_once_seen(rig):
            assert ask().json == before
        assert rig.app.get("/_changes").json["items"] == []
