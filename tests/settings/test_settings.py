import re

import pytest
import sqlalchemy as sa

import gateway
from gateway.settings import KEYS, Settings
from tests.support.needs import ROOT

SECRET = "s" * 32


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gateway.auth": None}, "gateway.auth is not set: set it to jwt"),
        ({"gateway.auth": "jtw"}, "write none or jwt. Did you mean 'jwt'?"),
        ({"gateway.modles": "x"}, "Did you mean 'gateway.models'?"),
        ({"gatway.hidden": "a.b"}, "Did you mean 'gateway.hidden'?"),
        ({"Gateway.Expose": "a"}, "Did you mean 'gateway.expose'?"),
        ({"gateway.upstream.shop": "x"}, "gateway.upstream.<name>.url"),
        ({"gateway.jwt.issuer": "us  # checked"}, "has a comment after its value"),
        ({"gateway.hosts": "a\ngateway.hidden = t.c"}, "gateway.hidden is indented"),
        ({"gateway.migrate": "sure"}, "gateway.migrate is 'sure': write true or false"),
        ({"gateway.limit.in_length": "0"}, "a whole number from 1"),
        ({"gateway.limit.body_bytes": "big"}, "a number of bytes"),
        ({"gateway.push.wait": "nan"}, "a number of seconds"),
        ({"gateway.push.lease": "60"}, "up to 20"),
        ({"gateway.cors.origins": "app.example.com"}, "such as https://app.example.com"),
        ({"gateway.trusted_proxies": "proxy"}, "addresses or networks"),
        ({"gateway.hidden": "${UNSET_FOR_TESTS}"}, "the environment variable UNSET_FOR_TESTS"),
        ({"gateway.auth": "jwt"}, "one of gateway.jwt.secret and gateway.jwt.jwks_url"),
        ({"gateway.auth": "jwt", "gateway.jwt.secret": "guess"}, "32 characters"),
        (
            {"gateway.auth": "jwt", "gateway.jwt.secret": SECRET, "gateway.jwt.algorithms": "none"},
            "use HS256",
        ),
        ({"gateway.models": "no.such_module"}, "cannot be found"),
        ({"gateway.models": "models.py"}, "write a module"),
        ({"gateway.models": "json"}, "has no mapped class"),
        ({"sqlalchemy.url": None}, "sqlalchemy.url is not set"),
        ({"sqlalchemy.url": "shop.sqlite"}, "not a database URL"),
        ({"sqlalchemy.url": "postgress://127.0.0.1/shop"}, "use sqlite, postgresql or mysql"),
        ({"sqlalchemy.url": "postgresql://u:p@ss@127.0.0.1/shop"}, "write that as %40"),
        ({"sqlalchemy.url": "sqlite:////no/such/file.sqlite"}, "does not exist"),
        ({"sqlalchemy.pool_sise": "3"}, "pool_sise"),
    ],
)
def test_a_bad_setting_stops_start_up_with_one_line(changes, words):
    settings = {"sqlalchemy.url": "sqlite://", "gateway.auth": "none"} | changes
    with pytest.raises(gateway.ConfigError, match=re.escape(words)) as caught:
        gateway.main({}, **settings)
    assert "\n" not in str(caught.value)


def test_values_are_read_as_people_write_them():
    settings = Settings.parse(
        {
            "gateway.auth": "None",
            "gateway.migrate": "Yes",
            "gateway.expose": '\nOrders, "Order Details"\nShippers',
            "gateway.hidden": ["Order Details.Unit Price"],
            "gateway.limit.body_bytes": "2 MB",
            "gateway.limit.list_rows": "20_000",
            "gateway.limit.in_length": 7,
            "gateway.cors.origins": "https://App.example.com:443/ http://localhost:5173",
            "gateway.push.wait": "",
        }
    )
    assert (settings.auth, settings.migrate, settings.push.wait) == ("none", True, 10)
    assert settings.expose == ("Orders", "Order Details", "Shippers")
    assert settings.hidden == ("Order Details.Unit Price",)
    assert settings.cors_origins == ("https://app.example.com", "http://localhost:5173")
    limits = settings.limits
    assert (limits.body_bytes, limits.list_rows, limits.in_length) == (2**21, 20_000, 7)


def test_the_environment_is_read_once_and_as_text(monkeypatch):
    monkeypatch.setenv("KEY", "a${B}%(c)s\\1")
    monkeypatch.setenv("BLANK", "")
    given = {"gateway.upstream.shop.token": "${KEY} $${KEY} ${BLANK:-else}"}
    assert Settings.parse(given).upstreams == {"shop": {"token": "a${B}%(c)s\\1 ${KEY} else"}}
    with pytest.raises(gateway.ConfigError, match="BLANK"):
        Settings.parse({"gateway.expose": "${BLANK}"})


def test_a_password_from_the_environment_may_hold_anything(monkeypatch):
    monkeypatch.setenv("PASSWORD", "100%41@/:#")
    settings = Settings.parse({"sqlalchemy.url": "postgresql://app:${PASSWORD}@127.0.0.1/shop"})
    assert sa.make_url(settings.database["url"]).password == "100%41@/:#"


def test_secrets_stay_out_of_a_repr():
    given = {"gateway.jwt.secret": SECRET, "gateway.upstream.a.token": SECRET}
    assert SECRET not in repr(Settings.parse(given | {"sqlalchemy.url": f"x://u:{SECRET}@h"}))


def test_the_manual_lists_exactly_the_settings_that_exist():
    manual = "".join(
        (ROOT / "docs" / page).read_text() for page in ("deployment.md", "security.md")
    )
    listed = set(re.findall(r"^\| `(gateway\.[a-z_.]+)` \|", manual, re.MULTILINE))
    assert listed == set(KEYS)
