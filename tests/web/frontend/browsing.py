"""The system's Chromium, driven by Playwright."""

import contextlib

from playwright.sync_api import expect, sync_playwright

from tests.support import needs

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextlib.contextmanager
def chromium():
    program = needs.program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        options = [*QUIET, "--no-proxy-server"]
        with playwright.chromium.launch(executable_path=program, args=options) as browser:
            yield browser


@contextlib.contextmanager
def watched_page(browser, **options):
    """A page on which a script error or a breach of the security policy fails the test."""
    faults = []

    def on_console(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    options = {"viewport": {"width": 1440, "height": 860}, "reduced_motion": "reduce", **options}
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", on_console)
        yield page
    assert faults == []


def field(page, name):
    return page.locator(".drawer").get_by_label(name, exact=True)


def press(page, name):
    page.locator("dialog[open]").last.get_by_role("button", name=name, exact=True).click()


def column(page, number):
    return page.locator(f"tbody td:nth-child({number})")


def enter_token(page, token):
    page.get_by_role("textbox", name="Bearer token").fill(token)
    page.keyboard.press("Enter")


def changes(page, status):
    """The lines above a table for the changes that have this status."""
    return page.locator("main .changes li").filter(has=page.get_by_text(status, exact=True))


def clear_done(page, count):
    for left in range(count, 0, -1):
        expect(changes(page, "done")).to_have_count(left)
        changes(page, "done").get_by_role("button", name="Clear").first.click()
    expect(changes(page, "done")).to_have_count(0)


def intercept_write(page, button):
    """Presses a button, and gives the route of the write that it makes, which has not gone on."""
    held = []

    def hold(route):
        return route.fallback() if held or route.request.method == "GET" else held.append(route)

    page.route("**/*", hold)
    press(page, button)
    while not held:
        page.evaluate("new Promise(requestAnimationFrame)")
    return held[0]
