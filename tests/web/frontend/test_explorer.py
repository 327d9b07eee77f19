import contextlib
import json
import os
import re
import sqlite3

import pytest
from playwright.sync_api import Error, expect

from tests.support import needs
from tests.support.apps import make_app
from tests.web.frontend import models, node
from tests.web.frontend.browsing import column


def pasted(line, folder=None):
    """What a shell prints for a line that was copied from the page."""
    needs.program("curl")
    environment = {**os.environ, "TOKEN": models.bearer(), "no_proxy": "*"}
    return node.output(line, shell=True, env=environment, cwd=folder)


def test_a_newcomer_enters_a_token_and_browses(page, garden):
    page.goto(garden)
    for token, outcome in (("stale", "The token was refused"), (models.bearer(), "Resources")):
        page.get_by_role("button", name="Enter a token").click()
        page.get_by_role("textbox", name="Bearer token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name=outcome)).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="OpenAPI").click()
    assert "/plant" in json.loads(download.value.path().read_text())["paths"]

    page.locator(".card", has_text="stock_id").click()
    expect(page.locator(".pager")).to_contain_text("63 rows")
    expect(page.locator("tbody tr").first).to_contain_text(
        re.compile(r"9223372036854775807.*0\.12345678901234567890123.*4\.50")
    )
    page.get_by_role("link", name="Fields").click()
    expect(page.get_by_role("row", name="vault_code")).to_contain_text("write-only")
    expect(page.get_by_role("row", name="grafts")).to_contain_text("many rows")


def test_a_token_shows_as_expired_when_its_time_comes(page, explore):
    page.clock.install()
    explore("/")
    expect(page.get_by_role("button", name="Token")).to_contain_text("set")
    page.clock.fast_forward("01:00:01")
    expect(page.get_by_role("button", name="Token")).to_contain_text("expired")


def test_filters_order_and_page_are_kept_in_the_link(page, explore):
    explore("/plant")
    page.get_by_label("Filter value").fill("seedling")
    page.keyboard.press("Enter")
    expect(page.locator(".pager")).to_contain_text("60 rows")
    heading = page.get_by_role("columnheader", name="name")
    for direction in ("ascending", "descending"):
        heading.get_by_role("button").click()
        expect(heading).to_have_attribute("aria-sort", direction)
    page.get_by_label("Next page").click()
    expect(column(page, 2).first).to_have_text("Seedling 34")
    page.reload()
    expect(column(page, 2).first).to_have_text("Seedling 34")

    page.get_by_label("Filter field").select_option("bed.name")
    page.get_by_label("Filter value").fill("south")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No row matches")).to_be_visible()
    page.get_by_label("Remove filter on name").click()
    expect(column(page, 2)).to_have_text(["Quince", "Pear"])


def test_a_refused_query_says_why_and_can_be_undone(page, explore):
    explore("/plant?where=seeds,gt,many")
    expect(page.get_by_role("alert")).to_contain_text("expected an integer")
    page.get_by_role("link", name="Reset the query").click()
    expect(page.locator(".pager")).to_contain_text("63 rows")
    page.route("**/plant?*", lambda route: route.abort())
    page.get_by_label("Refresh").click()
    expect(page.get_by_role("alert")).to_contain_text("No connection")
    explore("/nothing")
    expect(page.get_by_role("alert")).to_contain_text("no resource “nothing”")


def test_relations_are_followed_on_a_click(page, explore):
    explore("/bed")
    page.get_by_title("Follow plants").click()
    expect(column(page, 2)).to_have_text(["Quince", "Pear"])
    page.get_by_role("row", name="Pear").get_by_title("Follow stock").click()
    expect(page.get_by_role("dialog")).to_have_accessible_name(re.compile("plant 1.*Quince"))
    page.get_by_role("dialog").get_by_role("link", name="grafts").click()
    expect(column(page, 2)).to_have_text(["Pear"])
    page.go_back()
    expect(page.get_by_role("dialog")).to_contain_text("Quince")


def test_ticks_build_hints_and_a_curl_line_that_runs(page, explore):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    explore("/Sachet%20d'%C3%A9t%C3%A9%20%2F%20%22new%22")
    page.get_by_role("checkbox", name="the plant (1)").check()
    page.get_by_role("checkbox", name="bed bed").check()
    expect(page.locator(".url")).to_contain_text(":*'the%20plant%20(1)'(*bed)?")
    expect(page.get_by_label("JSON answer")).to_contain_text('"seeds": 9223372036854775807,')
    page.get_by_label("Copy curl line").click()
    expect(page.locator(".toast")).to_have_text("Copied")
    line = page.evaluate("navigator.clipboard.readText()")
    assert models.bearer()[:20] not in line

    assert json.loads(pasted(line))["items"][0]["the plant (1)"]["bed"]["name"] == "South wall"
    page.get_by_role("checkbox", name="bed bed").uncheck()
    expect(page.locator(".url")).to_contain_text(":*'the%20plant%20(1)'?")


def test_the_first_page_gives_lines_that_run(page, explore, tmp_path):
    explore("/")
    expect(page.locator(".recipes code")).to_have_count(3)
    save, script, _ = page.locator(".recipes code").all_text_contents()
    (tmp_path / "read.mjs").write_text(script, encoding="utf-8")
    assert "Quince" in pasted(f"{save}\n{needs.program('node')} read.mjs", tmp_path)


def test_status_says_which_column_the_database_lacks(page, listen, tmp_path):
    file = tmp_path / "garden.sqlite"
    models.populate(f"sqlite:///{file}")
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.execute("ALTER TABLE plant DROP COLUMN height")
    with make_app(f"sqlite:///{file}", models.__name__, migrate="false") as app:
        page.goto(f"{listen(app.app)}/_explorer#status")
        expect(page.locator(".page-header")).to_contain_text("degraded")
        expect(page.locator(".banner")).to_contain_text("or has changed them: plant.height")


def test_the_security_policy_would_stop_markup(browser, garden):
    with browser.new_page() as page:
        page.goto(f"{garden}/_explorer")
        with pytest.raises(Error, match="TrustedHTML"):
            page.evaluate("text => { document.body.innerHTML = text }", models.SCRIPT)


def test_a_script_tag_stays_text(page, explore):
    explore("/plant?where=id,eq,3")
    expect(column(page, 2)).to_have_text([models.SCRIPT])
    column(page, 2).click()
    expect(page.get_by_label("name", exact=True)).to_have_value(models.SCRIPT)
    expect(page.locator("#drawer-title")).to_contain_text(models.SCRIPT)
    expect(page.locator(":is(main, dialog) :is(script, img)")).to_have_count(0)
    assert page.title() == "plant · Gateway"


def test_the_keyboard_reaches_rows_with_any_key(page, explore):
    explore("/")
    expect(page.locator(".card").first).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.type("seed l")
    page.keyboard.press("Enter")
    page.locator(".row-link").first.focus()
    for key in sorted(models.ODD_KEYS):
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog").get_by_label("code")).to_have_value(key)
        page.keyboard.press("Escape")
        expect(page.locator(".row-link:focus")).to_be_visible()
        page.keyboard.press("ArrowDown")


def test_the_theme_follows_the_system_until_it_is_switched(page, explore):
    white = "rgb(255, 255, 255)"
    explore("/")
    expect(page.locator("body")).to_have_css("background-color", white)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).not_to_have_css("background-color", white)
    page.get_by_label("Switch theme").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", white)
