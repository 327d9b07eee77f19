"""The explorer and the client in a browser, before a gateway that mirrors an upstream."""

import re

import pytest
from playwright.sync_api import expect

from tests.web.frontend import models, orchard
from tests.web.frontend.browsing import field, press


@pytest.fixture
def deployment(site, listen):
    """Not shared, since an upstream that asks for a pause holds up every later write."""
    with orchard.nursery() as nursery, orchard.gateway(nursery, site) as app:
        yield listen(app.app)


def test_changes_are_followed_from_the_editor_to_the_status_page(page, deployment):
    page.add_init_script(f"sessionStorage['gateway.token /'] = '{models.bearer()}'")
    page.goto(f"{deployment}/_explorer#/tree?new")
    field(page, "name").fill("Refused")
    press(page, "Create")
    expect(field(page, "name")).to_have_accessible_description("Is not a <b>tree</b>")
    field(page, "name").fill("Lost")
    press(page, "Create")
    expect(page.locator(".toast")).to_contain_text("may or may not exist")
    page.set_extra_http_headers({"Prefer": "wait=0"})
    page.get_by_role("link", name="New row").click()
    field(page, "name").fill("Waiting")
    press(page, "Create")
    expect(page.locator(".toast")).to_contain_text("waiting for the upstream")
    page.get_by_role("link", name="See its status").click()

    expect(page.locator(".tallies b")).to_have_text(["1", "1", "1"])
    changes = page.locator(".listing", has_text="Your changes").locator("tbody tr")
    expected = ["pending.*create tree", "failed.*is not a <b>tree</b>", "unknown.*create tree"]
    expect(changes).to_have_text([re.compile(pattern) for pattern in expected])
    mirrors = page.locator(".listing", has_text="Upstream nursery").locator("tbody tr")
    expect(mirrors).to_have_text(
        [re.compile("pest.*never.*failed"), re.compile("tree.*(ago|now)ok")]
    )
    expect(page.locator(".page-header")).to_contain_text("degraded")


def test_a_stranger_can_fill_in_what_they_cannot_read(page, mirror):
    page.goto(mirror)
    expect(page.locator(".card")).to_have_text([re.compile("wish.*create-only")])
    page.locator(".card").click()
    expect(page.get_by_text("The rows are not shown to you")).to_be_visible()
    page.get_by_role("link", name="New row").click()
    field(page, "text").fill("More plums")
    press(page, "Create")
    expect(page.locator(".toast")).to_have_text("Created")


def test_a_page_on_another_origin_imports_the_client(page, site, mirror):
    script = """async ([url, token]) => {
        const { Client } = await import(`${url}/_client.js`);
        const apple = new Client(url, { token }).from("tree").at(1);
        const read = await apple.get();
        const saved = await apple.save(Object.assign(read, { name: "Russet" }));
        return [saved, await apple.save(read).catch((error) => error.name)];
    }"""
    page.goto(site)
    outcome = page.evaluate(script, [mirror, models.bearer()])
    assert outcome == [{"id": 1, "name": "Russet"}, "StaleError"]
