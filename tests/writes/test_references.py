"""To-one relations, foreign-key values, and objects that are shared or form a cycle."""

import pytest


def test_a_shared_object_is_one_row_and_a_reference_may_point_forward(api):
    speeches = [
        {"words": "a", "actor": {"_ref": 7}},
        {"words": "b", "actor": {"_id": 7, "first": "Ida"}},
    ]
    api.create("/show", {"title": "Tide", "scenes": [{"name": "a", "speeches": speeches}]})
    assert api.column("/speech", "actor_id") == api.column("/actor") * 2


@pytest.mark.parametrize(
    "understudy",
    [
        {"_ref": 9},
        {"_ref": [1]},
        {"_ref": 1, "first": "Bo"},
        {"_id": 1, "first": "Bo", "understudy": {"_ref": 1}},
    ],
)
def test_a_reference_must_name_one_row(api, understudy):
    problem = api.refusal("/actor", {"_id": 1, "first": "Ida", "understudy": understudy}, 400)
    assert problem["code"] == "bad_reference"
    assert problem["errors"][0]["pointer"].startswith("/understudy")


def test_a_reference_must_be_of_the_right_model(api):
    body = {"_id": 1, "first": "Ida", "troupe": {"_ref": 1}}
    assert "Expected a 'troupe'" in api.faults("/actor", body, 400)["/troupe"]


def test_labels_inside_a_json_column_are_data(api):
    notes = {"_id": 1, "see": [{"_ref": 1}, {"_ref": 99}]}
    show = api.create("/show", {"_id": 1, "title": "Tide", "notes": notes})
    assert show["notes"] == notes


def test_a_ring_is_created_changed_and_deleted(api):
    ring = {"_id": 1, "first": "Ida", "understudy": {"first": "Bo", "understudy": {"_ref": 1}}}
    url = f"/actor@{api.create('/actor', ring)['id']}"
    ida = api.get(f"{url}:*understudy(*understudy,*covers),*covers")
    assert ida["understudy"]["understudy"] == {"_ref": ida["_id"]}
    ida["last"], ida["understudy"]["last"] = "One", "Two"
    api.patch(url, ida)
    assert api.column("/actor", "last") == ["One", "Two"]
    api.delete(url)
    assert api.column("/actor", "understudy_id") == [None]


def test_a_row_may_refer_to_itself(api):
    actor = api.create("/actor", {"_id": 1, "first": "Ida", "understudy": {"_ref": 1}})
    assert actor["understudy_id"] == actor["id"]
    url = f"/actor@{actor['id']}"
    assert api.patch(url, {"last": "Oak", "covers": []})["understudy_id"] is None
    api.patch(url, {"covers": [{"id": actor["id"]}]})
    api.delete(url)


def test_parent_and_child_change_places(api):
    ida = api.create("/actor", {"first": "Ida", "understudy": {"first": "Bo"}})
    body = {"understudy": None, "covers": [{"id": ida["understudy_id"]}]}
    assert api.patch(f"/actor@{ida['id']}", body)["understudy_id"] is None
    assert api.get(f"/actor@{ida['understudy_id']}")["understudy_id"] == ida["id"]


def test_two_tables_that_refer_to_each_other(api):
    members = [{"_id": 1, "first": "Ida"}, {"first": "Bo"}]
    troupe = api.create("/troupe", {"leader": {"_ref": 1}, "members": members})
    assert api.get(f"/troupe@{troupe['id']}/leader")["first"] == "Ida"
    assert api.column("/actor", "troupe_id") == [troupe["id"]] * 2
    api.delete(f"/troupe@{troupe['id']}")
    assert api.column("/actor", "troupe_id") == [None, None]


def test_a_long_chain_of_references(api):
    actors = [{"_id": n, "first": "Ida", "understudy": {"_ref": n + 1}} for n in range(120)]
    created = api.create("/actor", [*actors, {"_id": 120, "first": "Bo"}])
    assert [a["understudy_id"] for a in created] == [*(a["id"] for a in created[1:]), None]


def test_of_a_key_and_its_relation_the_one_that_changes_wins(api):
    bo, cy, di = (a["id"] for a in api.create("/actor", [{"first": n} for n in ("Bo", "Cy", "Di")]))
    url = f"/actor@{api.create('/actor', {'first': 'Ida', 'understudy_id': bo})['id']}"

    def send(key, related):
        return {"understudy_id": key, "understudy": {"id": related}}

    assert api.patch(url, send(cy, bo))["understudy_id"] == cy
    assert api.patch(url, send(cy, bo))["understudy_id"] == bo
    assert api.patch(url, send(None, di))["understudy_id"] == di
    assert list(api.faults(url, send(bo, cy))) == ["/understudy_id"]


def test_a_member_cannot_name_another_owner(api):
    first, second = api.create("/show", [{"title": "a"}, {"title": "b"}])
    scene = {"name": "x", "show_id": second["id"]}
    url = f"/show@{first['id']}"
    assert list(api.faults(url, {"scenes": [scene]})) == ["/scenes/0/show_id"]
    assert list(api.faults(f"{url}/scenes", scene)) == ["/show_id"]
    assert api.create(f"{url}/scenes", {"name": "x", "show": {"id": first["id"]}})["position"] == 0


def test_a_bare_key_creates_nothing(api, stored):
    before = stored()
    body = {"title": "Tide", "genres": [{"id": 9999}], "parts": [{"actor": {"id": 9999}}]}
    assert api.faults("/show", body, 409).keys() == {"/genres/0", "/parts/0/actor"}
    assert stored() == before


def test_a_foreign_key_to_nothing_is_pointed_at(api):
    ida = api.create("/actor", {"first": "Ida"})
    body = {"title": "Tide", "parts": [{"actor_id": ida["id"]}, {"actor_id": 9999}]}
    assert list(api.faults("/show", body, 409)) == ["/parts/1/actor_id"]


def test_a_key_may_name_a_row_of_the_same_body(api):
    parts = [{"actor": {"id": 9001}}, {"actor": {"id": 9002, "first": "Bo", "understudy_id": 9001}}]
    scenes = [{"name": "a", "speeches": [{"words": "b", "actor": {"id": 9001, "first": "Ida"}}]}]
    api.create("/show", {"title": "Tide", "parts": parts, "scenes": scenes})
    assert api.column("/actor", "understudy_id") == [None, 9001]


def test_new_rows_may_name_each_other_by_key(api):
    pair = [{"id": a, "first": "Ida", "understudy_id": b} for a, b in ((9001, 9002), (9002, 9001))]
    assert [actor["understudy_id"] for actor in api.create("/actor", pair)] == [9002, 9001]


def test_one_row_named_twice_must_agree_with_itself(api):
    ida = api.create("/actor", {"first": "Ida"})
    twice = [{"first": "Bo", "understudy": {"id": ida["id"], "last": name}} for name in "AB"]
    assert list(api.faults("/actor", twice)) == ["/1/understudy/last"]


def test_one_to_one(api):
    show = api.create("/show", {"title": "Tide", "licence": {"holder": "Estate"}})
    url = f"/show@{show['id']}"
    api.patch(url, {"licence": {"holder": "Heirs"}})
    assert api.column("/licence", "holder") == ["Heirs"]
    rival = {"holder": "Rival", "show": {"id": show["id"]}}
    assert api.refusal("/licence", rival, 409)["code"] == "unique_violation"
    rival["show"] = {"title": "Ebb", "licence": {"holder": "Estate"}}
    assert api.refusal("/licence", rival, 409)["code"] == "unique_violation"
    api.patch(url, {"licence": None})
    assert api.column("/licence") == []


def test_clearing_a_relation_does_not_delete_the_row_itself(api):
    show = api.create("/show:*licence", {"title": "Tide", "licence": {"holder": "Estate"}})
    assert api.patch(f"/licence@{show['licence']['id']}", {"show": None})["show_id"] is None
