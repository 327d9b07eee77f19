"""`gateway serve chinook.sqlite --write`: a database served with no code."""

import contextlib
import shutil
import sqlite3

import pytest

from tests.support import needs, servers


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chinook")
    return shutil.copyfile(needs.shared("chinook/chinook.sqlite"), folder / "chinook.sqlite")


@pytest.fixture(scope="module")
def api(file):
    with servers.serving(file.name, "--write", cwd=file.parent) as server:
        yield server


def query(file, sql):
    with contextlib.closing(sqlite3.connect(file)) as connection:
        return connection.execute(sql).fetchall()


def invoice(*tracks):
    lines = [{"TrackId": track, "UnitPrice": 0.99, "Quantity": 1} for track in tracks]
    return {"CustomerId": 1, "InvoiceDate": "2030-01-02T00:00:00", "Total": 2, "InvoiceLine": lines}


def test_reads(api, file):
    artist = api.get("/Artist@1:*Album(*Track(*Genre))").json["Artist"]
    first, second, *_ = artist["Album"][0]["Track"]
    assert (artist["Name"], first["Genre"]["Name"]) == ("AC/DC", "Rock")
    assert second["Genre"] == {"_ref": first["Genre"]["_id"]}
    assert api.get("/Album@4/Artist").json["Artist"]["ArtistId"] == 1
    assert [row["ArtistId"] for row in api.get("/Artist[2:4]").json["items"]] == [3, 4]
    page = api.get("/Track?GenreId=2&order=Name&pageSize=5&page=1").json
    jazz = query(file, "SELECT TrackId FROM Track WHERE GenreId = 2 ORDER BY Name, TrackId")
    assert ([(row["TrackId"],) for row in page["items"]], page["total"]) == (jazz[5:10], len(jazz))


def test_a_graph_is_created_updated_and_deleted(api, file):
    created = api.request("POST", "/Invoice:*InvoiceLine", invoice(1, 2, 3))
    assert created.status == 201, created.body
    path, stored = created.headers["Location"], created.json["Invoice"]
    lines = f"SELECT TrackId, Quantity FROM InvoiceLine WHERE InvoiceId = {stored['InvoiceId']}"
    assert query(file, lines) == [(1, 1), (2, 1), (3, 1)]

    kept = stored["InvoiceLine"][0] | {"Quantity": 5}
    assert api.request("PATCH", path, {"InvoiceLine": [kept]}).status == 200
    assert query(file, lines) == [(1, 5)]

    assert api.request("DELETE", path).status == 409
    assert api.request("PATCH", path, {"InvoiceLine": []}).status == 200
    assert api.request("DELETE", path).status == 204
    assert api.get(path).status == 404


def test_a_graph_is_one_transaction_and_no_table_is_added(api, file):
    counts = "SELECT count(*) FROM Invoice UNION ALL SELECT count(*) FROM InvoiceLine"
    before = query(file, counts)
    refused = api.request("POST", "/Invoice", invoice(1, 999_999))
    assert (refused.status, refused.headers["Content-Type"]) == (409, "application/problem+json")
    assert query(file, counts) == before
    assert query(file, "SELECT name FROM sqlite_master WHERE name LIKE 'gateway%'") == []
