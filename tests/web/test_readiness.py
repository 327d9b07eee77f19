"""What `/_ready` and `/_metrics` say of a mirror, and to whom."""

import contextlib

import pytest

from gateway.demo import UPSTREAM_URL, fill_mirror
from gateway.demo.upstream import SampleUpstream
from tests.support.apps import make_app, token

OPERATOR = token("ann", ["operator"])


@pytest.fixture
def app(tmp_path):
    with contextlib.closing(SampleUpstream(str(tmp_path / "upstream.sqlite"))) as upstream:
        settings = {UPSTREAM_URL: upstream.url, "gateway.upstream.label.interval": "0"}
        with make_app("sqlite://", "gateway.demo.models", settings, auth="jwt") as app:
            yield app


def test_a_mirror_is_degraded_until_it_is_pulled(app):
    assert app.get("/_ready").json == {"status": "degraded", "resources": {}}
    age = 'gateway_mirror_age_seconds{resource="album",upstream="label"}'
    assert f"{age} +Inf" in app.get("/_metrics", headers=OPERATOR).text
    fill_mirror(app.app)
    assert app.get("/_ready").json == {"status": "ready", "resources": {}}

    for_user = app.get("/_ready", headers=token("bob")).json
    assert (sorted(for_user["resources"]), "changes" in for_user) == (
        ["album", "artist", "track"],
        False,
    )
    assert for_user["resources"]["album"]["age"] >= 0
    assert app.get("/_ready", headers=OPERATOR).json["changes"]["pending"] == 0
    metrics = app.get("/_metrics", headers=OPERATOR).text
    assert age in metrics
    assert f"{age} +Inf" not in metrics
    assert 'gateway_changes{status="pending"} 0.0' in metrics
