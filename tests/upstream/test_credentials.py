"""Each way of authenticating works, and no credential goes anywhere but to its upstream."""

import base64
import datetime as dt
import ipaddress
import logging
import ssl
from urllib.parse import parse_qsl, quote

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.support import servers, upstreams
from tests.support.sites import parts
from tests.support.upstreams import Answer

SECRET = "s3cr3t/+value"


def basic(pair):
    return "Basic " + base64.b64encode(pair.encode()).decode()


WAYS = {
    "bearer": ({"token": SECRET}, "Authorization", f"Bearer {SECRET}"),
    "basic": ({"username": "zoë", "password": SECRET}, "Authorization", basic(f"zoë:{SECRET}")),
    "key as user": ({"username": SECRET, "password": "X"}, "Authorization", basic(f"{SECRET}:X")),
    "header": ({"header.X-Api-Key": SECRET}, "X-Api-Key", SECRET),
    "own scheme": ({"header.Authorization": f"Token {SECRET}"}, "Authorization", f"Token {SECRET}"),
    "query": ({"query.api_key": SECRET}, "api_key", SECRET),
}
each_way = pytest.mark.parametrize(("settings", "name", "sent"), WAYS.values(), ids=WAYS)


@pytest.fixture
def elsewhere():
    with upstreams.scripted({"parts": parts(9)}) as server:
        yield server


@pytest.fixture
def issuer(site, upstream):
    """A token server. The upstream takes only the newest token in `issuer.tokens`."""

    def issue(request):
        server.tokens.append(f"access-token-{len(server.tokens)}")
        return Answer(200, {"access_token": server.tokens[-1], **server.grant})

    def check(request):
        if request.headers["Authorization"] != f"Bearer {server.tokens[-1]}":
            return Answer(401, {"error": "invalid_token"})
        return None

    with upstreams.scripted() as server:
        server.tokens, server.grant, server.handler = [], {"expires_in": 3600}, issue
        upstream.handler, upstream.page_size = check, 1
        site.shop |= {
            "oauth.token_url": f"{server.url}/token",
            "oauth.client_id": "mirror",
            "oauth.client_secret": SECRET,
            "oauth.scope": "read write",
        }
        site.mirror()
        yield server


@each_way
def test_credentials_go_with_every_page(site, upstream, settings, name, sent):
    upstream.page_size = 2
    site.shop |= settings
    site.mirror()
    site.pull()
    assert [r.headers.get(name) or r.query.get(name) for r in upstream.requests] == [sent] * 2


def test_credentials_from_the_url_and_the_environment(site, upstream, monkeypatch):
    monkeypatch.setenv("SHOP_KEY", "from-env")
    site.shop["url"] = upstream.url.replace("//", "//ann:p%40ss@") + "/?key=${SHOP_KEY}"
    site.mirror()
    site.pull()
    (request,) = upstream.requests
    assert request.headers["Authorization"] == basic("ann:p@ss")
    assert (request.path, request.query) == ("/parts", {"key": "from-env"})


@each_way
def test_an_echoed_credential_reaches_no_log_answer_or_table(
    site, upstream, caplog, settings, name, sent
):
    caplog.set_level(logging.DEBUG, "gateway")
    site.shop |= settings
    site.mirror()
    echo = f"Refused {sent} {SECRET} {quote(SECRET, '')}"
    with site.pulled_app() as app:
        upstream.handler = lambda r: Answer(400, {"message": echo, "errors": {"name": echo}})
        told = [site.failed_pull(), app.post_json("/part", {"name": "x"}, status=422).text]
        told.append(app.get("/_ready").text)
    told += [str(site.sql(f"SELECT * FROM gateway_{table}")) for table in ("resource", "operation")]
    for text in (*told, caplog.text):
        assert "Refused" in text
        assert "s3cr3t" not in text
        assert sent.split()[-1] not in text


def test_a_failure_to_connect_names_no_credential(site, caplog):
    site.shop["url"] = f"http://ann:s3cr3t-1@127.0.0.1:{servers.free_port()}/?key=s3cr3t-2"
    site.mirror()
    told = site.failed_pull()
    assert told == "part: failed: GET /parts on shop: cannot connect (Connection refused)"
    assert "s3cr3t" not in caplog.text


LEADS = {
    "redirect": (lambda url: Answer(302, None, {"Location": url}), {}),
    "link": (lambda url: Answer(200, parts(1), {"Link": f'<{url}>; rel="next"'}), {}),
    "no scheme": (lambda url: Answer(307, None, {"Location": url.removeprefix("http:")}), {}),
    "next url": (
        lambda url: Answer(200, {"rows": parts(1), "next": url}),
        {"items": "rows", "next_url": "next"},
    ),
}


@pytest.mark.parametrize(("lead", "options"), LEADS.values(), ids=LEADS)
def test_no_pull_is_led_to_another_origin(site, upstream, elsewhere, lead, options):
    upstream.handler = lambda request: lead(f"{elsewhere.url}/parts")
    site.shop["token"] = SECRET
    site.mirror(**options)
    assert f"links to {elsewhere.url}, which is not followed" in site.failed_pull()
    assert elsewhere.requests == []


def test_no_write_is_led_to_another_origin(site, upstream, elsewhere):
    upstream.script("POST", "/parts", Answer(307, None, {"Location": f"{elsewhere.url}/parts"}))
    site.shop["token"] = SECRET
    site.mirror()
    with site.app() as app:
        assert "not followed" in app.post_json("/part", {"name": "x"}, status=502).json["detail"]
    assert elsewhere.requests == []


def test_a_redirect_within_the_origin_keeps_the_credential_and_the_body(site, upstream):
    upstream.script("GET", "/old", Answer(301, None, {"Location": "/parts"}))
    upstream.script("POST", "/old", Answer(308, None, {"Location": "/parts"}))
    site.shop["token"] = SECRET
    site.mirror("/old")
    with site.pulled_app() as app:
        app.post_json("/part", {"name": "part 4"}, status=201)
    assert site.rows() == list(upstream.rows["parts"].values()) == parts(1, 2, 3, 4)
    assert {r.headers["Authorization"] for r in upstream.requests} == {f"Bearer {SECRET}"}


def test_redirects_without_end_fail(site, upstream):
    upstream.handler = lambda request: Answer(302, None, {"Location": "/parts"})
    site.mirror()
    assert "answered 302" in site.failed_pull()


def test_oauth_resources_share_one_token(site, upstream, issuer):
    site.mirror(table="twin")
    site.pull()
    (asked,) = issuer.requests
    assert asked.headers["Authorization"] == basic(f"mirror:{quote(SECRET, '')}")
    form = dict(parse_qsl(asked.body.decode()))
    assert form == {"grant_type": "client_credentials", "scope": "read write"}
    assert len(upstream.requests) == 6


def test_oauth_renews_a_token_before_it_is_refused(site, upstream, issuer):
    issuer.grant = {"expires_in": "0"}
    site.pull()
    assert [r.headers["Authorization"] for r in upstream.requests] == [
        f"Bearer access-token-{n}" for n in range(3)
    ]


def test_oauth_replaces_a_revoked_token_and_writes_once(site, upstream, issuer):
    issuer.grant = {}
    with site.pulled_app() as app:
        app.post_json("/part", {"name": "part 4"}, status=201)
        issuer.tokens.append("revokes the one in use")
        app.post_json("/part", {"name": "part 5"}, status=201)
    assert list(upstream.rows["parts"].values()) == parts(1, 2, 3, 4, 5)
    assert len(upstream.sent("POST")) == 3


def test_oauth_sends_the_secret_in_the_form_to_a_server_that_wants_it_there(site, issuer):
    issuer.script("POST", "/token", Answer(401, {"error": "invalid_client"}))
    site.pull()
    assert dict(parse_qsl(issuer.requests[1].body.decode()))["client_secret"] == SECRET


def test_oauth_refusals_name_the_cause_and_no_secret(site, upstream, issuer):
    issuer.handler = lambda request: Answer(400, {"error_description": f"Unknown {SECRET}"})
    assert site.failed_pull().endswith("the token request for shop answered 400: Unknown [hidden]")
    with site.app() as app:
        assert app.post_json("/part", {"name": "x"}, status=502).json["code"] == "upstream_failed"
    assert upstream.requests == []


def test_oauth_gives_up_on_an_upstream_that_takes_no_token(site, upstream, issuer):
    upstream.handler = lambda r: Answer(401, {"message": f"No {r.headers['Authorization']}"})
    assert site.failed_pull().endswith("answered 401: No Bearer [hidden]")
    assert len(issuer.requests) == 2


def test_oauth_follows_no_redirect_with_the_secret(site, issuer, elsewhere):
    issuer.handler = lambda request: Answer(307, None, {"Location": f"{elsewhere.url}/token"})
    assert "answered 307" in site.failed_pull()
    assert elsewhere.requests == []


def test_a_certificate_is_checked_against_the_given_authority(site, tmp_path):
    certificate = tmp_path / "loopback.pem"
    certificate.write_bytes(self_signed())
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate)
    site.settings["gateway.models"] = "benchmarks.peers.parcel_models"
    with upstreams.scripted({"parcels": []}, tls=tls) as secure:
        site.settings["gateway.upstream.post.url"] = secure.url
        assert "bad certificate: self" in site.failed_pull()
        assert secure.requests == []
        run = servers.run_gateway("pull", site.ini(), env={"SSL_CERT_FILE": str(certificate)})
    assert run.stdout == "parcels: 0 rows\n", run.stderr


def self_signed():
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=loopback")
    now, day = dt.datetime.now(dt.UTC), dt.timedelta(days=1)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return private + signed.public_bytes(Encoding.PEM)
