"""What a written graph becomes upstream, in the mirror and in the gateway's own tables."""

import threading

import pytest

from tests.mirror.push.rig import Gate, rigged, statuses, written
from tests.support.upstreams import Answer


@pytest.fixture(scope="module")
def module_rig(module_database_url):
    with rigged(module_database_url) as rig:
        yield rig


def test_a_parent_is_created_first_and_its_children_together(rig):
    together = threading.Barrier(2, timeout=30)
    rig.depot.script("POST", "/parts", *[lambda request: together.wait() and None] * 2)
    body = {"name": "Acorn", "parts": [{"name": "bolt"}, {"name": "nut"}]}

    response = rig.app.post_json("/supplier:*parts", body, status=201)

    supplier = response.json["supplier"]
    assert response.headers["Location"].endswith(f"/supplier@{supplier['id']}")
    assert written(rig.depot)[0] == ("POST", "/suppliers", {"name": "Acorn"})
    assert {part["name"] for part in supplier["parts"]} == {"bolt", "nut"}
    for part in supplier["parts"]:
        expected = {"id": part["id"], "supplierId": supplier["id"], "name": part["name"]}
        assert rig.depot.rows["parts"][part["id"]] == expected


def test_an_array_is_answered_in_its_own_order(rig):
    body = [{"name": f"S{n}", "parts": [{"name": f"P{n}"}]} for n in range(12)]
    items = rig.app.post_json("/supplier:*parts", body, status=201).json["items"]
    assert [(s["name"], s["parts"][0]["name"]) for s in items] == [
        (f"S{n}", f"P{n}") for n in range(12)
    ]


def test_an_update_sends_only_what_changed(rig):
    supplier = rig.supplier("bolt", town="Leek")
    path = f"/supplier@{supplier['id']}:*parts"
    rig.app.patch_json(path, supplier, status=200)
    assert written(rig.depot) == []
    rig.app.patch_json(path, supplier | {"town": None}, status=200)
    assert written(rig.depot) == [("PATCH", f"/suppliers/{supplier['id']}", {"town": None})]


def test_the_mirror_holds_what_the_upstream_made_of_a_write(rig):
    key = rig.supplier()["id"]
    stored = {"id": key, "name": "BIRCH", "town": "Hull"}
    rig.depot.script("PATCH", f"/suppliers/{key}", Answer(200, stored))
    answer = rig.app.patch_json(f"/supplier@{key}", {"name": "birch"}).json["supplier"]
    assert stored.items() <= answer.items()


def test_the_mirror_shows_nothing_before_it_is_confirmed(rig):
    key, gate = rig.supplier()["id"], Gate()
    rig.depot.handler = gate
    location = rig.later("PATCH", f"/supplier@{key}", {"name": "Birch", "parts": [{"name": "pin"}]})
    gate.reached(2)
    assert (rig.row("supplier", key)["name"], rig.row("supplier", key, ":*parts")["parts"]) == (
        "Acorn",
        [],
    )
    gate.open()
    assert rig.outcome(location)["status"] == "done"
    assert len(rig.row("supplier", key, ":*parts")["parts"]) == 1


def test_children_are_deleted_before_their_parent(rig):
    key = rig.supplier("bolt", "nut")["id"]
    rig.app.delete(f"/supplier@{key}", status=204)
    assert [path.split("/")[1] for _, path, _ in written(rig.depot)] == [
        "parts",
        "parts",
        "suppliers",
    ]
    assert key not in rig.depot.rows["suppliers"]
    assert rig.app.get(f"/part?supplier_id={key}").json["total"] == 0


def test_a_collection_is_replaced(rig):
    supplier = rig.supplier("a", "b", "c", "d")
    body = {"parts": [{"id": supplier["parts"][0]["id"], "name": "kept"}, {"name": "new"}]}
    rig.app.patch_json(f"/supplier@{supplier['id']}", body, status=200)
    parts = rig.depot.rows["parts"].values()
    assert {part["name"] for part in parts if part["supplierId"] == supplier["id"]} == {
        "kept",
        "new",
    }


def test_a_row_is_created_in_a_collection_and_moved_to_a_new_parent(rig):
    key = rig.supplier()["id"]
    part = rig.app.post_json(f"/supplier@{key}/parts", {"name": "cog"}, status=201).json["part"]
    assert rig.depot.rows["parts"][part["id"]]["supplierId"] == key
    moved = rig.app.patch_json(f"/part@{part['id']}", {"supplier": {"name": "Cedar"}}).json["part"]
    assert rig.depot.rows["suppliers"][moved["supplier_id"]]["name"] == "Cedar"
    assert rig.depot.rows["parts"][part["id"]]["supplierId"] == moved["supplier_id"]


def test_new_rows_that_refer_to_each_other_are_linked_afterwards(rig):
    body = {"_id": 1, "name": "one", "mate": {"name": "two", "mate": {"_ref": 1}}}
    one = rig.app.post_json("/fitter", body, status=201).json["fitter"]
    assert rig.depot.rows["fitters"][one["id"]]["mate_id"] == one["mate_id"]
    assert rig.depot.rows["fitters"][one["mate_id"]]["mate_id"] == one["id"]
    assert [method for method, *_ in written(rig.depot)] == ["POST", "POST", "PATCH"]


def test_links_that_the_upstream_keeps_are_pushed(rig):
    body = {"name": "one", "skills": [{"name": "weld"}, {"name": "turn"}]}
    fitter = rig.create("fitter", body, ":*skills")
    kept = fitter["skills"][0]["id"]

    def linked():
        badges = rig.depot.rows["badges"].values()
        return {badge["skill_id"] for badge in badges if badge["fitter_id"] == fitter["id"]}

    assert linked() == {skill["id"] for skill in fitter["skills"]}
    rig.app.patch_json(f"/fitter@{fitter['id']}", {"skills": [{"id": kept}]}, status=200)
    assert linked() == {kept}


def test_a_key_that_the_client_chooses_is_sent_and_escaped(rig):
    rig.app.post_json("/bin", {"id": "A/1 ü?", "shelf": 1}, status=201)
    rig.app.patch_json("/bin@'A%2F1%20%C3%BC%3F'", {"shelf": 2}, status=200)
    assert rig.depot.rows["bins"]["A/1 ü?"]["shelf"] == 2


def test_values_pass_through_the_journal_unchanged(rig):
    values = {
        "subject": 'naïve 😀 "quoted"',
        "urgency": "high",
        "fee": 12.35,
        "due": "2031-02-03",
        "token": "0b0f5a0e-1111-4222-8333-444455556666",
        "scan": "AAH/",
        "extra": {"ref": ["ref", [0, "id"]], "_id": 1, "ratio": 0.1, "none": None},
    }
    (key,) = rig.outcome(rig.later("POST", "/ticket", values))["keys"][0]
    assert rig.desk.rows["tickets"][key] == values | {"id": key, "owner": "nobody", "urgency": 2}
    assert values.items() <= rig.row("ticket", key).items()


def test_own_rows_get_the_keys_that_the_upstream_assigns(rig):
    part = {"name": "cog", "supplier": {"name": "Dale"}, "notes": [{"text": "greasy"}]}
    body = {"name": "starter", "parts": [part]}
    kit = rig.app.post_json("/kit:*parts(*notes)", body, status=201).json["kit"]
    (part,) = kit["parts"]
    assert rig.depot.rows["parts"][part["id"]]["name"] == "cog"
    assert [(note["part_id"], note["text"]) for note in part["notes"]] == [(part["id"], "greasy")]


def test_own_rows_alone_do_not_reach_an_upstream(rig):
    part = rig.supplier("bolt")["parts"][0]
    rig.app.post_json("/kit", {"name": "spares", "parts": [part]}, status=201)
    rig.app.patch_json(f"/part@{part['id']}", {"notes": [{"text": "rusty"}]}, status=200)
    assert rig.depot.requests == []
    assert rig.row("part", part["id"], ":*notes")["notes"][0]["text"] == "rusty"


def test_own_rows_outlive_a_delete_that_the_upstream_refuses(rig):
    body = {"name": "cam", "supplier": {"name": "Elm"}, "notes": [{"text": "keep me"}]}
    key = rig.create("part", body)["id"]
    rig.depot.script("DELETE", f"/parts/{key}", Answer(409, {"message": "It is on order"}))

    problem = rig.app.delete(f"/part@{key}", status=409).json

    assert "It is on order" in problem["detail"]
    assert statuses(problem) == [("delete", "part", "failed"), ("delete", "note", "skipped")]
    assert rig.app.get(f"/note?part_id={key}").json["total"] == 1
    rig.app.delete(f"/part@{key}", status=204)
    assert rig.app.get(f"/note?part_id={key}").json["total"] == 0


@pytest.mark.parametrize(
    ("part", "status"),
    [
        ({}, 422),
        ({"name": "x", "colour": "red"}, 422),
        ({"name": "x", "notes": [{"text": "twice"}, {"text": "twice"}]}, 409),
    ],
)
def test_a_graph_is_validated_whole_before_anything_is_sent(rig, part, status):
    before = rig.query("SELECT count(*) FROM gateway_change")
    rig.app.post_json("/supplier", {"name": "Fir", "parts": [{"name": "ok"}, part]}, status=status)
    assert rig.depot.requests == []
    assert rig.query("SELECT count(*) FROM gateway_change") == before


def test_an_own_row_that_breaks_a_constraint_meanwhile_fails_alone(rig):
    other, gate = rig.supplier("bolt"), Gate()
    rig.depot.script("POST", "/parts", gate)
    notes = [{"text": "raced"}, {"text": "calm"}]
    location = rig.later("POST", f"/supplier@{other['id']}/parts", {"name": "x", "notes": notes})
    gate.reached()
    rig.app.post_json("/note", {"part_id": other["parts"][0]["id"], "text": "raced"}, status=201)
    gate.open()
    change = rig.outcome(location)
    assert [status for *_, status in statuses(change)] == ["done", "failed", "done"]
    assert change["error"]["status"] == 409


def test_a_read_only_resource_takes_no_write(rig):
    rig.app.post_json("/rate", {"percent": 5}, status=405)
    assert rig.depot.requests == []
