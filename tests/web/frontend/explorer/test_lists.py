"""Finding, summing, exporting, following and linking rows."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import upstreams
from tests.web.frontend.browsing import changes, clear_done, column, field, press


def add_filter(page, name, operator, value):
    page.get_by_label("Filter field").select_option(name)
    page.get_by_label("Filter operator").select_option(operator)
    page.get_by_label("Filter value").fill(value)
    page.keyboard.press("Enter")


def test_is_one_of_takes_spaces_and_quotes(page, explore):
    explore("/track")
    add_filter(page, "genre", "in", 'Rock, Jazz , "Folk, live",')
    expect(column(page, 3)).to_have_text(["Hammer", "Tongs", "Bellows", "Ding"])
    expect(page.get_by_label("Filters").locator("b")).to_have_text(
        ["genre", "Rock", "Jazz", "Folk, live"]
    )


def test_a_search_is_typed_on_and_cleared_without_the_order_or_hints(page, explore):
    explore("/track?sort=title,desc&include=album&where=id,gt,0")
    page.get_by_label("Search rows").fill("rock")
    expect(column(page, 3)).to_have_text(["Tongs", "Hammer"])
    page.keyboard.type(" ham")
    expect(column(page, 3)).to_have_text(["Hammer"])
    page.keyboard.type("ster")
    page.get_by_role("link", name="Clear filters").click()
    expect(column(page, 3).first).to_have_text("Tongs")
    expect(page.get_by_label("Search rows")).to_have_value("")
    assert page.url.endswith("#/track?sort=title,desc&include=album")


def saved_csv(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    assert download.value.suggested_filename == "track.csv"
    return download.value.path().read_text(encoding="utf-8").splitlines()


def test_csv_has_every_match_with_its_to_one_hints(page, explore):
    explore("/track?q=rock&include=album,tracks&include=playlists&page=2")
    expect(page.get_by_text("Past the last page")).to_be_visible()
    head, *lines = saved_csv(page)
    assert head.startswith("\ufeffid,") and "album.title" in head
    assert [line.split(",")[2] for line in lines] == ["Hammer", "Tongs"]


def test_groups_are_summed_and_lead_to_their_rows(page, explore):
    explore("/track?tab=groups")
    expect(column(page, 1)).to_have_text(["5"])
    page.get_by_label("Group by").select_option("released by year")
    expect(column(page, 2)).to_have_text(["2", "2", "1"])
    page.get_by_label("Measure").select_option("sum of price")
    expect(column(page, 3)).to_have_text(["2.00", "0.30", "1.00"])
    page.get_by_role("row", name="2020").get_by_role("link").click()
    expect(column(page, 3)).to_have_text(["Hammer", "Tongs"])

    explore("/track?tab=groups&group=album.title")
    page.get_by_role("row", name="null").get_by_role("link").click()
    expect(column(page, 3)).to_have_text(["Stray"])


def test_groups_follow_others_writes_and_are_saved_as_csv(page, explore, api):
    explore("/track?tab=groups&group=genre&where=genre,eq,Rock")
    page.get_by_label("Measure").select_option("sum of price")
    expect(column(page, 3)).to_have_text(["0.30"])
    expect(page.locator(".live")).to_have_attribute("data-state", "live")
    key = api("POST", "/track", {"title": "Rivet", "genre": "Rock", "price": "4.05"})["track"]["id"]
    expect(column(page, 3)).to_have_text(["4.35"])
    assert saved_csv(page)[1:] == ["Rock,3,4.35"]
    api("DELETE", f"/track@{key}")


def test_an_empty_relation_is_no_error(page, explore):
    explore("/artist@3/albums")
    expect(page.get_by_role("heading", name="No rows yet")).to_be_visible()
    explore("/track@5/album")
    expect(page.get_by_role("heading", name="No album")).to_be_visible()
    explore("/track?row=track@5/album")
    expect(page.get_by_role("dialog")).to_contain_text("Nothing is linked here from track 5")
    expect(page.get_by_role("alert")).to_have_count(0)
    explore("/track@99/album")
    expect(page.get_by_role("alert")).to_contain_text("Not found")


def test_a_table_follows_others_writes_behind_an_open_editor(page, explore, api):
    key = api("POST", "/playlist", {"name": "Live one"})["playlist"]["id"]
    explore("/playlist?q=live")
    expect(page.locator(".live")).to_have_attribute("data-state", "live")
    column(page, 2).click()
    field(page, "note").fill("Half a")
    api("PATCH", f"/playlist@{key}", {"name": "Live first"})
    api("POST", "/playlist", {"name": "Live two"})
    expect(column(page, 2)).to_have_text(["Live first", "Live two"])
    page.keyboard.type(" thought")
    expect(field(page, "note")).to_have_value("Half a thought")
    expect(field(page, "name")).to_have_value("Live one")
    page.keyboard.press("Escape")
    press(page, "Discard")
    expect(page.locator(".row-link").first).to_be_focused()

    page.locator(".live").click()
    expect(page.locator(".live")).to_have_text("Paused")
    api("DELETE", f"/playlist@{key}")
    page.locator(".live").click()
    expect(column(page, 2)).to_have_text(["Live two"])


def test_tracks_are_linked_and_unlinked_and_none_is_deleted(page, explore, api):
    key = api("POST", "/playlist", {"name": "Commute", "tracks": [{"id": 1}]})["playlist"]["id"]
    explore(f"/playlist@{key}/tracks")
    page.get_by_role("button", name="Link", exact=True).click()
    expect(page.get_by_role("button", name="Hammer")).to_have_accessible_name(re.compile("linked"))
    page.get_by_label("Search track").fill("tong")
    page.keyboard.press("Enter")
    expect(column(page, 3)).to_have_text(["Hammer", "Tongs"])
    press(page, "Done")

    column(page, 3).first.click()
    press(page, "Delete")
    expect(page.locator(".prompt")).to_contain_text(
        "To only take it out of these tracks, use Unlink"
    )
    press(page, "Cancel")
    press(page, "Close")
    page.get_by_label("Unlink track 1").click()
    expect(column(page, 3)).to_have_text(["Tongs"])
    assert api("GET", "/track@1")["track"]["title"] == "Hammer"
    page.get_by_role("button", name="Undo").click()
    expect(column(page, 3)).to_have_count(2)

    explore("/artist@1/albums")  # one that left its artist would be deleted
    expect(column(page, 3)).to_have_text(["Soft Blows", "Harder Blows"])
    expect(page.locator(".unlink")).to_have_count(0)


@pytest.mark.parametrize(
    ("noun", "member", "other"), [("artist", "Anvil", "Bell"), ("van", "Blue", "Red")]
)
def test_pending_links_are_named_marked_and_undone(page, explore, stalled, noun, member, other):
    link = page.get_by_role("button", name="Link", exact=True)
    tick = page.locator(".choices button", has_text=other).locator(".tag:visible")
    explore(f"/tour@1/{noun}s")
    link.click()
    with stalled(upstreams.Answer(422, {"message": "The tour is full"})):
        press(page, f"2 {other}")
        expect(tick).to_have_text("pending")
    expect(changes(page, "failed")).to_contain_text(f"link {noun} 2 “{other}” to tour 1")
    expect(tick).to_have_count(0)
    press(page, "Done")
    changes(page, "failed").get_by_role("button", name="Dismiss").click()

    with stalled():
        page.get_by_label(f"Unlink {noun} 1").click()
        expect(changes(page, "pending")).to_contain_text(f"unlink {noun} 1 “{member}” from tour 1")
        expect(page.locator("td.pinned")).to_contain_text("unlinking")
        page.get_by_label(f"Keep {noun} 1").click()
        expect(page.locator("td.pinned")).to_have_text("Unlink")
        link.click()
        press(page, f"2 {other}")
        expect(tick).to_have_text("pending")
        press(page, "Done")
        link.click()
        expect(tick).to_have_text("pending")
    expect(tick).to_have_text("linked")
    press(page, "Done")
    clear_done(page, 3)
    expect(column(page, 2)).to_have_text([member, other])
