import pytest

from tests.reads.asking import refusal, row
from tests.support.apps import make_app
from tests.support.databases import statements


@pytest.mark.parametrize(
    "hints, names",
    [
        ("", "id name country"),
        ("+chart", "id name country chart"),
        ("%20chart", "id name country chart"),
        ("*chart", "id name country chart"),
        ("-country", "id name"),
        ("-id", "id name country"),
        ("-*", "id"),
        ("+name,-*", "id name"),
        ("-*,+chart,+ships", "id chart ships"),
        ("*ships,-ships", "id name country"),
        ("-*,+shout,+title", "id shout title"),
    ],
)
def test_hints_choose_the_fields(app, hints, names):
    assert row(app, f"/harbour@1:{hints}").keys() == {*names.split(), "_id"}


def test_python_level_attributes_have_their_values(app):
    assert row(app, "/ship@1:*home(+shout)")["home"]["shout"] == "NORTHGATE"


def test_a_graph_with_a_way_back(app):
    assert row(app, "/harbour@1:-*,*ships(-*,*home(-*),*crew(-*))") == {
        "id": 1,
        "_id": 1,
        "ships": [
            {
                "id": 1,
                "_id": 2,
                "home": {"_ref": 1},
                "crew": [{"id": 1, "_id": 4}, {"id": 2, "_id": 5}, {"id": 4, "_id": 6}],
            },
            {"id": 2, "_id": 3, "home": {"_ref": 1}, "crew": [{"id": 3, "_id": 7}]},
        ],
    }


def test_items_are_whole_and_references_may_point_forward(app):
    first, second, *_ = app.get("/sailor:*pupils,*mentor").json["items"]
    assert (first["mentor"], first["pupils"]) == (None, [{"_ref": second["_id"]}])
    assert second["mentor"] == {"_ref": first["_id"]}


def test_a_row_holds_the_union_of_what_was_asked_of_it(app):
    harbour = row(app, "/harbour@1:-*,*ships(*home(+chart,*berths))")
    assert harbour["chart"] == "deep"
    assert [berth["code"] for berth in harbour["berths"]] == ["B", "A"]


def test_the_shallowest_place_counts_after_rows_have_merged(app):
    # Fetched last, the captain's pupil still ends up one step from the top.
    captain = row(app, "/sailor@1:*ship(*crew(*mentor(*pupils)))")
    assert captain["pupils"][0]["role"] == "mate"
    assert {"_ref": captain["pupils"][0]["_id"]} in captain["ship"]["crew"]


def test_collections_keep_their_own_order(app):
    assert [stop["id"] for stop in row(app, "/line@1:*stops")["stops"]] == [3, 1, 2]


def test_composite_and_uuid_keys_link_up(app):
    long, short = row(app, "/harbour@1:*berths(*cranes(*berth))")["berths"]
    assert (long["cranes"][0]["berth"], short["cranes"]) == ({"_ref": long["_id"]}, [])


def test_mapper_eager_relations_come_unless_dropped(app):
    assert row(app, "/tide@1")["harbour"]["name"] == "Northgate"
    assert "harbour" not in row(app, "/tide@1:-harbour")


def test_polymorphic_hints_need_no_with_polymorphic(app):
    ferry, tanker = row(app, "/harbour@1:*ships(!ferry(*line,-name),!tanker(*tanks))")["ships"]
    assert (ferry["seats"], ferry["line"]["name"], ferry["kind"]) == (120, "Coastal", "ferry")
    assert (tanker["name"], len(tanker["tanks"])) == ("Walrus", 2)
    assert not {"name", "litres", "tanks"} & ferry.keys()
    assert not {"seats", "line"} & tanker.keys()


def test_with_polymorphic_loads_subclasses_unasked(app):
    assert row(app, "/signal@1") == {"id": 1, "kind": "buoy", "colour": "red", "_id": 1}


def test_values_have_their_json_forms(app):
    assert b'"depth":12.50' in app.get("/reading@1").body
    assert row(app, "/reading@1:-label,-count,-depth") == {
        "id": 1,
        "calm": True,
        "wind": 0.1,
        "day": "2024-03-04",
        "taken": "2024-03-04T10:30:00",
        "clock": "10:30:00",
        "lasted": "P1DT1H30M",
        "trace": "+/8=",
        "extra": {"_id": 7, "next": {"_ref": 7}},
        "_id": 1,
    }


@pytest.mark.parametrize(
    "hints, code, said",
    [
        ("*shps", "unknown_hint", "'ships'"),
        ("*ships(-nme)", "unknown_hint", "'name'"),
        ("*ships(+seats)", "unknown_hint", "'seats'"),
        ("*ships(!fery)", "unknown_hint", "'ferry'"),
        ("*tides", "unknown_hint", "dynamic"),
        ("*floods", "unknown_hint", "dynamic"),
        ("+name(+id)", "unknown_hint", "no relation"),
        ("+__class__", "unknown_hint", "__class__"),
        ("ships", "unknown_hint", ":*ships"),
        ("*ships(*home(" * 6 + "))" * 6, "limit_exceeded", "10 deep"),
        ("*ships(" * 200, "limit_exceeded", "deeply"),
        (",".join(["+name"] * 51), "limit_exceeded", "50 hints"),
    ],
)
def test_a_bad_hint_is_told_why(app, hints, code, said):
    with statements() as seen:
        assert said in refusal(app, f"/harbour:{hints}", 400, code)
    assert seen == []


@pytest.mark.parametrize(
    "url, count",
    [
        ("/harbour@1", 1),
        ("/harbour", 1),
        ("/harbour?pageSize=2", 2),
        ("/harbour?pageSize=2&count=false", 1),
        ("/harbour@1/ships", 2),
        ("/ship@1/home/ships", 3),
        ("/ship?home.name_like=north&order=home.name", 1),
        ("/harbour:*ships(*crew(*mentor)),*lines", 5),
        ("/harbour:+shout,*ships(*crew)", 3),
        ("/ship:!tanker(*tanks)", 3),
    ],
)
def test_statements_per_route(app, url, count):
    unwatched = app.get(url).body
    with statements() as seen:
        assert app.get(url).body == unwatched
    assert len(seen) == count


def test_hinted_rows_count_towards_the_row_limit(fleet_url):
    limit = {"gateway.limit.response_rows": 5, "gateway.limit.list_rows": 5}
    with make_app(fleet_url, "tests.reads.models", **limit) as app:
        assert len(row(app, "/harbour@1:*ships,*berths")["ships"]) == 2
        assert "5 rows" in refusal(app, "/harbour@1:*ships(*crew)", 400, "limit_exceeded")
        assert "5 rows" in refusal(app, "/berth?pageSize=6", 400, "limit_exceeded")
