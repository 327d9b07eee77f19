"""Pulls and writes against two servers that we did not write: json-server and PocketBase."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import relationship

from tests.support import upstreams
from tests.support.sites import key, parts

RECORDS = "/api/collections/{}/records"


@pytest.fixture(scope="module")
def json_server():
    holes = [{"id": number, "partId": number, "name": "round"} for number in (1, 2)]
    data = {"parts": parts(*range(1, 8)), "holes": holes, "codes": parts("a b/c?", "é")}
    with upstreams.json_server(data) as server:
        yield server


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"params": {"_page": 1, "_limit": 3}},
        {"params": {"_limit": 3}, "page_param": "_page"},
        {"params": {"_limit": 3}, "offset_param": "_start"},
    ],
    ids=["whole", "link", "page", "offset"],
)
def test_json_server_is_pulled(site, json_server, options):
    site.shop["url"] = json_server.url
    site.mirror(**options)
    assert site.pull() == "part: 7 rows"
    assert "unchanged" in site.pull()
    json_server.request("POST", "/parts", {"id": 8, "name": "new"})
    json_server.request("PATCH", "/parts/2", {"name": repr(options)[:40]})
    site.pull()
    assert site.rows() == json_server.get("/parts").json
    json_server.request("DELETE", "/parts/8")
    assert site.pull().endswith("1 deleted")


def test_json_servers_first_page_is_not_taken_for_all(site, json_server):
    site.shop["url"] = json_server.url
    site.mirror(params={"_limit": 3})
    assert "ended after 3 of 7 rows: check its paging options" in site.failed_pull()


def test_json_server_with_children_text_keys_and_put(site, json_server):
    site.shop["url"] = json_server.url
    site.mirror()
    columns = {"part_id": sa.Column(sa.ForeignKey("part.id"))}
    options = {"rename": {"part_id": "partId"}, "row_path": "/holes/{id}"}
    site.mirror("/parts/{part_id}/holes", "hole", columns, **options)
    site.mirror("/codes", "code", {"id": key(sa.String(9))}, client_keys=True, update="PUT")
    with site.pulled_app() as app:
        app.post_json("/hole", {"part_id": 3, "name": "square"}, status=201)
        app.delete("/hole@1", status=204)
        app.patch_json("/code@'a%20b/c%3F'", {"name": "new"}, status=200)
        app.post_json("/code", {"id": "50%", "name": "half"}, status=201)
    pushed = site.rows("hole"), site.rows("code")
    assert [(row["id"], row["part_id"]) for row in pushed[0]] == [(2, 2), (3, 3)]
    assert [row["name"] for row in pushed[1]] == ["half", "new", "part é"]
    site.pull("--full")
    assert (site.rows("hole"), site.rows("code")) == pushed


@pytest.fixture(scope="module")
def pocketbase():
    name = {"name": "name", "type": "text", "required": True, "max": 12}
    in_bin = {"name": "bin", "type": "relation", "collectionId": "bins", "maxSelect": 1}
    with upstreams.pocketbase({"bins": [name], "parts": [name, in_bin]}) as server:
        yield server


@pytest.fixture
def shop(site, pocketbase):
    for collection in ("parts", "bins"):
        pocketbase.request("DELETE", f"/api/collections/{collection}/truncate")
    site.shop |= {"url": pocketbase.url, "token": pocketbase.token}
    options = {
        "items": "items",
        "page_param": "page",
        "total": "totalItems",
        "params": {"perPage": 2, "sort": "id"},
    }
    text_key = sa.String(15)
    columns = {"id": key(text_key), "parts": relationship("Part")}
    site.mirror(RECORDS.format("bins"), "bin", columns, **options)
    columns = {
        "id": key(text_key),
        "bin_id": sa.Column(sa.ForeignKey("bin.id")),
        "updated": sa.Column(sa.DateTime),
    }
    site.mirror(
        RECORDS.format("parts"),
        columns=columns,
        rename={"bin_id": "bin"},
        changed_since={"filter": "updated >= '{updated:%Y-%m-%d %H:%M:%S}'"},
        **options,
    )
    return site


def test_pocketbase_is_pulled_and_written(shop, pocketbase):
    def there():
        listed = pocketbase.get(path).json["items"]
        return {row["id"]: (row["name"], row["bin"] or None) for row in listed}

    def here():
        return {row["id"]: (row["name"], row["bin_id"]) for row in shop.rows()}

    path = RECORDS.format("parts")
    ids = [pocketbase.request("POST", path, {"name": name}).json["id"] for name in "abcde"]
    assert shop.pull() == "bin: 0 rows\npart: 5 rows"
    with shop.app() as app:
        graph = {"name": "top", "parts": [{"name": "f"}, {"name": "g"}]}
        made = app.post_json("/bin", graph, status=201).json["bin"]["id"]
        app.patch_json(f"/part@{ids[0]}", {"bin_id": made}, status=200)
        app.delete(f"/part@{ids[1]}", status=204)
        refused = app.patch_json(f"/part@{ids[2]}", {"name": "far too long for it"}, status=422)
    (error,) = refused.json["errors"]
    assert (error["pointer"], "12" in error["detail"]) == ("/name", True)
    assert sorted(name for name, bin_id in there().values() if bin_id == made) == ["a", "f", "g"]
    assert here() == there()

    pocketbase.request("PATCH", f"{path}/{ids[3]}", {"name": "changed"})
    assert shop.pull("part") == "part: 6 changed rows"
    assert here() == there()
    pocketbase.request("DELETE", f"{path}/{ids[4]}")
    assert shop.pull("part", "--full") == "part: 5 rows, 1 deleted"
    assert here() == there()

    shop.shop["token"] = "expired"
    assert "answered 403" in shop.failed_pull("--full")
    assert here() == there()
