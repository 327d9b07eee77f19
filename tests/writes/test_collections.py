"""A collection in a body replaces the members."""

import pytest


def names(rows):
    return [row["name"] for row in rows]


def show_with(api, *scenes, title="Tide"):
    members = [{"name": name, "speeches": [{"words": f"in {name}"}]} for name in scenes]
    show = api.create("/show:*scenes(*speeches)", {"title": title, "scenes": members})
    return f"/show@{show['id']}", show["scenes"]


def test_members_are_kept_changed_added_and_deleted(api):
    url, (_, second, _, _) = show_with(api, "a", "b", "c", "d")
    body = {"scenes": [{"name": "e"}, {"id": second["id"], "name": "B"}]}
    scenes = api.patch(f"{url}:*scenes", body)["scenes"]
    assert [(scene["name"], scene["position"]) for scene in scenes] == [("e", 0), ("B", 1)]
    assert scenes[1]["id"] == second["id"]
    assert api.column("/speech", "words") == ["in b"]


def test_a_relation_that_is_left_out_is_left_alone(api):
    url, _ = show_with(api, "a")
    assert names(api.patch(f"{url}:*scenes", {"title": "Ebb"})["scenes"]) == ["a"]


def test_an_ordering_list_follows_the_order_sent(api):
    url, scenes = show_with(api, "a", "b", "c")
    assert names(api.patch(f"{url}:*scenes", {"scenes": scenes[::-1]})["scenes"]) == ["c", "b", "a"]


def test_creating_in_an_ordering_list_appends(api):
    url, (first, _) = show_with(api, "a", "b")
    api.patch(f"/scene@{first['id']}", {"position": 7})
    api.create(f"{url}/scenes", [{"name": "c"}, {"name": "d"}])
    assert api.column(f"{url}/scenes", "position") == [1, 7, 8, 9]


def test_a_member_is_replaced_under_a_unique_constraint(api):
    url, (old,) = show_with(api, "a")
    body = {"scenes": [{"name": "a", "speeches": [{"words": "anew"}]}]}
    assert names(api.patch(f"{url}:*scenes", body)["scenes"]) == [old["name"]]
    assert api.column("/speech", "words") == ["anew"]


def test_a_member_takes_the_unique_value_of_one_that_goes(api):
    url, (_, second) = show_with(api, "a", "b")
    api.patch(url, {"scenes": [{"id": second["id"], "name": "a"}]})
    assert api.column("/scene") == [second["id"]]


@pytest.mark.parametrize("stale_key", [False, True])
def test_a_member_moves_between_two_collections_of_one_body(api, stale_key):
    url, (first, second) = show_with(api, "a", "b")
    (speech,) = first["speeches"]
    second["speeches"].append(speech if stale_key else {"id": speech["id"]})
    first["speeches"] = []
    api.patch(url, {"scenes": [first, second]})
    assert api.column("/speech", "scene_id") == [second["id"]] * 2


def test_a_row_is_saved_from_a_parent_that_goes(api):
    url, (first,) = show_with(api, "a")
    (speech,) = first["speeches"]
    api.patch(url, {"scenes": [{"name": "b", "speeches": [{"id": speech["id"]}]}]})
    assert api.column("/scene", "name") == ["b"]
    assert api.get(f"/speech@{speech['id']}/scene")["name"] == "b"


def test_a_member_that_is_left_out_and_given_another_key_moves(api):
    _, (first, second) = show_with(api, "a", "b")
    (speech,) = first["speeches"]
    body = {"scene_id": second["id"], "scene": {"id": first["id"], "speeches": []}}
    assert api.patch(f"/speech@{speech['id']}", body)["scene_id"] == second["id"]


def test_a_row_cannot_be_both_named_and_deleted(api, stored):
    _, (scene,) = show_with(api, "a")
    before = stored()
    body = {"name": "b", "show": {"id": scene["show_id"], "scenes": []}}
    assert "also deletes" in api.faults(f"/scene@{scene['id']}", body)[""]
    assert stored() == before


def test_a_member_that_needs_its_owner_is_not_left_out(api):
    hall = api.create("/hall", {"name": "Attic", "ushers": [{}]})
    assert list(api.faults(f"/hall@{hall['id']}", {"ushers": []}, 409)) == ["/ushers"]
    assert api.delete(f"/hall@{hall['id']}", 409).json["code"] == "foreign_key_violation"


def test_many_to_many_links_and_unlinks(api):
    farce, mime = api.create("/genre", [{"name": "farce"}, {"name": "mime"}])
    show = api.create("/show", {"title": "Tide", "genres": [{"id": farce["id"]}] * 2})
    url = f"/show@{show['id']}"
    genres = api.patch(f"{url}:*genres", {"genres": [{"id": mime["id"]}, {"name": "noh"}]})[
        "genres"
    ]
    assert names(genres) == ["mime", "noh"]
    api.create(f"{url}/genres", {"name": "opera"})
    assert api.column(f"{url}/genres", "name") == ["mime", "noh", "opera"]
    api.delete(url)
    assert len(api.column("/genre")) == 4


def test_either_side_of_a_link_may_be_edited(api):
    genres = [{"name": "farce"}, {"name": "mime"}]
    url = f"/show@{api.create('/show', {'title': 'Tide', 'genres': genres})['id']}"
    show = api.get(f"{url}:*genres(*shows)")
    show["genres"][0]["shows"] = []
    assert names(api.patch(f"{url}:*genres", show)["genres"]) == ["mime"]


def test_a_partial_key_is_completed_from_the_parent(api):
    seats = [{"code": "A1", "view": "fine"}, {"code": "A2"}]
    halls = api.create("/hall", [{"name": name, "seats": seats} for name in ("Attic", "Vault")])
    api.patch(f"/hall@{halls[0]['id']}", {"seats": [{"code": "A1"}, {"code": "B1"}]})
    assert api.column("/seat", "code") == ["A1", "B1", "A1", "A2"]
    assert api.column("/seat", "view") == ["fine", None, "fine", None]


def test_a_member_whose_key_holds_its_owner_cannot_move(api):
    first, second = api.create("/hall", [{"name": "a", "seats": [{"code": "A1"}]}, {"name": "b"}])
    body = {"seats": [{"hall_id": first["id"], "code": "A1"}]}
    assert "key of a row" in api.faults(f"/hall@{second['id']}", body)["/seats"]


def test_association_objects_are_matched_by_key_or_by_relation(api):
    ida, bo = api.create("/actor", [{"first": "Ida"}, {"first": "Bo"}])
    parts = [{"actor_id": ida["id"], "fee": 1}, {"actor": {"id": bo["id"]}, "fee": 2}]
    url = f"/show@{api.create('/show', {'title': 'Tide', 'parts': parts})['id']}"
    parts = [{"actor": {"id": bo["id"]}, "name": "Gull"}, {"actor": {"first": "Cy"}}]
    api.patch(url, {"parts": parts})
    assert api.column("/part", "fee") == [2, None]
    assert api.column(f"{url}/cast", "first") == ["Bo", "Cy"]


def test_a_view_only_relation_takes_no_other_members(api):
    actor = api.create("/actor", {"first": "Ida"})
    assert (
        "read-only" in api.faults("/show", {"title": "T", "cast": [{"id": actor["id"]}]})["/cast"]
    )


def test_polymorphic_members(api):
    props = [{"kind": "mask", "mood": "sly"}, {"kind": "sword", "length": 90}]
    url = f"/show@{api.create('/show', {'title': 'Tide', 'props': props})['id']}"
    (mask,), (sword,) = api.column("/prop!mask"), api.column("/prop!sword")
    api.patch(url, {"props": [{"id": sword, "length": 95}]})
    assert (api.get(f"/sword@{sword}")["length"], api.get(f"/prop@{mask}")["show_id"]) == (95, None)
    wrong = [{}, {"kind": "swrd"}, {"kind": "mask", "length": 1}, {"id": mask, "kind": "sword"}]
    faults = api.faults(url, {"props": wrong})
    assert faults.keys() == {"/props/0/kind", "/props/1/kind", "/props/2/length", "/props/3/kind"}
    assert "Did you mean 'sword'?" in faults["/props/1/kind"]
    api.faults("/prop!mask", {"kind": "sword", "length": 1})


def test_dynamic_and_dictionary_collections(api):
    body = {"title": "Tide", "tickets": [{"seat": "A1"}], "cues": [{"name": "dusk"}]}
    url = f"/show@{api.create('/show', body)['id']}"
    kept = api.create(f"{url}/tickets", {"seat": "A2"})
    api.patch(url, {"tickets": [{"id": kept["id"]}, {"seat": "A3"}], "cues": [{"name": "dawn"}]})
    assert (api.column("/ticket", "seat"), api.column("/cue", "name")) == (["A2", "A3"], ["dawn"])
    assert list(api.faults(url, {"cues": [{"name": "x"}, {"name": "x"}]})) == ["/cues"]
    api.delete(url)
    assert api.column("/ticket") == api.column("/cue") == []


def test_dropping_half_of_a_long_collection(api):
    seats = [{"code": f"{number:03}"} for number in range(700)]
    hall = api.create("/hall", {"name": "Vault", "seats": seats})
    api.patch(f"/hall@{hall['id']}", {"seats": seats[::2]})
    assert api.column("/seat", "code") == [seat["code"] for seat in seats[::2]]
