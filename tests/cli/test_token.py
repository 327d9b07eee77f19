import jwt
import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.support.apps import SECRET, make_app
from tests.support.needs import ROOT
from tests.support.servers import write_ini


def mint(*arguments, env=None):
    return CliRunner().invoke(main, ["token", *map(str, arguments)], env=env)


def test_a_token_suits_the_issuer_audience_and_roles_of_its_ini(tmp_path):
    settings = {
        "gateway.auth": "jwt",
        "gateway.jwt.secret": SECRET * 2,
        "gateway.jwt.algorithms": "HS512",
        "gateway.jwt.issuer": "us",
        "gateway.jwt.audience": "web app",
        "gateway.jwt.roles_claim": "realm.roles",
    }
    ini = write_ini(tmp_path / "app.ini", settings)
    with make_app("sqlite://", "tests.web.pantry", settings) as app:
        for roles, status in (([], 403), (["--role", "guest", "--role", "keeper"], 201)):
            headers = {"Authorization": f"Bearer {mint(ini, *roles).output.strip()}"}
            app.post_json("/notice", {"text": "a"}, headers=headers, status=status)


def test_production_needs_only_its_secret_to_mint_one():
    options = ["--sub", "ann", "--expires", 600, "--claim", "team=7", "--claim", "desk=a=b"]
    minted = mint(ROOT / "production.ini", *options, env={"JWT_SECRET": SECRET})
    claims = jwt.decode(minted.output.strip(), SECRET, ["HS256"])
    assert claims.pop("exp") - claims.pop("iat") == 600
    assert claims == {"sub": "ann", "roles": [], "team": 7, "desk": "a=b"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["development.ini"], "has no gateway.jwt.secret"),
        (["production.ini", "--claim", "team"], "NAME=VALUE"),
    ],
)
def test_what_cannot_be_minted_says_why(arguments, words):
    refused = mint(ROOT / arguments[0], *arguments[1:], env={"JWT_SECRET": SECRET})
    assert refused.exit_code != 0
    assert words in refused.output
