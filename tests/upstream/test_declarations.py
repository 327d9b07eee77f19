"""A wrong declaration or setting stops the command, with a message that names the fix."""

import pytest
import sqlalchemy as sa

from gateway import BaseDAO, ConfigError, Resource


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("", {}, "give the path of the collection"),
        ("http://127.0.0.1/parts", {}, "relative to gateway.upstream.shop.url"),
        ("/parts/{", {}, "unpaired brace"),
        ("/parts", {"update": "MERGE"}, "update is one of 'PATCH', 'PUT', 'POST'"),
        ("/parts", {"rename": ["a"]}, "rename takes a dict"),
        ("/parts", {"items": ["a"]}, "items takes a field's name"),
        ("/parts", {"page_param": "p", "offset_param": "o"}, "keep one"),
        ("/parts", {"items": "a", "next_cursor": "n"}, "next_cursor needs cursor_param"),
        ("/parts", {"next_url": "next"}, "needs items"),
        ("/parts", {"create": "PUT"}, "needs client_keys=True"),
        ("/parts", {"changed_since": {"since": "updated"}}, "changed_since names one attribute"),
        ("/parts", {"look_back": -1}, "0 or more"),
        ("/parts", {"lookup": "name"}, "write lookup=['name']"),
        ("/parts", {"dao": BaseDAO()}, "the DAO's class"),
    ],
)
def test_wrong_options(path, options, message):
    with pytest.raises(ConfigError) as caught:
        Resource("shop", path, **options)
    assert message in str(caught.value)


class ListingDAO(BaseDAO):
    async def pull(self):
        return []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rename": {"nmae": "title"}}, "not a column attribute of the model. Did you mean 'name'"),
        ({"lookup": ["code"]}, "lookup names 'code'"),
        ({"row_path": "/part"}, "row_path must hold the key"),
        ({"changed_since": {"since": "{name}"}}, "needs name to be a time or a number"),
        ({"path": "/bins/{name}/parts"}, "needs a foreign key to a parent's table"),
        ({"dao": lambda: BaseDAO()}, "dao is called with the model's class"),
        ({"dao": str}, "Part.__upstream__: dao must be a subclass of gateway.BaseDAO"),
        ({"dao": ListingDAO}, "must be an `async def` that yields rows"),
    ],
)
def test_options_that_do_not_fit_the_model(site, options, message):
    site.mirror(**options)
    assert message in site.failed_pull()


def test_an_upstream_that_is_not_set(site):
    key = sa.Column(sa.Integer, primary_key=True)
    site.declare("part", __upstream__=Resource("shpo", "/parts"), id=key)
    assert "set gateway.upstream.shpo.url. Did you mean 'shop'?" in site.failed_pull()


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("shop.intervall", "5", "Did you mean 'gateway.upstream.shop.interval'?"),
        ("shop.headers.X-Key", "a", "Did you mean 'gateway.upstream.shop.header.X-Key'?"),
        (
            "shpo.interval",
            "5",
            "gateway.upstream.shpo has no url and no model. Did you mean 'shop'",
        ),
        ("shop.url", "", "gateway.upstream.shop.url is missing"),
        ("shop.url", "ann:s3cr3t@shop", "gateway.upstream.shop.url is not a URL"),
        ("shop.concurrency", "0", "a whole number from 1"),
        ("shop.timeout", "0", "seconds above 0"),
        ("shop.rate", "10/s", "requests a second"),
        ("shop.token", "s3cr3t\n  more", "holds a line break"),
        ("shop.oauth.client_secret", "s3cr3t", "oauth.token_url is missing"),
    ],
)
def test_wrong_settings(site, name, value, message):
    site.settings[f"gateway.upstream.{name}"] = value
    site.mirror()
    told = site.failed_pull()
    assert message in told
    assert "s3cr3t" not in told


def test_two_ways_to_authorize(site):
    site.shop |= {"token": "a", "username": "b"}
    site.mirror()
    assert "each set the Authorization header: keep one" in site.failed_pull()


def test_a_blank_setting_leaves_the_default(site):
    site.shop |= {"timeout": "", "rate": "${UNSET_RATE:-}"}
    site.mirror()
    assert site.pull() == "part: 3 rows"


def test_a_misspelt_setting_stops_an_application_that_mirrors_nothing(site):
    site.declare("note", id=sa.Column(sa.Integer, primary_key=True))
    site.shop["tokn"] = "a"
    with pytest.raises(ConfigError, match=r"shop\.token"), site.app():
        pass
