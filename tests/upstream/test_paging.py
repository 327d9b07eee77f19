"""Every way of paging reaches the last row, and a listing that cannot is a failure."""

import pytest

from tests.support.sites import parts
from tests.support.upstreams import Answer

ROWS = parts(*range(1, 8))


def number(request, name):
    return int(request.query.get(name, 0))


def three_from(start):
    return ROWS[start : start + 3]


def following(start):
    return start + 3 if start + 3 < len(ROWS) else None


def by_next_url(request):
    start = number(request, "from")
    link = following(start) and f"?from={following(start)}"
    return {"page": {"rows": three_from(start)}, "links": {"next.page": link}}


def by_cursor(request):
    start = int(request.query.get("after", "a+b/=0").removeprefix("a+b/="))
    return {"rows": three_from(start), "next": f"a+b/={start + 3}" if following(start) else ""}


def by_cursor_that_ends_in_zero(request):
    start = number(request, "after")
    return {"rows": three_from(start), "next": following(start) or 0}


def by_last_key(request):
    start = number(request, "after")
    return {"rows": three_from(start), "more": bool(following(start))}


def by_page_with_total(request):
    return {"rows": three_from(3 * number(request, "page") - 3), "meta": {"count": 7}}


ENVELOPE = {"items": "rows"}
CURSOR = ENVELOPE | {"cursor_param": "after", "next_cursor": "next"}
STYLES = {
    "next url": (by_next_url, {"items": "page.rows", "next_url": ("links", "next.page")}, 3),
    "cursor": (by_cursor, CURSOR, 3),
    "cursor 0": (by_cursor_that_ends_in_zero, CURSOR, 3),
    "last key": (by_last_key, ENVELOPE | {"cursor_param": "after", "has_more": "more"}, 3),
    "total": (by_page_with_total, ENVELOPE | {"page_param": "page", "total": "meta.count"}, 3),
    "page": (lambda r: three_from(3 * number(r, "page") - 3), {"page_param": "page"}, 4),
    "page 0": (lambda r: three_from(3 * number(r, "p")), {"page_param": "p", "first_page": 0}, 4),
    "offset": (lambda r: three_from(number(r, "skip")), {"offset_param": "skip"}, 4),
    "null at the end": (
        lambda request: {"rows": three_from(number(request, "skip")) or None},
        ENVELOPE | {"offset_param": "skip"},
        4,
    ),
    "last page for ever": (
        lambda request: three_from(min(3 * number(request, "page") - 3, 6)),
        {"page_param": "page"},
        4,
    ),
}


@pytest.mark.parametrize(("serve", "options", "requests"), STYLES.values(), ids=STYLES)
def test_a_paging_style_reaches_every_row(site, upstream, serve, options, requests):
    upstream.handler = lambda request: Answer(200, serve(request))
    site.mirror(**options)
    assert site.pull() == "part: 7 rows"
    assert site.rows() == ROWS
    assert len(upstream.requests) == requests


@pytest.mark.parametrize(
    "link",
    [
        '<{url}/parts?ids=2,3>; rel="next"',
        '</parts?first>; rel="first"; title="next, or not", <?ids=2,3>;REL=next',
        '<parts?ids=2,3#top>; type="application/json"; rel="last next"',
    ],
)
def test_link_headers_in_their_spellings(site, upstream, link):
    first = Answer(200, parts(1), {"Link": link.format(url=upstream.url)})
    upstream.script("GET", "/parts", first, Answer(200, parts(2, 3)))
    site.mirror()
    site.pull()
    assert site.keys() == [1, 2, 3]
    assert upstream.requests[1].query == {"ids": "2,3"}


def test_params_go_with_every_page(site, upstream):
    upstream.handler = lambda request: Answer(200, three_from(number(request, "skip")))
    site.mirror("/parts?sort=id", params={"size": 3, "live": True}, offset_param="skip")
    site.pull()
    assert [request.query for request in upstream.requests] == [
        {"sort": "id", "size": "3", "live": "true", "skip": skip} for skip in "0367"
    ]


def test_a_short_page_is_not_the_last(site, upstream):
    pages = (parts(1, 2, 3), parts(4), parts(5, 6), [])
    upstream.script("GET", "/parts", *(Answer(200, page) for page in pages))
    site.mirror(page_param="page", params={"size": 3})
    site.pull()
    assert site.keys() == [1, 2, 3, 4, 5, 6]


def test_an_empty_page_with_a_cursor_is_not_the_last(site, upstream):
    pages = ({"rows": None, "next": "a"}, {"rows": [], "next": "b"}, {"rows": parts(1)})
    upstream.script("GET", "/parts", *(Answer(200, page) for page in pages))
    site.mirror(**CURSOR)
    assert site.pull() == "part: 1 row"


def test_a_feed_ends_where_its_cursor_stays_put(site, upstream):
    pages = ({"rows": parts(1), "next": "a"}, {"rows": [], "next": "a"})
    upstream.script("GET", "/parts", *(Answer(200, page) for page in pages))
    site.mirror(**CURSOR)
    assert site.pull() == "part: 1 row"


@pytest.mark.parametrize("end", [Answer(404), Answer(204)], ids=["404", "204"])
def test_a_page_past_the_end_may_have_no_body(site, upstream, end):
    upstream.script("GET", "/parts", None, end)
    site.mirror(page_param="page")
    assert site.pull() == "part: 3 rows"


def test_a_full_last_page_may_repeat_once_the_total_is_reached(site, upstream):
    upstream.handler = lambda request: Answer(200, parts(1, 2), {"X-Total-Count": "2"})
    site.mirror(page_param="page")
    assert site.pull() == "part: 2 rows"


def round_in_a_circle(request):
    step = number(request, "after")
    return {"rows": parts(step), "next": step % 3 + 1}


def new_cursors_for_old_rows(request):
    step = number(request, "after")
    return {"rows": parts(step % 2), "next": step + 1}


BROKEN = {
    "loop": (round_in_a_circle, CURSOR, "leads back to a page"),
    "stuck": (lambda request: {"rows": parts(1, 2), "next": "a"}, CURSOR, "same page twice"),
    "new cursors": (new_cursors_for_old_rows, CURSOR, "same page twice"),
    "ignored parameter": (lambda request: ROWS, {"page_param": "p"}, "same page twice"),
    "short of the total": (
        lambda request: {"rows": ROWS, "count": 9},
        ENVELOPE | {"total": "count"},
        "ended after 7 of 9 rows",
    ),
    "more, with no cursor": (
        lambda request: {"rows": ROWS, "more": True},
        CURSOR | {"has_more": "more"},
        "gives no way to the next page",
    ),
    "undeclared envelope": (lambda request: {"data": ROWS}, {}, "has no array: try items='data'"),
    "error in a 200": (lambda request: {"error": "later"}, ENVELOPE, "has no array at 'rows'"),
    "a web page": (lambda request: b"<html>Log in</html>", {}, "is not JSON"),
    "cut short": (lambda request: b'[{"id": 1}, {"id', {}, "is not JSON"),
    "no body": (lambda request: None, {}, "is empty"),
}


@pytest.mark.parametrize(("serve", "options", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_listing_that_cannot_be_followed_fails_with_its_cause(
    site, upstream, serve, options, cause
):
    upstream.handler = lambda request: Answer(200, serve(request))
    site.mirror(**options)
    assert cause in site.failed_pull()
    assert len(upstream.requests) < 6


def test_empty_pages_without_end_fail(site, upstream):
    upstream.handler = lambda r: Answer(200, {"rows": [], "next": number(r, "after") + 1})
    site.mirror(**CURSOR)
    assert "empty pages without end" in site.failed_pull()


@pytest.mark.parametrize(
    ("encoding", "content_type"),
    [
        ("utf-8-sig", "application/json"),
        ("utf-16", "application/json"),
        ("latin-1", "text/plain; charset=ISO-8859-1"),
    ],
)
def test_replies_in_other_encodings(site, upstream, encoding, content_type):
    body = '[{"id": 1, "name": "Öse"}]'.encode(encoding)
    upstream.handler = lambda request: Answer(200, body, {"Content-Type": content_type})
    site.mirror()
    site.pull()
    assert site.rows() == [{"id": 1, "name": "Öse"}]
