"""What callers see when the database is away, contended or behind the models."""

import contextlib
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

import gateway
from tests.support.apps import make_app
from tests.support.relay import Relay
from tests.support.servers import free_port
from tests.web.pantry import Jar

MODELS = "tests.web.pantry"
on_servers = pytest.mark.parametrize("backend", ["postgresql", "mariadb"], indirect=True)


def includeme(config):
    """Views of an application's own, inside the gateway."""
    both_hold_a_lock = threading.Barrier(2)

    def weigh(request):
        first, second = request.json["jars"]
        request.dbsession.execute(sa.update(Jar).filter_by(id=first).values(grams=Jar.grams + 1))
        if request.environ["retry.attempt"] == 0:
            both_hold_a_lock.wait(60)
        request.dbsession.execute(sa.update(Jar).filter_by(id=second).values(grams=Jar.grams + 1))
        return request.environ["retry.attempt"]

    def store(request):
        request.dbsession.execute(sa.text("INSERT INTO shelf (label) VALUES ('core')"))
        if "fail" in request.GET:
            request.dbsession.execute(sa.text("SELEKT 'private'"))
        request.response.status = int(request.GET["status"])
        return {}

    for view in (weigh, store):
        config.add_route(view.__name__, f"/_{view.__name__}")
        config.add_view(view, route_name=view.__name__, renderer="json")


@on_servers
def test_a_restart_gives_503_and_then_recovery(module_database_url):
    relay = Relay(module_database_url)
    with contextlib.closing(relay), make_app(relay.url, MODELS) as app:
        app.post_json("/shelf", {"label": "kept"})
        relay.cut()
        for refusal in (
            app.get("/shelf", status=503),
            app.post_json("/shelf", {"label": "refused"}, status=503),
            app.get("/_ready", status=503),
        ):
            assert refusal.json["code"] == "database_unavailable"
            assert "Retry-After" in refusal.headers
        app.get("/_health")
        assert "gateway_database_up 0.0" in app.get("/_metrics").text
        relay.up = True
        assert app.get("/_ready").json == {"status": "ready"}

        # A restart that is over before the next request goes unnoticed.
        for send in (
            lambda: app.get("/shelf"),
            lambda: app.get("/_ready"),
            lambda: app.post_json("/shelf", {"label": "once"}),
        ):
            relay.cut()
            relay.up = True
            send()
        assert [row["label"] for row in app.get("/shelf").json["items"]] == ["kept", "once"]


@pytest.mark.parametrize("backend", ["postgresql"], indirect=True)
def test_sessions_that_the_server_ends_are_replaced(module_database_url):
    admin = sa.create_engine(module_database_url, poolclass=sa.NullPool)
    with make_app(module_database_url, MODELS) as app:
        for send in (lambda: app.get("/tag"), lambda: app.post_json("/tag", {"name": "once"})):
            with admin.connect() as connection:
                ended = connection.exec_driver_sql(
                    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                    "WHERE datname = current_database() AND pid <> pg_backend_pid()"
                )
                assert any(ended.scalars())
            send()


@on_servers
def test_a_deadlock_is_retried(module_database_url):
    with make_app(module_database_url, MODELS, {"pyramid.includes": __name__}) as app:
        app.post_json("/jar", [{"id": 1}, {"id": 2}])
        with ThreadPoolExecutor(2) as threads:
            sent = threads.map(
                lambda jars: app.post_json("/_weigh", {"jars": jars}), [[1, 2], [2, 1]]
            )
            assert sorted(answer.json for answer in sent) == [0, 1]
        assert [jar["grams"] for jar in app.get("/jar").json["items"]] == [2, 2]


def test_only_a_request_that_succeeds_is_committed(caplog):
    with make_app("sqlite://", MODELS, {"pyramid.includes": __name__}) as app:
        app.post("/_store?status=409", status=409)
        failure = app.post("/_store?fail", status=500)
        assert app.get("/shelf").json["total"] == 0
        app.post("/_store?status=200")
        assert app.get("/shelf").json["total"] == 1
    assert failure.json["code"] == "internal_error"
    assert "SELEKT" not in failure.text
    assert f"Request {failure.json['request_id']} failed" in caplog.text


def test_a_sqlite_writer_gets_503_only_when_its_patience_runs_out(tmp_path):
    path = tmp_path / "held.sqlite"
    with make_app(f"sqlite:///{path}?timeout=0.2", MODELS) as app:
        with contextlib.closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN IMMEDIATE")
            app.get("/shelf", status=200)
            refusal = app.post_json("/shelf", {"label": "a"}, status=503)
        assert refusal.json["code"] == "database_unavailable"
        app.post_json("/shelf", {"label": "a"}, status=201)


def test_a_missing_table_points_to_migrate():
    with make_app("sqlite://", MODELS, migrate=False) as app:
        assert "gateway migrate" in app.get("/shelf", status=503).json["detail"]


@pytest.mark.parametrize("scheme", ["postgresql", "mysql"])
def test_a_database_that_is_away_at_start_up_is_one_line_without_the_password(scheme):
    url = f"{scheme}://app:hunter2@127.0.0.1:{free_port()}/shop"
    with pytest.raises(
        gateway.ConfigError, match=r"^sqlalchemy\.url: cannot use [^\n]+$"
    ) as caught:
        gateway.main({}, **{"sqlalchemy.url": url, "gateway.auth": "none"})
    assert "hunter2" not in str(caught.value)
