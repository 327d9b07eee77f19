"""Short ways to write through the API and to look at what it stored."""

import contextlib

import sqlalchemy as sa

from tests.support import databases
from tests.support.apps import make_app

_WITHOUT_FOREIGN_KEYS = {
    "postgresql": "SET session_replication_role = replica",
    "mysql": "SET foreign_key_checks = 0",
}


class Client:
    def __init__(self, app, headers=None):
        self.app = app
        self.headers = headers or {}

    def get(self, url):
        (row,) = self.app.get(url, headers=self.headers).json.values()
        return row

    def column(self, url, name="id"):
        return [row[name] for row in self.app.get(url, headers=self.headers).json["items"]]

    def create(self, url, body):
        answer = self.app.post_json(url, body, headers=self.headers, status=201).json
        return answer["items"] if isinstance(body, list) else next(iter(answer.values()))

    def patch(self, url, body):
        (row,) = self.app.patch_json(url, body, headers=self.headers, status=200).json.values()
        return row

    def delete(self, url, status=204):
        return self.app.delete(url, headers=self.headers, status=status)

    def refusal(self, url, body, status):
        answer = self.app.post_json(url, body, headers=self.headers, status=status)
        assert answer.content_type == "application/problem+json"
        return answer.json

    def faults(self, url, body, status=422):
        """The details of a refusal, by pointer."""
        return {e["pointer"]: e["detail"] for e in self.refusal(url, body, status)["errors"]}


@contextlib.contextmanager
def app_and_engine(backend, models, **settings):
    """The application on a scratch database, and an engine past it for `empty` and `dump`."""
    with databases.scratch(backend) as url, make_app(url, models, log="off", **settings) as app:
        engine = sa.create_engine(url)
        yield app, engine
        engine.dispose()


def empty(engine, metadata):
    with engine.begin() as connection:
        if engine.name in _WITHOUT_FOREIGN_KEYS:
            connection.exec_driver_sql(_WITHOUT_FOREIGN_KEYS[engine.name])
        for table in metadata.tables.values():
            connection.execute(table.delete())


def dump(engine, metadata):
    with engine.connect() as connection:
        return {
            name: connection.execute(sa.select(table).order_by(*table.primary_key)).all()
            for name, table in metadata.tables.items()
        }
