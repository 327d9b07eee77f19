"""Incremental pulls and conditional requests fetch less, and miss nothing."""

import datetime as dt

import pytest
import sqlalchemy as sa

from tests.support.sites import parts
from tests.support.upstreams import Answer


def changed(key, time, name="a"):
    return {"id": key, "name": name, "updated": f"2024-03-04T{time}Z"}


def incremental(site, kind=sa.DateTime, template="{updated}", **options):
    site.mirror(columns={"updated": sa.Column(kind)}, changed_since={"since": template}, **options)


def since_of_next_pull(site, upstream, *arguments):
    upstream.requests.clear()
    site.pull(*arguments)
    return upstream.requests[0].query.get("since")


@pytest.fixture
def rows(upstream):
    """The upstream's rows, which it filters by `since`."""

    def list_changed(request):
        since = request.query.get("since", "")
        if since:
            return Answer(200, [row for row in rows.values() if row["updated"] >= since])
        return None

    rows = upstream.rows["parts"] = {1: changed(1, "10:00:00"), 2: changed(2, "12:00:00")}
    upstream.handler = list_changed
    return rows


def test_the_look_back_finds_a_change_that_was_committed_late(sql_site, upstream, rows):
    incremental(sql_site, look_back=90)
    assert sql_site.pull() == "part: 2 rows"
    rows[3] = changed(3, "11:59:00")
    rows[4] = changed(4, "13:00:00")
    assert sql_site.pull() == "part: 3 changed rows"
    assert upstream.requests[-1].query == {"since": "2024-03-04T11:58:30Z"}
    assert sql_site.keys() == [1, 2, 3, 4]
    assert since_of_next_pull(sql_site, upstream) == "2024-03-04T12:58:30Z"


@pytest.mark.parametrize(
    ("kind", "template", "value", "sent"),
    [
        (sa.DateTime(timezone=True), "{updated}", "2024-03-04T12:00+02:00", "2024-03-04T09:59:00Z"),
        (sa.DateTime, "{updated:unix}", "1970-01-01T00:02:00Z", "60"),
        (sa.DateTime, "t>'{updated:%d.%m.%Y %H:%M}'", "2024-03-04 12:00", "t>'04.03.2024 11:59'"),
        (sa.Date, "{updated}", "2024-03-04", "2024-03-03"),
        (sa.Integer, "{updated}", 500, "440"),
    ],
)
def test_spellings_of_the_cursor(site, upstream, kind, template, value, sent):
    upstream.rows["parts"] = {1: {"id": 1, "name": "a", "updated": value}}
    incremental(site, kind, template)
    site.pull()
    assert since_of_next_pull(site, upstream) == sent


def test_an_incomplete_listing_moves_no_cursor(site, upstream, rows):
    incremental(site, look_back=0)
    site.pull()
    first = Answer(200, [changed(3, "18:00:00")], {"Link": '<?page=2>; rel="next"'})
    upstream.script("GET", "/parts", first, Answer(403))
    site.failed_pull()
    assert site.keys() == [1, 2, 3]
    assert since_of_next_pull(site, upstream) == "2024-03-04T12:00:00Z"


def test_pages_that_shifted_move_no_cursor(site, upstream, rows):
    incremental(site, look_back=0)
    site.pull()
    headers = {"Link": '<?page=2>; rel="next"', "X-Total-Count": "3"}
    last = Answer(200, [changed(5, "18:00:00")], {"X-Total-Count": "2"})
    upstream.script("GET", "/parts", Answer(200, [changed(3, "13:00:00")], headers), last)
    site.pull()
    assert since_of_next_pull(site, upstream) == "2024-03-04T12:00:00Z"


def test_a_date_in_the_future_does_not_carry_the_cursor_away(site, upstream, rows):
    rows[1]["updated"] = "2999-01-01T00:00:00Z"
    incremental(site, look_back=0)
    site.pull()
    assert dt.datetime.fromisoformat(since_of_next_pull(site, upstream)) < dt.datetime.now(dt.UTC)


def test_deletes_arrive_with_the_next_full_pull(site, upstream, rows):
    incremental(site)
    site.pull()
    del rows[1]
    site.pull()
    assert site.keys() == [1, 2]
    assert site.pull("--full") == "part: 1 row, 1 deleted"
    del rows[2]
    site.shop["full_interval"] = 0.001
    assert site.pull() == "part: 0 rows, 1 deleted"


def test_an_emptied_table_or_a_new_declaration_is_pulled_in_full(site, upstream, rows):
    incremental(site)
    site.pull()
    site.sql("DELETE FROM part")
    assert site.pull() == "part: 2 rows"
    site.forget_models()
    incremental(site, params={"view": "long"})
    assert site.pull() == "part: 2 rows"
    assert site.pull() == "part: 1 changed row"


@pytest.fixture
def tagged(upstream):
    upstream.etags = True
    upstream.rows["parts"] = {row["id"]: row for row in parts(1, 2, 3, 4, 5)}
    return upstream.rows["parts"]


def test_an_unchanged_listing_is_not_sent_again(sql_site, tagged):
    sql_site.mirror()
    sql_site.pull()
    assert sql_site.pull() == "part: 5 rows, 5 unchanged"
    assert sql_site.pull("--full") == "part: 5 rows"
    del tagged[2]
    assert sql_site.pull() == "part: 4 rows, 1 deleted"


def test_an_unchanged_page_hides_no_later_change_and_loses_no_row(site, upstream, tagged):
    upstream.page_size = 2
    site.mirror(prune="unlisted")
    site.pull()
    tagged[3]["name"] = "new"
    del tagged[5]
    assert site.pull() == "part: 4 rows, 2 unchanged, 1 deleted"
    site.pull()
    tagged[6] = parts(6)[0]
    site.pull()
    assert site.rows() == list(tagged.values())


def test_an_unchanged_page_does_not_keep_an_old_total(site, upstream, tagged):
    def with_total(request):
        answer = upstream.apply(request)
        answer.headers["X-Total-Count"] = str(len(tagged))
        return answer

    upstream.page_size, upstream.handler = 2, with_total
    site.mirror(prune="unlisted")
    site.pull()
    del tagged[5]
    assert site.pull() == "part: 4 rows, 4 unchanged, 1 deleted"


def test_a_page_with_an_unfit_row_is_read_and_reported_again(site, tagged):
    tagged[1]["name"] = 5
    site.mirror()
    assert site.pull() == site.pull() == "part: 5 rows, 1 rejected"


@pytest.mark.parametrize(("second", "is_used"), [("00", True), ("05", False)])
def test_last_modified_is_used_once_its_second_has_passed(site, upstream, second, is_used):
    modified = f"Mon, 04 Mar 2024 12:00:{second} GMT"
    headers = {"Last-Modified": modified, "Date": "Mon, 04 Mar 2024 12:00:05 GMT"}
    upstream.handler = lambda request: (
        Answer(304)
        if request.headers["If-Modified-Since"] == modified
        else Answer(200, parts(1), headers)
    )
    site.mirror()
    site.pull()
    assert site.pull() == ("part: 1 row, 1 unchanged" if is_used else "part: 1 row")
    assert site.keys() == [1]
