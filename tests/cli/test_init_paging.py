"""Envelopes and paging are found by trying them, and the mirror then gets every row."""

import pytest

from tests.support.projects import init, refusal, rows
from tests.support.upstreams import Answer, scripted

KITES = [{"id": n, "name": f"Kite {n}"} for n in range(1, 8)]


def from_(start, size=3):
    return KITES[int(start) : int(start) + size]


def following(query, name):
    start = int(query.get(name, 0)) + 3
    return start if start < len(KITES) else None


def by_url(query):
    start = following(query, "from")
    link = start and f"/kites?from={start}"
    return {"count": len(KITES), "next": link, "results": from_(query.get("from", 0))}


def by_nested_url(query):
    page = by_url(query)
    links = {"next": {"href": page["next"]}} if page["next"] else {}
    return {"_embedded": {"kites": page["results"]}, "_links": links}


def by_dotted_url(query):
    page = by_url(query)
    return {"value": page["results"], "@odata.nextLink": page["next"]}


def by_cursor(query):
    start = following(query, "pageToken")
    return {"kites": from_(query.get("pageToken", 0)), "nextPageToken": start and str(start)}


def by_page_from_zero(query):
    page = int(query.get("page", 0))
    return {"content": from_(3 * page), "number": page, "totalElements": len(KITES)}


def by_page_with_size(query):
    page, size = int(query.get("page", 1)), min(int(query.get("per_page", 2)), 4)
    meta = {"current_page": page, "per_page": size, "total": len(KITES)}
    return {"data": from_(size * (page - 1), size), "meta": meta}


def by_silent_page(query):
    return from_(3 * (int(query.get("page", 1)) - 1))


def by_offset(query):
    skip = int(query.get("skip", 0))
    return {"kites": from_(skip), "skip": skip, "total": len(KITES)}


def by_silent_offset(query):
    return from_(query.get("offset", 0))


def by_last_key(query):
    more = following(query, "starting_after") is not None
    return {"data": from_(query.get("starting_after", 0)), "has_more": more}


def by_page_behind_a_proxy(query):
    return {"results": by_silent_page(query), "next": "http://127.0.0.1:1/kites?page=2"}


def unpaged(query):
    return {"warnings": [], "payload": KITES, "count": len(KITES)}


def listing(upstream, page_of):
    def answer(request):
        return Answer(200, page_of(request.query)) if request.path == "/kites" else None

    upstream.handler = answer


@pytest.mark.parametrize(
    ("page_of", "guess"),
    [
        (by_url, "the URL at 'next'"),
        (by_nested_url, "the URL at '_links.next.href'"),
        (by_dotted_url, "the URL at ('@odata.nextLink',)"),
        (by_cursor, "cursor, sent as 'pageToken'"),
        (by_page_from_zero, "page number, sent as 'page'"),
        (by_page_with_size, "page number, sent as 'page'"),
        (by_silent_page, "page number, sent as 'page'"),
        (by_offset, "offset, sent as 'skip'"),
        (by_silent_offset, "offset, sent as 'offset'"),
        (by_last_key, "cursor, sent as 'starting_after'"),
        (by_page_behind_a_proxy, "page number, sent as 'page'"),
        (unpaged, "rows at 'payload'"),
    ],
)
def test_every_row_is_mirrored(tmp_path, page_of, guess):
    with scripted({"kites": KITES}) as upstream:
        listing(upstream, page_of)
        project = init(tmp_path, "--upstream", upstream.url, "/kites")
        assert guess in project.output
        assert "all 7 rows" in project.output
        assert upstream.sent("GET") == upstream.requests
        with project.pulled() as app:
            assert rows(app, "/kites") == KITES


def test_a_sample_that_is_cut_short_allows_nulls(tmp_path):
    kites = [*KITES, {"id": 8, "name": None}]
    with scripted({"kites": kites}, page_size=2) as upstream:
        project = init(tmp_path, "--upstream", upstream.url, "kites", "--sample", 3)
        assert "the first 4 rows" in project.output
        with project.pulled() as app:
            assert rows(app, "/kites") == kites


def test_rows_that_no_parameter_reaches_are_not_silently_lost(tmp_path):
    with scripted({"kites": KITES}) as upstream:
        listing(upstream, lambda query: {"items": from_(0), "total": len(KITES)})
        assert "has more rows" in refusal(tmp_path, "--upstream", upstream.url, "/kites")


def test_a_field_named_page_is_not_taken_for_paging(tmp_path):
    with scripted({"marks": [{"id": 1, "page": 1}, {"id": 2, "page": 1}]}) as upstream:
        assert "page_param" not in init(tmp_path, "--upstream", upstream.url, "/marks").source


def test_a_named_row_is_unwrapped_and_wrapped(tmp_path):
    with scripted({"kites": KITES}) as upstream:
        upstream.script("GET", "/kites/1", Answer(200, {"kite": KITES[0]}))
        upstream.script("POST", "/kites", Answer(201, {"kite": {"id": 9, "name": "Box"}}))
        with init(tmp_path, "--upstream", upstream.url, "/kites").pulled() as app:
            assert app.post_json("/kites", {"name": "Box"}).json["kites"]["id"] == 9
        assert upstream.sent("POST")[0].json == {"kite": {"name": "Box"}}
