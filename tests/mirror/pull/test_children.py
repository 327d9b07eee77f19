"""Resources that are listed under each row of a parent."""

import pytest
import sqlalchemy as sa

from tests.support.sites import key
from tests.support.upstreams import Answer


@pytest.fixture
def holes(upstream):
    """The holes of each part, by their keys. Their JSON does not name the part."""
    holes = {1: [10, 11], 2: [20], 3: []}

    def serve(request):
        _, _, *rest = request.path.split("/")
        if rest[1:2] != ["holes"]:
            return None
        part, wanted = int(rest[0]), [int(text) for text in rest[2:]]
        if part not in holes or not set(wanted) <= set(holes[part]):
            return Answer(404)
        rows = [{"id": hole, "name": "round"} for hole in wanted or holes[part]]
        return Answer(200, rows[0] if wanted else rows)

    upstream.handler = serve
    return holes


def declare(site, part_id=None):
    part_id = sa.Column(sa.ForeignKey("part.id")) if part_id is None else part_id
    site.mirror("/parts/{part_id}/holes", "hole", {"part_id": part_id})
    site.mirror()


def pairs(site):
    return [(row["part_id"], row["id"]) for row in site.rows("hole")]


def test_children_come_move_and_go_with_their_parents(sql_site, upstream, holes):
    declare(sql_site)
    assert sql_site.pull() == "hole: 3 rows\npart: 3 rows"
    assert pairs(sql_site) == [(1, 10), (1, 11), (2, 20)]
    holes[3].append(holes[1].pop())
    del holes[2], upstream.rows["parts"][2]
    sql_site.pull()
    assert pairs(sql_site) == [(1, 10), (3, 11)]


def test_keys_that_are_unique_only_under_their_parent(site, holes):
    holes |= {1: [1, 2], 2: [1]}
    declare(site, key(sa.Integer, sa.ForeignKey("part.id")))
    site.pull()
    holes[1].remove(1)
    site.pull()
    assert sorted(pairs(site)) == [(1, 2), (2, 1)]


def test_one_parents_failure_stops_no_other_and_deletes_nothing(site, upstream, holes):
    declare(site)
    site.pull()
    holes[2] = [21]
    upstream.script("GET", "/parts/1/holes", Answer(403))
    assert site.failed_pull() == "hole: failed: GET /parts/1/holes on shop answered 403"
    assert site.keys("hole") == [10, 11, 20, 21]


def test_children_are_incomplete_while_their_parent_is(site, upstream, holes):
    declare(site)
    assert "listed under part, which is not pulled in whole" in site.failed_pull("hole")
    upstream.page_size = 1
    upstream.script("GET", "/parts", None, Answer(403))
    assert site.failed_pull().count("failed") == 2
    assert site.keys("hole") == [10, 11]


def test_a_path_that_no_parent_has_is_a_failure(site, holes):
    holes.clear()
    declare(site)
    assert "is not found under any parent" in site.failed_pull()


def test_grandchildren_and_parents_in_the_query(site, upstream, holes):
    declare(site)
    columns = {"part_id": sa.Column(sa.Integer), "hole_id": sa.Column(sa.ForeignKey("hole.id"))}
    site.mirror("/pins?part={part_id}&hole={hole_id}", "pin", columns)
    one_each = [lambda r: Answer(200, [{"id": r.query["hole"], "name": r.query["part"]}])] * 3
    upstream.script("GET", "/pins", *one_each)
    site.pull()
    assert site.rows("pin") == [
        {"id": hole, "name": str(part), "part_id": part, "hole_id": hole}
        for part, hole in pairs(site)
    ]
    assert site.keys("pin") == [10, 11, 20]


def test_resources_cannot_be_listed_under_each_other(site):
    site.mirror("/bs/{b_id}/as", "a", {"b_id": sa.Column(sa.Integer, sa.ForeignKey("b.id"))})
    site.mirror("/as/{a_id}/bs", "b", {"a_id": sa.Column(sa.Integer, sa.ForeignKey("a.id"))})
    assert "are listed under each other" in site.failed_pull()
