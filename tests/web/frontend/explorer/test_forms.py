"""The editor under slow answers, lost answers, expired tokens and other people's writes."""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.support.apps import token
from tests.web.frontend import models
from tests.web.frontend.browsing import column, enter_token, field, intercept_write, press


@pytest.fixture
def playlist(api, explore, request):
    """The path of a new playlist, whose editor is open."""
    key = api("POST", "/playlist", {"name": request.node.name})["playlist"]["id"]
    explore(f"/playlist?row=playlist@{key}")
    return f"/playlist@{key}"


def test_a_foreign_key_is_picked_by_name_and_a_parents_is_not_asked_for(page, explore, api):
    explore("/artist@2/albums?new")
    expect(field(page, "artist_id")).to_have_attribute("placeholder", "from artist 2")
    expect(page.locator(".field", has_text="required").locator("label")).to_have_text(["title"])
    field(page, "title").fill("Peals")
    press(page, "Create")
    page.locator(".toast").get_by_role("link", name="Peals").click()

    assert api("PATCH", "/artist@1", {"country": "Comers"})  # which sorts first, but is no name
    press(page, "Bell")
    page.get_by_label("Search artist").fill("come")
    page.keyboard.press("Enter")
    expect(page.locator(".reference")).to_have_text("Comet")
    press(page, "Save")
    expect(page.locator(".drawer")).to_be_hidden()
    assert api("GET", "/album?title=Peals")["items"][0]["artist_id"] == 3


def test_a_foreign_key_of_two_columns_is_picked_by_name_or_by_key(page, explore, api):
    studios = [("Oslo", 1, "Loft"), ("Oslo", 2, "Cellar"), ("La Paz, Sur", 2, "Attic")]
    api("POST", "/studio", [{"city": c, "room": r, "name": name} for c, r, name in studios])
    explore("/booking?new")
    for words, name, town, door in (
        ("cell", "Cellar", "Oslo", "2"),
        ("Oslo,1", "Loft", "Oslo", "1"),
        ('"La Paz, Sur", 2', "Attic", "La Paz, Sur", "2"),
    ):
        page.locator(".reference").click()
        page.get_by_label("Search studio").fill(words)
        page.keyboard.press("Enter")
        expect(page.locator(".reference")).to_have_text(name)
        expect(field(page, "town")).to_have_value(town)
        expect(field(page, "door")).to_have_value(door)
    field(page, "door").fill("1")
    expect(page.locator(".reference")).to_have_text("No such studio")
    field(page, "town").fill("Oslo")
    expect(page.locator(".reference")).to_have_text("Loft")
    press(page, "Create")
    expect(page.locator(".toast")).to_have_text("Created booking 1")  # half a key is no name
    row = api("GET", "/booking@1")["booking"]
    assert (row["town"], row["door"]) == ("Oslo", 1)


def test_a_delete_names_the_row_and_what_goes_with_it(page, explore, api):
    api("POST", "/playlist", {"name": "Forge", "tracks": [{"id": 3}]})
    explore("/artist?row=artist@1")
    press(page, "Delete")
    prompt = page.get_by_role("dialog", name="Delete artist 1 “Anvil”?")
    expect(prompt).to_contain_text("at the upstream label")
    expect(prompt.locator(".delete li")).to_have_text(
        [re.compile("albums2 rowsSoft Blows"), re.compile("albums . tracks3 rowsHammer, Tongs")]
    )
    expect(prompt.locator(".unlink li")).to_contain_text("Forge")
    press(page, "Cancel")
    press(page, "Close")


def test_a_double_click_opens_the_editor_and_an_erased_null_stays_null(page, explore):
    explore("/track?where=id,eq,5")
    box = column(page, 3).bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 5)
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(field(page, "genre")).to_be_visible()
    field(page, "genre").fill("x")
    page.keyboard.press("Backspace")
    expect(field(page, "genre")).to_have_attribute("placeholder", "null")
    expect(page.get_by_role("button", name="Save")).to_be_disabled()
    page.mouse.click(box["x"] + 5, box["y"] + 5)
    expect(page.locator(".drawer")).to_be_hidden()


@pytest.mark.parametrize("name", ["Slowly", None])
def test_a_slow_save_leaves_the_next_editor_alone(page, explore, api, playlist, name):
    taken = api("POST", "/playlist", {"name": f"Beside {playlist}"})["playlist"]["name"]
    field(page, "name").fill(name or taken)
    write = intercept_write(page, "Save")
    page.keyboard.press("Escape")
    expect(page.locator(".drawer")).to_be_hidden()
    explore("/track?row=track@1")
    field(page, "genre").fill("Metal")
    write.continue_()

    title = playlist[1:].replace("@", " ")
    said = f"Saved {title}" if name else f"{title} was not saved"
    expect(page.locator(".toast", has_text=said)).to_be_visible()
    expect(field(page, "genre")).to_have_value("Metal")
    if not name:
        press(page, "Reopen it")
        press(page, "Discard")
        expect(field(page, "name")).to_have_value(taken)
        expect(field(page, "name")).to_have_attribute("aria-invalid", "true")
    page.keyboard.press("Escape")
    press(page, "Discard")


def test_typing_during_a_save_is_kept_and_discard_tells_the_truth(page, explore, api):
    explore("/playlist?new")
    field(page, "name").fill("Night")
    write = intercept_write(page, "Create")
    field(page, "name").fill("Night bus")
    page.keyboard.press("Escape")
    expect(page.locator(".prompt")).to_contain_text("The save that is under way goes on")
    press(page, "Cancel")
    write.continue_()

    expect(page.locator(".banner")).to_contain_text("Save again")
    page.keyboard.type("es")
    page.keyboard.press("Enter")
    expect(page.locator(".drawer")).to_be_hidden()
    assert [row["name"] for row in api("GET", "/playlist?name_like=night")["items"]] == [
        "Night buses"
    ]


def test_discard_during_a_save_loses_only_what_was_typed_since(page, api, playlist):
    field(page, "note").fill("Sent")
    write = intercept_write(page, "Save")
    field(page, "note").fill("Sent, and more")
    expect(page.locator(".drawer footer")).to_contain_text("1 field changed since")
    page.keyboard.press("Escape")
    press(page, "Discard")
    expect(page.locator(".drawer")).to_be_hidden()
    write.continue_()
    expect(page.locator(".toast")).to_have_text(f"Saved {playlist[1:].replace('@', ' ')}")
    assert api("GET", playlist)["playlist"]["note"] == "Sent"


@pytest.mark.parametrize("edited", [False, True])
def test_create_after_a_lost_answer_makes_no_duplicate(page, explore, api, edited):
    explore("/playlist?new")
    field(page, "name").fill(f"Once {edited}")
    write = intercept_write(page, "Create")
    assert write.fetch().status == 201
    write.abort()
    expect(page.locator(".banner")).to_contain_text("may or may not have been saved")
    if edited:
        field(page, "name").fill(f"Once {edited} again")
        press(page, "Create")
        expect(page.locator(".banner")).to_contain_text("Your first try had arrived")
    press(page, "Save" if edited else "Create")
    expect(page.locator(".drawer")).to_be_hidden()
    (row,) = api("GET", f"/playlist?name_like=Once+{edited}")["items"]
    assert row["name"].endswith("again") == edited


def test_an_expired_token_is_replaced_in_the_editor(page, api, playlist):
    field(page, "note").fill("Kept")
    expired = token("someone", exp=int(time.time()) - 3600)["Authorization"].split()[1]
    page.evaluate("token => sessionStorage['gateway.token /'] = token", expired)
    press(page, "Save")
    expect(page.locator(".banner")).to_contain_text("The token has expired")
    expect(page.locator(".nav-footer")).to_contain_text("expired")
    press(page, "Enter a token")
    enter_token(page, models.bearer())
    expect(page.locator(".nav-footer")).to_contain_text("set")
    press(page, "Save")
    expect(page.locator(".drawer")).to_be_hidden()
    assert api("GET", playlist)["playlist"]["note"] == "Kept"


def test_anothers_value_of_the_same_field_must_be_seen(page, api, playlist):
    field(page, "name").fill("My name")
    field(page, "note").fill("My note")
    api("PATCH", playlist, {"name": "Their name", "note": "Their note"})
    press(page, "Save")
    press(page, "Load it and keep my edits")
    expect(page.locator(".dispute pre")).to_have_text(["Their name", "Their note"])
    page.get_by_role("button", name="Use theirs").first.click()
    expect(page.get_by_role("button", name="Save")).to_be_disabled()
    press(page, "Keep mine")
    press(page, "Save")
    expect(page.locator(".drawer")).to_be_hidden()
    row = api("GET", playlist)["playlist"]
    assert (row["name"], row["note"]) == ("Their name", "My note")


def test_actions_take_arguments_and_show_their_result(page, api, playlist):
    api("PATCH", playlist, {"tracks": [{"id": 1}, {"id": 2}]})
    press(page, "postpone")
    since = page.locator(".prompt").get_by_label("since")
    since.fill("soon")
    press(page, "Run")
    expect(since).to_have_attribute("aria-invalid", "true")
    since.fill("2024-02-27")
    page.keyboard.press("Enter")
    expect(field(page, "note")).to_have_value("2024-03-05")
    press(page, "cost")
    press(page, "Run")
    expect(page.locator(".prompt .json")).to_have_text("0.3")
    press(page, "Close")
    press(page, "Close")
