"""A hand-written DAO stands in for what `Resource` cannot describe."""

import pytest
import sqlalchemy as sa

from gateway import BaseDAO, UpstreamError
from tests.support.sites import parts
from tests.support.upstreams import LOSE, Answer


class PartDAO(BaseDAO):
    async def pull(self):
        for row in (await self.upstream.request("GET", "/parts", params={"all": True})).json:
            yield row if row["id"] % 2 else self.model_type(id=row["id"], name=row["name"])

    async def add(self, obj):
        reply = await self.upstream.request("POST", "/parts", json={"name": obj.name})
        obj.id = reply.json["id"]
        await self.upstream.request("PATCH", f"/parts/{obj.id}", json={"released": True})

    async def update(self, obj):
        await self.upstream.request("POST", f"/parts/{obj.id}", json={"name": obj.name})

    async def find(self, obj):
        rows = (await self.upstream.request("GET", "/parts", params={"name": obj.name})).json
        return rows[0] if rows else None


def test_a_dao_pulls_and_writes_with_the_upstreams_credentials(site, upstream):
    site.shop["token"] = "the-token"
    site.mirror("", dao=PartDAO)
    with site.pulled_app() as app:
        assert app.post_json("/part", {"name": "part 4"}, status=201).json["part"]["id"] == 4
        app.patch_json("/part@1", {"name": "new"}, status=200)
        app.delete("/part@1", status=405)
    assert site.rows() == [{"id": 1, "name": "new"}, *parts(2, 3, 4)]
    assert upstream.rows["parts"][4]["released"]
    assert {request.headers["Authorization"] for request in upstream.requests} == {
        "Bearer the-token"
    }
    assert len({r.headers["Idempotency-Key"] for r in upstream.sent("POST", "PATCH")}) == 3
    del upstream.rows["parts"][2]
    assert site.pull() == "part: 3 rows, 1 deleted"


def test_a_daos_find_settles_a_lost_create(site, upstream):
    upstream.script("POST", "/parts", LOSE)
    site.mirror("", dao=PartDAO)
    with site.app() as app:
        app.post_json("/part", {"name": "part 4"}, status=201)
    assert (len(upstream.sent("POST")), site.rows()) == (1, parts(4))


def test_a_create_that_fails_after_its_first_write_is_not_made_twice(site, upstream):
    upstream.script("PATCH", "/parts/4", Answer(503))
    site.mirror("", dao=PartDAO)
    with site.app() as app:
        app.post_json("/part", {"name": "part 4"}, status=201)
    assert list(upstream.rows["parts"]) == [1, 2, 3, 4]


def test_a_dao_without_pull_is_listed_from_its_path(site):
    site.mirror(dao=BaseDAO)
    assert site.pull() == "part: 3 rows"


def test_a_dao_needs_no_http_and_gets_the_cursor(site):
    asked = []

    class Ledger(BaseDAO):
        async def pull(self, since=None):
            asked.append(since)
            for number in range(int(since or 0) + 1, 2501):
                yield {"id": number, "version": number}

        async def get(self, id):
            return self.model_type(id=id, version=0) if id < 0 else None

    columns = {"name": None, "version": sa.Column(sa.Integer)}
    options = {"changed_since": {"since": "{version}"}, "look_back": 2, "fetch_missing": True}
    site.mirror("", columns=columns, upstream="unset", dao=Ledger, **options)
    assert (site.pull(), site.pull()) == ("part: 2,500 rows", "part: 2 changed rows")
    assert asked == [None, "2498"]
    with site.app() as app:
        app.get("/part@-1", status=200)
        app.get("/part@0", status=404)


def test_a_dao_that_breaks_off_deletes_nothing_and_shows_no_credential(site, caplog):
    listed = parts(1, 2)

    class Breaking(BaseDAO):
        async def pull(self):
            yield listed[0]
            if len(listed) == 1:
                raise RuntimeError(f"refused {self.upstream.settings.token}")
            yield listed[1]

    site.shop["token"] = "s3cr3t-token"
    site.mirror("", dao=Breaking)
    site.pull()
    listed.pop()
    assert site.failed_pull() == "part: failed: RuntimeError: refused [hidden]"
    assert site.keys() == [1, 2]
    assert "Traceback" in caplog.text
    assert "s3cr3t" not in caplog.text


@pytest.mark.parametrize("error", [RuntimeError, UpstreamError])
def test_a_daos_failed_write_shows_no_credential(site, caplog, error):
    class Breaking(BaseDAO):
        async def update(self, obj):
            raise error(f"refused {self.upstream.settings.token}")

    site.shop["token"] = "s3cr3t-token"
    site.mirror(dao=Breaking)
    with site.pulled_app() as app:
        answer = app.patch_json("/part@1", {"name": "new"}, status=502).text
    assert "refused [hidden]" in caplog.text
    assert "s3cr3t" not in f"{answer} {caplog.text} {site.sql('SELECT * FROM gateway_operation')}"
