"""Each limit lets through what is at it, and refuses what is past it by the setting's name."""

import json

import pytest
import sqlalchemy as sa

from tests.support.apps import make_app

LIMITS = {
    "body_bytes": 2000,
    "json_depth": 5,
    "write_objects": 4,
    "url_length": 100,
    "hint_depth": 2,
    "hint_count": 3,
    "in_length": 3,
    "list_rows": 3,
    "response_rows": 4,
}
ENDLESS = {
    "sqlite": "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT max(n) n FROM r",
    "postgresql": "SELECT 1 AS n FROM pg_sleep(60)",
    "mariadb": "SELECT SLEEP(60) AS n FROM quick",
}


@pytest.fixture(scope="module")
def app():
    settings = {f"limit__{name}": value for name, value in LIMITS.items()}
    with make_app("sqlite://", "tests.web.pantry", **settings) as app:
        app.post_json("/shelf", {"id": 1, "label": "three", "jars": [{}] * 3})
        app.post_json("/shelf", {"id": 2, "label": "four"})
        app.post_json("/jar", [{"shelf_id": 2}] * 4)
        yield app


def shelf_of(size):
    return {"label": "x" * (size - len(json.dumps({"label": ""})))}


# The setting, the status, and a URL or a URL and a body: at the limit, and just past it.
CASES = [
    ("body_bytes", 413, ("/shelf", shelf_of(2000)), ("/shelf", shelf_of(2001))),
    ("json_depth", 400, ("/jar", [[[[[]]]]]), ("/jar", [[[[[[]]]]]])),
    ("write_objects", 400, ("/jar", [{}] * 4), ("/shelf", {"label": "a", "jars": [{}] * 4})),
    ("url_length", 414, "/shelf?label=" + "x" * 88, "/shelf?label=" + "x" * 89),
    ("hint_depth", 400, "/jar@1:*shelf(-label)", "/jar@1:*shelf(*jars(*shelf))"),
    ("hint_depth", 400, "/jar@1/shelf/jars", "/jar@1/shelf/jars@1/shelf"),
    ("hint_depth", 400, "/jar?shelf.jars.id=1", "/jar?shelf.jars.shelf.id=1"),
    ("hint_count", 400, "/jar@1:*shelf,*shelf,*shelf", "/jar@1:*shelf,*shelf,*shelf,*shelf"),
    ("hint_count", 400, "/jar?id=1&id=1&id=1", "/jar?id=1&id=1&id=1&order=id"),
    ("in_length", 400, "/jar?id_in=1,2,3", "/jar?id_in=1,2,3,4"),
    ("response_rows", 400, "/shelf@1:*jars", "/shelf@2:*jars"),
    ("response_rows", 400, "/jar[0:4]", "/jar[0:5]"),
]


def send(app, request):
    if isinstance(request, str):
        return app.get(request, status="*")
    return app.post_json(*request, status="*")


@pytest.mark.parametrize(("name", "status", "at", "past"), CASES, ids=[case[0] for case in CASES])
def test_a_limit_is_exact_and_names_its_setting(app, name, status, at, past):
    allowed, refused = send(app, at), send(app, past)
    assert allowed.status_code in ((422,) if name == "json_depth" else (200, 201))
    assert refused.status_code == status
    assert f"gateway.limit.{name}" in refused.json["detail"]


def test_a_long_list_goes_on_in_the_next_answer(app):
    first = app.get("/jar?shelf_id=2").json
    assert (len(first["items"]), len(app.get(first["next"]).json["items"])) == (3, 1)


def test_a_slow_statement_is_stopped_and_the_next_request_is_served(database_url, backend):
    with sa.create_engine(database_url, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE TABLE quick (id integer PRIMARY KEY)")
        connection.exec_driver_sql(f"CREATE VIEW slow AS {ENDLESS[backend]}")
    with make_app(database_url, limit__statement_seconds=1) as app:
        app.post_json("/quick", {"id": 1})
        refusal = app.get("/slow", status=400).json
        app.get("/quick", status=200)
    assert refusal["code"] == "statement_timeout"
    assert "gateway.limit.statement_seconds" in refusal["detail"]
