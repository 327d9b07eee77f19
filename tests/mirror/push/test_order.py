"""Writes to one row arrive in the order accepted, whatever the mirror shows meanwhile."""

import pytest

from tests.mirror.push.rig import ASYNC, Gate, rigged, written
from tests.support.upstreams import Answer


@pytest.fixture(scope="module")
def module_rig(module_database_url):
    with rigged(module_database_url) as rig:
        yield rig


def held(rig, method, path, then=None):
    gate = Gate(then)
    rig.depot.script(method, path, gate)
    return gate


def finish(rig, gate, *locations):
    gate.open()
    return [rig.outcome(location)["status"] for location in locations]


def test_one_row_keeps_its_order_while_others_proceed(rig):
    key, other = rig.supplier()["id"], rig.supplier()["id"]
    gate = held(rig, "PATCH", f"/suppliers/{key}", Answer(503))
    locations = [rig.later("PATCH", f"/supplier@{key}", {"name": f"v{n}"}) for n in range(5)]
    gate.reached()
    rig.app.patch_json(f"/supplier@{other}", {"name": "free"}, status=200)
    assert finish(rig, gate, *locations) == ["done"] * 5
    sent = [body["name"] for _, path, body in written(rig.depot) if path.endswith(f"/{key}")]
    assert sent == ["v0", "v0", "v1", "v2", "v3", "v4"]
    assert rig.row("supplier", key)["name"] == "v4"


def test_a_write_that_restores_the_mirrors_value_is_sent(rig):
    key = rig.supplier(town="Leek")["id"]
    gate = held(rig, "PATCH", f"/suppliers/{key}")
    away = rig.later("PATCH", f"/supplier@{key}", {"name": "Birch"})
    back = rig.later("PATCH", f"/supplier@{key}", {"name": "Acorn", "town": "Leek"})
    assert finish(rig, gate, away, back) == ["done", "done"]
    assert [body for *_, body in written(rig.depot)] == [{"name": "Birch"}, {"name": "Acorn"}]
    assert rig.row("supplier", key)["name"] == "Acorn"


@pytest.mark.parametrize("way", ["column", "to-one", "collection"])
def test_a_write_that_restores_a_reference_is_sent(rig, way):
    home, other = rig.supplier("bolt"), rig.supplier()
    key = home["parts"][0]["id"]
    gate = held(rig, "PATCH", f"/parts/{key}")
    away = rig.later("PATCH", f"/part@{key}", {"supplier_id": other["id"]})
    path, body = {
        "column": (f"/part@{key}", {"supplier_id": home["id"]}),
        "to-one": (f"/part@{key}", {"supplier": {"id": home["id"]}}),
        "collection": (f"/supplier@{home['id']}", {"parts": [{"id": key}]}),
    }[way]
    assert finish(rig, gate, away, rig.later("PATCH", path, body)) == ["done", "done"]
    assert rig.depot.rows["parts"][key]["supplierId"] == home["id"]


def test_a_write_that_restores_a_link_is_sent(rig):
    fitter = rig.create("fitter", {"name": "one", "skills": [{"name": "weld"}]}, ":*skills")
    path, gate = f"/fitter@{fitter['id']}", Gate()
    rig.depot.handler = gate
    away = rig.later("PATCH", path, {"skills": []})
    back = rig.later("PATCH", path, {"skills": fitter["skills"]})
    assert finish(rig, gate, away, back) == ["done", "done"]
    assert [method for method, *_ in written(rig.depot)] == ["DELETE", "POST"]
    assert len(rig.row("fitter", fitter["id"], ":*skills")["skills"]) == 1


def test_a_write_that_undoes_a_link_on_its_way_is_sent(rig):
    key, skill = rig.create("fitter", {"name": "one"})["id"], rig.create("skill", {"name": "weld"})
    gate = held(rig, "POST", "/badges")
    link = rig.later("PATCH", f"/fitter@{key}", {"skills": [skill]})
    unlink = rig.later("PATCH", f"/fitter@{key}", {"skills": []})
    assert finish(rig, gate, link, unlink) == ["done", "done"]
    assert rig.row("fitter", key, ":*skills")["skills"] == []
    assert all(badge["fitter_id"] != key for badge in rig.depot.rows["badges"].values())


def test_a_link_that_is_on_its_way_is_not_made_twice(rig):
    key, skill = rig.create("fitter", {"name": "one"})["id"], rig.create("skill", {"name": "weld"})
    gate = held(rig, "POST", "/badges")
    locations = [rig.later("PATCH", f"/fitter@{key}", {"skills": [skill]}) for _ in range(2)]
    assert finish(rig, gate, *locations) == ["done", "done"]
    assert len(written(rig.depot)) == 1


@pytest.mark.parametrize(("first", "sent"), [(None, 1), (Answer(422, {"message": "No"}), 2)])
def test_a_value_on_its_way_is_sent_again_only_if_that_fails(rig, first, sent):
    key = rig.supplier()["id"]
    gate = held(rig, "PATCH", f"/suppliers/{key}", first)
    locations = [rig.later("PATCH", f"/supplier@{key}", {"name": "Birch"}) for _ in range(2)]
    assert finish(rig, gate, *locations)[1] == "done"
    assert len(written(rig.depot)) == sent
    assert rig.row("supplier", key)["name"] == "Birch"


def test_a_delete_waits_for_an_update_and_shuts_out_later_ones(rig):
    key = rig.supplier()["id"]
    gate = held(rig, "PATCH", f"/suppliers/{key}")
    update = rig.later("PATCH", f"/supplier@{key}", {"name": "Birch"})
    delete = rig.later("DELETE", f"/supplier@{key}")
    rig.app.patch_json(f"/supplier@{key}", {"name": "Cedar"}, headers=ASYNC, status=409)
    assert finish(rig, gate, update, delete) == ["done", "done"]
    assert [method for method, *_ in written(rig.depot)] == ["PATCH", "DELETE"]


def test_a_key_that_is_on_its_way_is_taken(rig):
    gate = held(rig, "POST", "/bins")
    location = rig.later("POST", "/bin", {"id": "B7"})
    assert rig.app.post_json("/bin", {"id": "B7"}, status=409).json["code"] == "unique_violation"
    assert finish(rig, gate, location) == ["done"]


def test_an_own_row_waits_behind_its_write_in_the_journal(rig):
    body = {"name": "cam", "supplier": {"name": "Elm"}, "notes": [{"text": "first"}]}
    part = rig.create("part", body, ":*notes")
    note, gate = part["notes"][0]["id"], held(rig, "POST", "/parts")
    new = {"name": "cog", "notes": [{"id": note, "text": "second"}]}
    moving = rig.later("POST", f"/supplier@{part['supplier_id']}/parts", new)
    last = rig.later("PATCH", f"/note@{note}", {"text": "third"})
    assert finish(rig, gate, moving, last) == ["done", "done"]
    assert rig.row("note", note)["text"] == "third"
    assert rig.row("note", note)["part_id"] != part["id"]


def test_if_match_fails_while_another_write_is_on_its_way(rig):
    key = rig.supplier()["id"]
    path, gate = f"/supplier@{key}", held(rig, "PATCH", f"/suppliers/{key}")
    seen = {"If-Match": rig.app.get(path).headers["ETag"]}
    first = rig.later("PATCH", path, {"name": "Birch"}, seen)
    rig.app.patch_json(path, {"name": "Cedar"}, headers=seen, status=412)
    rig.app.delete(path, headers=seen, status=412)
    assert finish(rig, gate, first) == ["done"]
    rig.app.patch_json(path, {"name": "Cedar"}, headers=seen, status=412)


def test_if_match_also_covers_the_nested_rows_that_are_written(rig):
    supplier = rig.supplier("bolt")
    path, key = f"/supplier@{supplier['id']}:*parts", supplier["parts"][0]["id"]
    seen = {"If-Match": rig.app.get(path).headers["ETag"]}
    gate = held(rig, "PATCH", f"/parts/{key}")
    first = rig.later("PATCH", f"/part@{key}", {"name": "nut"})
    rig.app.patch_json(path, {"parts": [{"id": key, "name": "pin"}]}, headers=seen, status=412)
    assert finish(rig, gate, first) == ["done"]


def test_adding_a_link_leaves_those_on_their_way_alone(rig):
    key, skill = rig.create("fitter", {"name": "one"})["id"], rig.create("skill", {"name": "weld"})
    gate = held(rig, "POST", "/badges")
    first = rig.later("PATCH", f"/fitter@{key}", {"skills": [skill]})
    gate.reached()
    rig.app.post_json(f"/fitter@{key}/skills", {"name": "turn"}, status=201)
    assert finish(rig, gate, first) == ["done"]
    assert len(rig.row("fitter", key, ":*skills")["skills"]) == 2


def test_a_row_that_is_moving_is_not_deleted_with_its_old_parent(rig):
    old, new = rig.supplier("bolt"), rig.supplier()
    key = old["parts"][0]["id"]
    gate = held(rig, "PATCH", f"/parts/{key}")
    moving = rig.later("PATCH", f"/part@{key}", {"supplier_id": new["id"]})
    rig.app.delete(f"/supplier@{old['id']}", status=409)
    rig.app.patch_json(f"/supplier@{old['id']}", {"parts": []}, status=409)
    assert finish(rig, gate, moving) == ["done"]
    rig.app.delete(f"/supplier@{old['id']}", status=204)
    assert rig.depot.rows["parts"][key]["supplierId"] == new["id"]
