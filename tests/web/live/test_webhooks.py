"""From an upstream's webhook to the mirror, and on to a stream."""

import asyncio
import base64
import hmac
import json
import threading
import time

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase

import gateway
from tests.support import databases, servers
from tests.support.apps import token
from tests.support.sites import key
from tests.support.streams import Stream
from tests.support.upstreams import Answer

SECRET = "whsec_" + base64.b64encode(b"the key of these tests").decode()
HOOK = "/_webhooks/shop"


class Base(DeclarativeBase):
    pass


class Issue(Base):
    __tablename__ = "issue"
    __upstream__ = gateway.Resource(
        "forge", "/issues", row_path="/issues/{number}", webhook="issue.id"
    )
    id = key()
    number = sa.Column(sa.Integer)
    title = sa.Column(sa.Text)


def signed(scheme, body, secret=SECRET, age=0):
    at = int(time.time()) - age
    if scheme == "standard":
        raw = base64.b64decode(secret.removeprefix("whsec_"))
        signature = base64.b64encode(hmac.digest(raw, b"m1.%d.%b" % (at, body), "sha256")).decode()
        return {
            "webhook-id": "m1",
            "webhook-timestamp": str(at),
            "webhook-signature": f"v1,b2xk v1,{signature}",
        }
    if scheme == "stripe":
        signature = hmac.digest(secret.encode(), b"%d.%b" % (at, body), "sha256").hex()
        return {"Stripe-Signature": f"t={at},v1=00,v1={signature},v0=11"}
    if scheme == "github":
        signature = hmac.digest(secret.encode(), body, "sha256").hex()
        return {"X-Hub-Signature-256": f"sha256={signature}"}
    return {"Authorization": f"Bearer {secret}"}


def tell(app, document):
    app.post_json(HOOK, document, headers=signed("token", b""), status=202)


def names(site):
    return {row["id"]: row["name"] for row in site.rows()}


def paths(upstream):
    return [request.path for request in upstream.requests]


@pytest.fixture
def site(site):
    site.shop |= {"webhook.secret": SECRET, "webhook.scheme": "token"}
    return site


@pytest.mark.parametrize("scheme", ["standard", "github", "stripe", "token"])
def test_only_a_genuine_webhook_refreshes_the_mirror(site, upstream, scheme):
    site.shop["webhook.scheme"] = scheme
    site.mirror()
    body = b'{ "name":  "never stored \xff" }'
    refused = [
        {},
        signed(scheme, body, "whsec_b3RoZXI="),
        dict.fromkeys(signed(scheme, body), "\xe9"),
    ]
    if scheme != "token":
        refused.append(signed(scheme, body.replace(b"  ", b" ")))
    if scheme in ("standard", "stripe"):
        refused += [signed(scheme, body, age=400), signed(scheme, body, age=-400)]
    with site.pulled_app(auth="jwt") as app:
        upstream.rows["parts"][1]["name"] = "edited"
        upstream.requests.clear()
        for headers in refused:
            assert (
                app.post(HOOK, body, headers, status=401).json["detail"].startswith("The webhook")
            )
        assert upstream.requests == []
        app.post(HOOK, body, signed(scheme, body, age=200), status=202)
        servers.wait_until(lambda: names(site)[1] == "edited")


def test_a_named_row_is_fetched_and_the_body_is_not_believed(site, upstream):
    site.mirror(webhook="part.id")
    with site.pulled_app() as app:
        upstream.requests.clear()
        upstream.rows["parts"][1]["name"] = "edited"
        upstream.rows["parts"][4] = {"id": 4, "name": "new"}
        del upstream.rows["parts"][2]
        for number in (1, 2, 4):
            tell(app, {"part": {"id": number, "name": "claimed"}})
        servers.wait_until(lambda: names(site) == {1: "edited", 3: "part 3", 4: "new"})
        assert paths(upstream).count("/parts/1") >= 1 and "/parts/4" in paths(upstream)


def test_a_webhook_that_names_a_row_spares_the_listing(site, upstream):
    site.mirror(webhook="part.id")
    with site.pulled_app() as app:
        upstream.requests.clear()
        upstream.rows["parts"][1]["name"] = "edited"
        tell(app, {"part": {"id": 1}})
        servers.wait_until(lambda: names(site)[1] == "edited")
    assert paths(upstream) == ["/parts/1"]


@pytest.mark.parametrize("document", [{}, [], {"part": {"id": "x"}}, {"part": {"id": [1]}}])
def test_a_webhook_that_names_no_row_pulls(site, upstream, document):
    site.mirror(webhook="part.id")
    with site.pulled_app() as app:
        upstream.rows["parts"][3]["name"] = "edited"
        tell(app, document)
        servers.wait_until(lambda: names(site)[3] == "edited")


def test_a_row_outside_a_narrowed_listing_stays_out(site, upstream):
    site.mirror(webhook="part.id", params={"colour": "red"})
    upstream.handler = lambda request: Answer(200, []) if request.path == "/parts" else None
    with site.pulled_app() as app:
        upstream.requests.clear()
        tell(app, {"part": {"id": 1}})
        assert servers.wait_until(lambda: paths(upstream)) == ["/parts"]
    assert site.rows() == []


@pytest.mark.parametrize(("option", "path"), [(None, "/parts"), ("part.id", "/parts/1")])
def test_a_flood_becomes_few_calls_and_the_last_state_arrives(site, upstream, option, path):
    site.mirror(webhook=option)
    is_asked, is_over = threading.Event(), threading.Event()

    def answer_late(request):
        answer = json.dumps(upstream.apply(request).body).encode()
        is_asked.set()
        assert is_over.wait(30)
        return Answer(200, answer, {"Content-Type": "application/json"})

    with site.pulled_app() as app:
        upstream.requests.clear()
        upstream.script("GET", path, answer_late)
        for number in range(200):
            upstream.rows["parts"][1]["name"] = f"edit {number}"
            tell(app, {"part": {"id": 1}})
            assert is_asked.wait(30)
        is_over.set()
        servers.wait_until(lambda: names(site)[1] == "edit 199")
    assert paths(upstream) == [path, path]


def test_notices_of_many_rows_become_one_pull(site, upstream):
    site.mirror(webhook="part.id")
    is_asked, is_over = threading.Event(), threading.Event()

    def answer_late(request):
        is_asked.set()
        assert is_over.wait(30)
        return upstream.apply(request)

    with site.pulled_app() as app:
        upstream.rows["parts"] |= {n: {"id": n, "name": "new"} for n in range(4, 80)}
        upstream.requests.clear()
        upstream.script("GET", "/parts/1", answer_late)
        for number in range(1, 80):
            tell(app, {"part": {"id": number}})
            assert is_asked.wait(30)
        is_over.set()
        servers.wait_until(lambda: len(names(site)) == 79)
    assert "/parts" in paths(upstream) and "/parts/79" not in paths(upstream)


def test_no_notice_is_lost_where_rows_cannot_be_listed(site):
    is_asked, is_over = threading.Event(), threading.Event()

    class OneByOne(gateway.BaseDAO):
        async def get(self, id):
            is_asked.set()
            assert await asyncio.to_thread(is_over.wait, 30)
            return {"id": id, "name": "fetched"}

    site.mirror("", dao=OneByOne, webhook="part.id", fetch_missing=True)
    with site.app() as app:
        for number in range(1, 80):
            tell(app, {"part": {"id": number}})
            assert is_asked.wait(30)
        is_over.set()
        servers.wait_until(lambda: len(names(site)) == 79)


def test_a_refresh_that_fails_is_tried_again(site, upstream):
    site.mirror(webhook="part.id")
    with site.pulled_app() as app:
        upstream.rows["parts"][1]["name"] = "edited"
        upstream.script("GET", "/parts/1", Answer(403, {"message": "No"}))
        upstream.script("GET", "/parts", Answer(403, {"message": "No"}))
        tell(app, {"part": {"id": 1}})
        servers.wait_until(lambda: names(site)[1] == "edited")


def test_without_a_secret_there_is_no_webhook(site):
    del site.shop["webhook.secret"]
    site.mirror()
    with site.app() as app:
        for headers in ({}, {"Authorization": "Bearer "}):
            app.post(HOOK, b"", headers, status=404)
        app.get(HOOK, status=405)


def test_mistakes_stop_start_up(site):
    site.mirror(webhook={"name": "part.name"})
    with pytest.raises(gateway.ConfigError, match="each part of the key"), site.app():
        pass
    site.shop = site.shop | {"webhook.scheme": "standard", "webhook.secret": "plain words!"}
    with pytest.raises(gateway.ConfigError, match="is not base64"), site.app():
        pass


def test_an_operator_asks_for_a_pull(site, upstream):
    site.mirror()
    operator = token("olive", ["operator"])
    with site.pulled_app(auth="jwt", worker=False) as app:
        upstream.rows["parts"][1]["name"] = "edited"
        app.post("/_pull/part", status=401)
        app.post("/_pull/part", headers=token("ann"), status=403)
        assert "'part'" in app.post("/_pull/prat", headers=operator, status=404).json["detail"]
        app.post("/_pull/part", headers=operator, status=202)
        servers.wait_until(lambda: names(site)[1] == "edited")


def test_an_edit_in_gitea_reaches_a_stream_on_another_process(gitea, tmp_path):
    repo = gitea.repository()
    issue = gitea.create(f"{repo}/issues", title="As filed")
    forge = {
        "url": gitea.url + repo,
        "header.Authorization": gitea.authorization,
        "interval": 3600,
        "webhook.scheme": "github",
        "webhook.secret": SECRET,
    }
    with databases.scratch("postgresql") as url:
        settings = {
            "sqlalchemy.url": url,
            "gateway.models": "tests.web.live.test_webhooks",
            "gateway.migrate": "true",
            "gateway.auth": "none",
            "gateway.live.interval": 3600,
            **{f"gateway.upstream.forge.{name}": value for name, value in forge.items()},
        }
        hooked = servers.write_ini(tmp_path / "hooked.ini", settings)
        other = servers.write_ini(tmp_path / "other.ini", settings | {"gateway.worker": "false"})
        with servers.serving(hooked) as first, servers.serving(other) as second:
            config = {
                "url": f"{first.url}/_webhooks/forge",
                "content_type": "json",
                "secret": SECRET,
            }
            gitea.create(
                f"{repo}/hooks", type="gitea", config=config, events=["issues"], active=True
            )

            def titled(*titles):
                return lambda document: [row["title"] for row in document["items"]] == [*titles]

            with Stream(second, "/issue") as stream:
                stream.until(titled("As filed"))
                # So many that the last cannot owe its arrival to the listener's first look.
                for title in ("One", "Two", "Three"):
                    gitea.request("PATCH", f"{repo}/issues/{issue['number']}", {"title": title})
                    stream.until(titled(title))
                gitea.create(f"{repo}/issues", title="Another")
                stream.until(titled("Three", "Another"))
                second.request("PATCH", f"/issue@{issue['id']}", {"title": "Pushed"})
                stream.until(titled("Pushed", "Another"))
                first.process.terminate()
                first.process.wait()
                gitea.request("PATCH", f"{repo}/issues/{issue['number']}", {"title": "Pulled"})
                assert servers.run_gateway("pull", other).returncode == 0
                stream.until(titled("Pulled", "Another"))
