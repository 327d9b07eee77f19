import re

import pytest
from playwright.sync_api import expect

from tests.support.apps import token
from tests.web.frontend.browsing import field, intercept_write, press


@pytest.fixture
def writes(page):
    sent = []
    page.on("request", lambda request: request.method != "GET" and sent.append(request))
    return sent


@pytest.fixture
def api(page, garden):
    """Another user of the same API."""

    def call(method, path, data=None):
        return page.request.fetch(garden + path, method=method, data=data, headers=token("other"))

    return call


def test_saving_sends_only_what_changed_unrounded_and_with_if_match(page, explore, api, writes):
    etag = api("GET", "/plant@1:+notes").headers["etag"]
    explore("/plant?row=plant@1")
    expect(field(page, "seeds")).to_have_value("9223372036854775807")
    expect(field(page, "grade")).not_to_be_editable()
    expect(page.get_by_role("button", name="Save")).to_be_disabled()
    field(page, "seeds").fill("9007199254740993")
    field(page, "weight").fill("1.00000000000000000001")
    field(page, "height").fill("")
    field(page, "hardy").select_option("false")
    field(page, "traits").fill(field(page, "traits").input_value().replace('"_id": 2', '"_id": 3'))
    press(page, "Save")

    expect(page.get_by_role("row", name="Quince")).to_contain_text("1.00000000000000000001")
    (write,) = writes
    assert write.headers["if-match"] == etag
    traits = '"traits":{"_id":3,"like":{"_ref":1},"__proto__":{"big":1180591620717411303424}}'
    assert write.post_data == (
        '{"plant":{"seeds":9007199254740993,"weight":1.00000000000000000001,"height":null,'
        f'"hardy":false,{traits}}}}}'
    )
    assert traits in api("GET", "/plant@1").text()


def test_errors_show_at_their_fields(page, explore, writes):
    explore("/plant?row=plant@2")
    field(page, "price").fill("1.999")
    field(page, "ripe_on").fill("03/04/2024")
    field(page, "traits").fill("{oops")
    press(page, "Save")
    expect(field(page, "traits")).to_be_focused()
    assert writes == []

    field(page, "traits").fill("[]")
    press(page, "Save")
    expect(field(page, "price")).to_be_focused()
    expect(field(page, "price")).to_have_accessible_description(
        "1.999 has more than 2 decimal places."
    )
    expect(page.locator("[aria-invalid=true]")).to_have_count(2)

    field(page, "price").fill("")
    field(page, "ripe_on").fill("")
    field(page, "bed_id").fill("99")
    press(page, "Save")
    expect(field(page, "bed_id")).to_have_accessible_description(re.compile("does not exist"))
    expect(page.locator("[aria-invalid=true]")).to_have_count(1)


def test_edits_survive_a_conflict_and_a_slip_of_the_hand(page, explore, api):
    explore("/plant?row=plant@100")
    field(page, "name").fill("Medlar")
    page.keyboard.press("Escape")
    press(page, "Cancel")
    page.evaluate("location.hash = '#/bed'")
    press(page, "Cancel")
    assert api("PATCH", "/plant@100", {"seeds": 5}).ok
    field(page, "name").press("Enter")
    press(page, "Load it and keep my edits")
    expect(field(page, "seeds")).to_have_value("5")
    press(page, "Save")
    expect(page.get_by_role("row", name="Medlar")).to_be_visible()
    assert api("GET", "/plant@100").json()["plant"]["seeds"] == 5


def test_a_row_is_created_under_its_parent_and_deleted(page, explore, api):
    explore("/bed@1/plants")
    page.get_by_role("link", name="New row").click()
    press(page, "Create")
    expect(field(page, "name")).to_have_attribute("aria-invalid", "true")
    field(page, "name").fill("Fig")
    press(page, "Create")
    page.get_by_role("cell", name="Fig").click()
    expect(field(page, "bed_id")).to_have_value("1")
    press(page, "Delete")
    page.locator(".prompt").get_by_role("button", name="Delete").click()
    expect(page.locator(".pager")).to_contain_text("2 rows")
    assert api("GET", "/plant?name=Fig").json()["total"] == 0


def test_without_the_gateways_tables_a_lost_create_is_repeated_only_on_request(page, explore, api):
    assert api("GET", "/_index.json").json()["idempotency"] is False
    explore("/bed")
    page.locator(".live").click()
    page.get_by_role("link", name="New row").click()
    field(page, "name").fill("Twice")
    write = intercept_write(page, "Create")
    assert write.fetch().status == 201
    write.abort()
    expect(page.locator(".banner")).to_contain_text("Look before you try again")
    # There is something to look at, though the table is paused.
    expect(page.locator("td", has_text="Twice")).to_be_visible()
    for answer in ("Cancel", "Create again"):
        press(page, "Create")
        expect(page.locator(".prompt")).to_contain_text("would then make a second one")
        assert api("GET", "/bed?name=Twice").json()["total"] == 1
        press(page, answer)
    expect(page.locator(".drawer")).to_be_hidden()
    assert api("GET", "/bed?name=Twice").json()["total"] == 2


def test_null_and_empty_text_are_told_apart_under_odd_names(page, explore, writes):
    explore("/Sachet%20d'%C3%A9t%C3%A9%20%2F%20%22new%22")
    for sent in ('""', "null"):
        page.locator(".row-link").click()
        press(page, "Set it's, */ odd to null")
        press(page, "Save")
        expect(page.locator(".drawer")).to_be_hidden()
        assert writes[-1].post_data.endswith(f'{{"it\'s, */ odd":{sent}}}}}')


@pytest.mark.parametrize(("kind", "key", "name"), [("hose", 1, "metres"), ("mower", 2, "watts")])
def test_a_row_of_a_subtype_shows_its_own_fields(page, explore, api, kind, key, name):
    explore(f"/tool?row=tool@{key}")
    field(page, name).fill("30")
    press(page, "Save")
    expect(page.locator(".toast")).to_have_text("Saved")
    (row,) = api("GET", f"/tool!{kind}@{key}").json().values()
    assert row[name] == 30
