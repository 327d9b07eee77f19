"""The database refuses a row because of a column that the caller does not know."""

import logging

from tests.support import databases
from tests.support.apps import make_app


def test_only_the_log_names_a_hidden_column_that_is_required(database_url, caplog):
    databases.run(database_url, "CREATE TABLE member (id int PRIMARY KEY, pin int NOT NULL)")
    with make_app(database_url, hidden="member.pin") as app, caplog.at_level(logging.INFO):
        assert "pin" not in app.post_json("/member", {"id": 1}, status=422).text
    assert "The database names ['pin'] of member" in caplog.text
