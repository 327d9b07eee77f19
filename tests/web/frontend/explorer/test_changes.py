"""Writes that outlast their request, followed and repaired where their rows are."""

import re

from playwright.sync_api import expect

from tests.support import upstreams
from tests.support.apps import token
from tests.support.servers import wait_until
from tests.web.frontend import models
from tests.web.frontend.browsing import changes, clear_done, column, enter_token, field, press

REFUSAL = upstreams.Answer(422, {"errors": {"name": "is taken"}})


def sign_in(page, *roles):
    page.get_by_role("button", name="Token").click()
    enter_token(page, models.bearer(*roles))


def create(page, explore, name):
    explore("/artist?new")
    field(page, "name").fill(name)
    press(page, "Create")
    expect(page.locator(".drawer")).to_be_hidden()


def assert_unclipped(page, selector):
    usual = page.viewport_size
    for width in (375, 1024, usual["width"]):
        page.set_viewport_size(usual | {"width": width})
        hidden = page.locator(selector).evaluate_all(
            "all => all.map(each => each.scrollWidth - each.clientWidth)"
        )
        assert set(hidden) == {0}, width


def names_at(label):
    return [row["name"] for row in label.rows["artists"].values()]


def rename(page, explore, key, name):
    explore(f"/artist?where=id,eq,{key}&row=artist@{key}")
    field(page, "name").fill(name)
    press(page, "Save")
    expect(page.locator(".drawer")).to_be_hidden()


def test_a_pending_write_is_marked_saved_over_and_seen_to_succeed(page, explore, stalled, label):
    with stalled():
        rename(page, explore, 3, "Meteor")
        expect(page.locator("tbody mark")).to_have_text(["Meteor"])
        expect(column(page, 1)).to_contain_text("pending")
        column(page, 2).click()
        expect(field(page, "name")).to_have_value("Meteor")
        expect(page.locator(".field", has_text="pending").locator("label")).to_have_text(["name"])
        field(page, "country").fill("Peru")
        press(page, "Save")
        expect(page.locator("tbody mark")).to_have_text(["Meteor", "Peru"])
        column(page, 2).click()
        field(page, "country").fill("Chile")
    # The row's tag has changed under the open editor, but none of the values that it shows.
    expect(changes(page, "done")).to_have_count(2)
    expect(page.locator(".toast")).to_have_text("The upstream confirmed: update artist 3")
    press(page, "Save")
    expect(changes(page, "done")).to_have_count(3)
    expect(page.locator("tbody mark")).to_have_count(0)
    assert label.rows["artists"][3] == {"id": 3, "name": "Meteor", "country": "Chile"}
    clear_done(page, 3)


def test_edits_to_a_row_that_is_still_being_made_wait_for_it(page, explore, stalled, label):
    explore("/artist?q=drum&new")
    field(page, "name").fill("Drum")
    with stalled():
        # In one turn of the page's loop, so that the edit comes before the answer.
        field(page, "country").evaluate(
            """control => {
                control.form.requestSubmit();
                control.value = "Mali";
                control.dispatchEvent(new Event("input"));
            }"""
        )
        expect(page.locator(".banner")).to_contain_text("once the upstream has made the row")
    press(page, "Save")
    expect(changes(page, "done")).to_have_count(2)
    assert [row["country"] for row in label.rows["artists"].values() if row["name"] == "Drum"] == [
        "Mali"
    ]

    with stalled():
        column(page, 2).click()
        press(page, "Delete")
        page.locator(".prompt").get_by_role("button", name="Delete").click()
        expect(page.locator("tr.deleting")).to_contain_text("pending")
    expect(page.get_by_text("No row matches")).to_be_visible()
    clear_done(page, 3)


def test_anothers_pending_write_is_not_called_a_changed_row(page, explore, stalled, server):
    with stalled():
        headers = token("other") | {"Prefer": "respond-async"}
        assert server.request("PATCH", "/album@3", {"title": "Peal"}, headers).status == 202
        explore("/album?row=album@3")
        field(page, "title").fill("Toll")
        press(page, "Save")
        expect(page.locator(".banner")).to_contain_text("Someone else's write to this row")
    page.keyboard.press("Escape")
    press(page, "Discard")


def test_a_late_refusal_is_retried_corrected_or_dismissed(page, explore, stalled, label):
    with stalled(REFUSAL):
        rename(page, explore, 2, "Anvil")
    expect(page.locator(".toast")).to_contain_text("Not made: update artist 2")
    page.get_by_label("Close this message").click()
    expect(page.locator(".toast")).to_have_count(0)
    expect(changes(page, "failed")).to_contain_text("is taken")
    assert_unclipped(page, "main .changes .muted")
    with stalled(REFUSAL):
        changes(page, "failed").get_by_role("button", name="Retry").click()
        expect(changes(page, "pending")).to_have_count(1)

    changes(page, "failed").get_by_role("link", name="Correct").click()
    expect(field(page, "name")).to_have_value("Anvil")
    expect(field(page, "name")).to_have_accessible_description("Is taken")
    field(page, "name").fill("Gong")
    with stalled():
        press(page, "Save")
    expect(changes(page, "done")).to_have_count(1)
    expect(changes(page, "failed")).to_have_count(0)
    assert label.rows["artists"][2]["name"] == "Gong"

    with stalled(REFUSAL):
        rename(page, explore, 2, "Anvil")
    changes(page, "failed").get_by_role("button", name="Dismiss").click()
    expect(changes(page, "failed")).to_have_count(0)
    expect(column(page, 1)).to_have_text("2")


def test_a_refused_create_is_retried_and_corrected_under_status(page, explore, stalled, label):
    with stalled(REFUSAL):
        create(page, explore, "Anvil")
    page.get_by_role("link", name="Review it").click()
    line = page.get_by_role("row", name="create artist “Anvil”")
    expect(line).to_contain_text("is taken")
    assert_unclipped(page, ".listing .frame")
    with stalled(REFUSAL):
        line.get_by_role("button", name="Retry").click()
        expect(line).to_contain_text("pending")
    line.get_by_role("link", name="Correct").click()
    expect(field(page, "name")).to_have_value("Anvil")
    field(page, "name").fill("Fife")
    with stalled():
        press(page, "Create")
    expect(page.get_by_role("cell", name="Fife")).to_be_visible()
    expect(changes(page, "failed")).to_have_count(0)
    assert (names_at(label).count("Anvil"), names_at(label).count("Fife")) == (1, 1)
    changes(page, "done").filter(has_text="create").get_by_role("button", name="Clear").click()


def test_an_operator_settles_a_create_whose_answer_was_lost(page, explore, label):
    label.script("POST", "/artists", upstreams.LOSE)
    create(page, explore, "Echo")
    expect(changes(page, "unknown")).to_contain_text("create artist “Echo”")
    expect(changes(page, "unknown").get_by_role("button")).to_have_count(0)

    sign_in(page, "operator")
    changes(page, "unknown").get_by_role("button", name="Settle").click()
    page.locator(".prompt").get_by_label("id").fill(str(max(label.rows["artists"])))
    press(page, "Settle")
    changes(page, "done").get_by_role("link", name="artist").click()
    expect(page.get_by_role("dialog")).to_have_accessible_name(re.compile("Echo"))
    press(page, "Close")
    sign_in(page)


def test_an_operator_sends_an_unknown_create_again(page, explore, label, server):
    label.script("POST", "/artists", upstreams.DROP)
    assert server.request("POST", "/artist", {"name": "Horn"}, token("other")).status == 202
    sign_in(page, "operator")
    explore("/artist?q=horn")
    for answer in ("Cancel", "Send again"):
        changes(page, "unknown").get_by_role("button", name="Retry").click()
        expect(page.locator(".prompt")).to_contain_text("this makes a second one")
        assert "Horn" not in names_at(label)
        press(page, answer)
    expect(changes(page, "done")).to_contain_text("create artist")
    expect(column(page, 2)).to_have_text(["Horn"])
    assert names_at(label).count("Horn") == 1
    sign_in(page)


def test_an_operator_discards_a_change_and_its_caller_cannot_revive_it(
    page, explore, stalled, label
):
    label.script("POST", "/artists", upstreams.DROP)
    create(page, explore, "Lute")
    sign_in(page, "operator")
    changes(page, "unknown").get_by_role("button", name="Discard").click()
    press(page, "Discard")
    expect(page.locator(".toast")).to_have_text("Discarded")

    with stalled(upstreams.Answer(503)):
        rename(page, explore, 1, "Never")
        wait_until(lambda: label.requests[-1].path == "/artists/1")
        discard = changes(page, "pending").get_by_role("button", name="Discard")
        discard.click()
        with page.expect_request("**/discard"):
            press(page, "Discard")
        # The gateway waits for the call that is in flight.
        expect(discard).to_have_attribute("aria-busy", "true")
    expect(changes(page, "failed")).to_contain_text(["An operator discarded this write"] * 2)
    expect(column(page, 2)).to_have_text(["Anvil"])

    sign_in(page)
    for left in (2, 1):
        expect(changes(page, "failed").get_by_role("button")).to_have_text(["Dismiss"] * left)
        changes(page, "failed").get_by_role("button").first.click()
    expect(changes(page, "failed")).to_have_count(0)
    assert {"Lute", "Never"}.isdisjoint(names_at(label))
