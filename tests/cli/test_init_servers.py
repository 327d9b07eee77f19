"""`init`, then `serve` with no edit, against upstreams that we did not write."""

import re

from tests.support import servers, upstreams
from tests.support.projects import init


def total(server, table):
    return server.get(f"/{table}?pageSize=1").json.get("total")


def test_json_server(tmp_path):
    data = {
        "users": [
            {"id": 1, "name": "Ines", "address": {"city": "Porto"}},
            {"id": 2, "name": "Joris", "address": None},
        ],
        "posts": [
            {"id": n, "userId": 1 + n % 2, "title": f"Post {n}", "tags": ["a"], "score": n / 2}
            for n in range(1, 26)
        ],
        "notes": [{"id": "a1", "postId": 1, "text": "First"}],
    }
    paths = ["/users", "/posts?_page=1&_limit=10", "remarks=/notes"]
    with upstreams.json_server(data) as upstream:
        done = servers.run_gateway("init", tmp_path / "blog", "--upstream", upstream.url, *paths)
        assert done.returncode == 0, done.stderr
        assert "user, by userId; back as users.posts" in done.stdout
        with servers.serving(tmp_path / "blog" / "development.ini") as server:
            totals = {"users": 2, "posts": 25, "remarks": 1}
            servers.wait_until(lambda: {name: total(server, name) for name in totals} == totals)
            post = server.get("/posts@1:*user,*remarks").json["posts"]
            assert (post["user"]["name"], post["remarks"][0]["text"]) == ("Joris", "First")
            assert (post["tags"], post["score"]) == (["a"], 0.5)

            new_post = {"title": "Hello", "tags": [], "score": 1, "remarks": [{"text": "Hi"}]}
            created = server.request("POST", "/users", {"name": "Kaia", "posts": [new_post]})
            assert created.status == 201, created.body
            assert upstream.get("/posts/26").json["userId"] == 3
            assert upstream.get("/notes?postId=26").json[0]["text"] == "Hi"

            assert server.request("PATCH", "/posts@2", {"title": "Edited"}).status == 200
            assert upstream.get("/posts/2").json == data["posts"][1] | {"title": "Edited"}
            assert server.request("DELETE", "/users@3").status == 204
            assert upstream.get("/users/3").status == server.get("/users@3").status == 404


def test_pocketbase(tmp_path):
    def refers(name):
        return {"name": name, "type": "relation", "collectionId": "potters", "maxSelect": 1}

    collections = {
        "potters": [{"name": "name", "type": "text", "required": True}],
        "vases": [
            {"name": "title", "type": "text"},
            {"name": "height", "type": "number"},
            {"name": "fired", "type": "date"},
            {"name": "sold", "type": "bool"},
            {"name": "metadata", "type": "json"},
            refers("potter"),
            refers("owner"),
        ],
    }
    potters, vases = (f"/api/collections/{name}/records" for name in collections)
    with upstreams.pocketbase(collections) as upstream:
        mira = upstream.request("POST", potters, {"name": "Mira"}).json["id"]
        first = {"fired": "2024-03-04 10:00:00.000Z", "metadata": {"kiln": 2}, "owner": mira}
        for n in range(35):
            vase = {"title": f"Vase {n}", "height": n, "potter": mira} | ({} if n else first)
            assert upstream.request("POST", vases, vase).status == 200

        header = f"Authorization: {upstream.token}"
        paths = [f"potters={potters}", f"vases={vases}"]
        project = init(tmp_path, "--upstream", upstream.url, "--header", header, *paths)
        files = [path.read_text() for path in tmp_path.rglob("*") if path.is_file()]
        assert upstream.token not in "".join([*files, project.output])
        (variable,) = re.findall(r"\$\{(\w+)\}", project.ini.read_text())
        assert variable in project.output

        with servers.serving(project.ini, env={variable: upstream.token}) as server:
            servers.wait_until(
                lambda: (total(server, "potters"), total(server, "vases")) == (1, 35)
            )
            (vase,) = server.get("/vases:*potter?owner.name=Mira").json["items"]
            assert (vase["potter"]["name"], vase["metadata_"]) == ("Mira", {"kiln": 2})
            assert vase["fired"].startswith("2024-03-04T10:00:00")

            body = {"name": "Noor", "vases_by_potter": [{"title": "Tall"}]}
            created = server.request("POST", "/potters:*vases_by_potter", body)
            assert created.status == 201, created.body
            noor = created.json["potters"]
            key = noor["vases_by_potter"][0]["id"]
            assert upstream.get(f"{vases}/{key}").json["potter"] == noor["id"]

            row = server.get(f"/vases@{key}").json["vases"] | {"sold": True}
            assert server.request("PATCH", f"/vases@{key}", row).status == 200
            assert upstream.get(f"{vases}/{key}").json["sold"] is True
            refused = server.request("POST", "/potters", {"name": ""})
            assert (refused.status, refused.json["code"]) == (422, "upstream_refused")
            assert server.request("DELETE", f"/vases@{key}").status == 204
            assert upstream.get(f"{vases}/{key}").status == 404
