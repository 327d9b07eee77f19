"""`gateway serve`, as a real process."""

import contextlib
import http.client
import json
import re
import shutil
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from click.testing import CliRunner

from gateway.cli import main
from tests.support import databases
from tests.support.apps import SECRET
from tests.support.needs import ROOT
from tests.support.servers import run_gateway, serving, wait_until, write_ini

SLOW_VIEW = """
import pathlib, time

def includeme(config):
    def slow(request):
        pathlib.Path("begun").touch()
        while not pathlib.Path("go").exists():
            time.sleep(0.01)
        return "whole"

    config.add_route("slow", "/_slow")
    config.add_view(slow, route_name="slow", renderer="json")
"""


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "my 100% #1.data"
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE TABLE bird (id INTEGER PRIMARY KEY, name TEXT);"
            "INSERT INTO bird VALUES (1, 'wren')"
        )
    return path


def refusal(*arguments, env=None):
    result = CliRunner().invoke(main, ["serve", *map(str, arguments)], env=env)
    assert result.exit_code == 1, result.output
    [line] = result.output.splitlines()
    return line


@pytest.fixture(autouse=True)
def keep_the_logging_of_pytest(monkeypatch):
    monkeypatch.setattr("gateway.cli.logs.configure", lambda ini: None)


def test_a_file_is_served_read_only_and_stays_byte_for_byte(file):
    before = file.read_bytes()
    with serving(file) as server:
        assert server.get("/bird@1").json["bird"]["name"] == "wren"
        assert server.request("POST", "/bird", {"name": "owl"}).status == 405
        assert server.request("DELETE", "/bird@1").status == 405
        announcement, first, *_ = server.log.read_text().splitlines()
        assert announcement == f"Serving on {server.url}"
        assert re.match(r'20\S+Z INFO gateway.access 127.0.0.1 - "GET /bird@1" 200 ', first)

        # What waitress refuses by itself is a problem document too.
        too_large = server.request("POST", "/bird", headers={"Content-Length": str(2**40)})
        assert (too_large.status, too_large.json["code"]) == (413, "body_too_large")
    assert server.process.returncode == 0
    assert (file.read_bytes(), [*file.parent.iterdir()]) == (before, [file])


def test_concurrent_writes_add_no_table_and_leave_the_journal_mode(file):
    def write_and_read(number):
        created = server.request("POST", "/bird", {"name": f"bird {number}"})
        return created.status, server.get("/bird").status

    with serving(file, "--write") as server, ThreadPoolExecutor(12) as threads:
        assert set(threads.map(write_and_read, range(60))) == {(201, 200)}
    with contextlib.closing(sqlite3.connect(file)) as database:
        assert database.execute("SELECT count(*) FROM bird").fetchall() == [(61,)]
        assert database.execute("SELECT name FROM sqlite_master").fetchall() == [("bird",)]
        assert database.execute("PRAGMA journal_mode").fetchall() == [("delete",)]


def test_answers_beyond_the_sockets_buffer_arrive_whole_and_in_order(file):
    name = "wren " * 2_000_000
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute("INSERT INTO bird VALUES (2, ?)", [name])
    asked = [("GET", 2), ("HEAD", 2), ("GET", 1), ("GET", 2), ("GET", 1)]
    with serving(file) as server:
        port = int(server.url.rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), timeout=30) as client:
            for method, key in asked:
                client.sendall(f"{method} /bird@{key} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            with client.makefile("rb") as replies:
                for method, key in asked:
                    assert replies.readline() == b"HTTP/1.1 200 OK\r\n"
                    length = int(http.client.parse_headers(replies)["Content-Length"])
                    if method == "GET":
                        bird = json.loads(replies.read(length))["bird"]
                        assert bird["name"] == (name if key == 2 else "wren")


def test_a_url_is_served_read_only_too():
    with databases.scratch("postgresql") as url:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
        with engine.begin() as connection:
            connection.exec_driver_sql("CREATE TABLE bird (id serial PRIMARY KEY)")
        with serving(url.replace("postgresql+psycopg:", "postgres:")) as server:
            assert server.get("/bird").json == {"items": [], "total": 0}
            assert server.request("POST", "/bird", {}).status == 405
        assert sa.inspect(engine).get_table_names() == ["bird"]


def test_an_ini_from_windows_is_served_and_sigterm_lets_a_request_finish(file, tmp_path):
    (tmp_path / "slow_view.py").write_text(SLOW_VIEW)
    shutil.copy(file, tmp_path / "é.sqlite")
    settings = {
        "sqlalchemy.url": "sqlite:///%(here)s/é.sqlite",
        "gateway.auth": "none",
        "gateway.log": "json",
        "gateway.read_only": "true",
        "gateway.trusted_proxies": "127.0.0.1",
        "pyramid.includes": "slow_view",
    }
    ini = write_ini(tmp_path / "app.ini", settings)
    ini.write_text(ini.read_text(), "utf-16", newline="\r\n")
    with serving(ini, "--write", cwd=tmp_path) as server, ThreadPoolExecutor(1) as thread:
        created = server.request("POST", "/bird", {}, {"X-Forwarded-Prefix": "/v1"})
        assert created.headers["Location"] == "/v1/bird@2"
        running = thread.submit(server.get, "/_slow")
        wait_until((tmp_path / "begun").exists)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: not server.is_listening())
        (tmp_path / "go").touch()
        assert running.result().json == "whole"
        assert server.process.wait(30) == 0
        _, *lines = server.log.read_text().splitlines()
    assert [json.loads(line)["path"] for line in lines] == ["/v1/bird", "/_slow"]


def test_a_busy_port_is_one_line(file):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = run_gateway("serve", file, "--port", port)
    [line] = run.stderr.splitlines()
    assert run.returncode == 1
    assert f"port {port}" in line
    assert "--port" in line


@pytest.mark.parametrize("target", ["{}/absent.sqlite", "{}/absent.ini", "sqlite:///{}/absent.db"])
def test_a_missing_file_is_one_line_and_is_not_created(tmp_path, target):
    assert "absent" in refusal(target.format(tmp_path), "--write")
    assert [*tmp_path.iterdir()] == []


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("birds.sqlite", "id,name\n1,wren\n" * 20, "file is not a database"),
        ("birds.csv", "id,name\n1,wren\n", "an ini file starts with a section"),
        ("app.ini", "[app:main]\nuse = call:absent:main\n", "cannot be loaded"),
        ("app.ini", "[app:main]\nuse = gateway\n", "cannot be loaded"),
        ("app.ini", "[app:main]\nsqlalchemy.url = sqlite://\n", "gateway.auth is not set"),
    ],
)
def test_a_file_that_cannot_be_served_is_one_line(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    assert words in refusal(tmp_path / name)


@pytest.mark.parametrize("absent", ["DATABASE_URL", "JWT_SECRET"])
@pytest.mark.parametrize("value", [None, ""])
def test_production_does_not_start_without_its_environment(absent, value):
    env = {"DATABASE_URL": "sqlite://", "JWT_SECRET": SECRET, absent: value}
    assert f"the environment variable {absent}" in refusal(ROOT / "production.ini", env=env)
