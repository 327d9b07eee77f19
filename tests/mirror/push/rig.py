"""The workshop's gateway in front of two scripted upstreams."""

import contextlib
import threading
import time
from dataclasses import dataclass

import sqlalchemy as sa

from tests.mirror.push.models import COLLECTIONS
from tests.support import databases, servers
from tests.support.apps import make_app
from tests.support.upstreams import Scripted, scripted

MODELS = "tests.mirror.push.models"
TOKEN = "the-depot-s-credential"
ASYNC = {"Prefer": "respond-async"}
WRITES = ("POST", "PUT", "PATCH", "DELETE")


@dataclass
class Upstreams:
    depot: Scripted
    desk: Scripted

    def settings(self):
        return {
            "gateway.upstream.depot.url": self.depot.url,
            "gateway.upstream.depot.interval": 0,
            "gateway.upstream.depot.token": TOKEN,
            "gateway.upstream.depot.timeout": 120,
            "gateway.upstream.desk.url": self.desk.url,
            "gateway.upstream.desk.interval": 0,
            "gateway.upstream.desk.idempotent": "true",
            "gateway.upstream.desk.timeout": 120,
            "gateway.push.lease": 1,
            "gateway.push.wait": 60,
            "gateway.log": "off",
        }

    def ini(self, path, url, **more):
        settings = {"sqlalchemy.url": url, "gateway.models": MODELS, "gateway.auth": "none"}
        settings |= {"gateway.migrate": "true", **self.settings()}
        settings |= {f"gateway.{name.replace('__', '.')}": value for name, value in more.items()}
        return servers.write_ini(path, settings)


@dataclass
class Rig(Upstreams):
    app: object
    url: str

    def create(self, resource, body, hints="", headers=None):
        """A row to start from. The upstreams forget that they were asked for it."""
        row = self.app.post_json(f"/{resource}{hints}", body, headers=headers, status=201).json[
            resource
        ]
        self.forget()
        return row

    def supplier(self, *parts, **values):
        body = {"name": "Acorn", "parts": [{"name": name} for name in parts], **values}
        return self.create("supplier", body, ":*parts")

    def row(self, resource, key, hints=""):
        return self.app.get(f"/{resource}@{key}{hints}").json[resource]

    def later(self, method, path, body=None, headers=None):
        """The URL of the change that a write leaves."""
        send = getattr(self.app, f"{method.lower()}_json")
        content = {} if body is None else {"params": body}
        response = send(path, headers=ASYNC | (headers or {}), status=202, **content)
        return response.headers["Location"]

    def outcome(self, location, headers=None):
        def ended():
            change = self.app.get(location, headers=headers).json
            return change["status"] != "pending" and change

        return servers.wait_until(ended)

    def forget(self):
        for upstream in (self.depot, self.desk):
            upstream.requests.clear()
            upstream.handler = None

    def query(self, sql, **values):
        with databases.patient_engine(self.url).begin() as connection:
            result = connection.execute(sa.text(sql), values)
            return result.all() if result.returns_rows else None

    def journal_text(self):
        return repr([self.query(f"SELECT * FROM gateway_{t}") for t in ("change", "operation")])


class Gate:
    """A step of a script that holds requests until it is opened, and then takes step `then`."""

    def __init__(self, then=None):
        self.arrivals = []
        self._then = then
        self._open = threading.Event()

    def __call__(self, request):
        self.arrivals.append(request)
        self._open.wait(120)
        return self._then

    def reached(self, count=1):
        servers.wait_until(lambda: len(self.arrivals) >= count)

    def open(self):
        self._open.set()


def timed(times, step):
    """A step that notes when it is taken."""

    def take(request):
        times.append(time.monotonic())
        return step

    return take


def written(upstream):
    return [(request.method, request.path, request.json) for request in upstream.sent(*WRITES)]


def statuses(document):
    return [(op["action"], op["resource"], op["status"]) for op in document["operations"]]


@contextlib.contextmanager
def upstreams(**options):
    empty = {name: dict.fromkeys(names, ()) for name, names in COLLECTIONS.items()}
    with (
        scripted(empty["depot"], **options) as depot,
        scripted(empty["desk"], idempotent=True) as desk,
    ):
        yield Upstreams(depot, desk)


@contextlib.contextmanager
def rigged(url, etags=False, models=MODELS, **settings):
    # By default the limit follows the caller's thread pool, which in a test is tiny.
    settings.setdefault("push__waiters", 16)
    with upstreams(etags=etags) as both, make_app(url, models, both.settings(), **settings) as app:
        yield Rig(both.depot, both.desk, app, url)


@contextlib.contextmanager
def rigged_as(caller, url, models, name, collections):
    """Signed in, for models with one upstream of their own, which is both `depot` and `desk`."""
    with scripted(dict.fromkeys(collections, ())) as upstream:
        settings = {f"upstream__{name}__url": upstream.url, f"upstream__{name}__interval": 0}
        with make_app(url, models, auth="jwt", push__wait=60, **settings) as app:
            app.extra_environ["HTTP_AUTHORIZATION"] = caller["Authorization"]
            yield Rig(upstream, upstream, app, url)
