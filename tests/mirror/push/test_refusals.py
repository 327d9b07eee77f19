"""What the caller hears when an upstream says no."""

import pytest

from tests.mirror.push.rig import TOKEN, rigged, statuses, written
from tests.support.upstreams import LOSE, Answer


@pytest.fixture(scope="module")
def module_rig(module_url):
    with rigged(module_url, etags=True) as rig:
        yield rig


def refusing(name, answer):
    return lambda request: answer if (request.json or {}).get("name") == name else None


def test_a_refusal_has_the_message_the_pointer_and_what_succeeded(rig):
    rig.depot.handler = refusing("bad", Answer(400, {"errors": {"name": ["is not stocked"]}}))
    parts = [{"name": "good"}, {"name": "bad", "notes": [{"text": "never stored"}]}]

    response = rig.app.post_json(
        "/supplier", {"supplier": {"name": "A", "parts": parts}}, status=422
    )

    problem = response.json
    assert response.content_type == "application/problem+json"
    assert problem["code"] == "upstream_refused"
    assert "is not stocked" in problem["detail"]
    assert problem["errors"] == [{"pointer": "/supplier/parts/1/name", "detail": "is not stocked"}]
    assert [(op["pointer"], op["status"]) for op in problem["operations"]] == [
        ("/supplier", "done"),
        ("/supplier/parts/0", "done"),
        ("/supplier/parts/1", "failed"),
        ("/supplier/parts/1/notes/0", "skipped"),
    ]
    (key,) = problem["operations"][0]["key"]
    assert [part["name"] for part in rig.row("supplier", key, ":*parts")["parts"]] == ["good"]
    assert rig.app.get(response.headers["Location"]).json["status"] == "failed"


def test_a_refused_parent_sends_no_child_and_stops_no_other(rig):
    rig.depot.handler = refusing("bad", Answer(422, b"No such supplier name"))
    body = [{"name": name, "parts": [{"name": f"of {name}"}]} for name in ("bad", "good")]
    problem = rig.app.post_json("/supplier", body, status=422).json
    assert problem["errors"][0]["pointer"] == "/0"
    assert "No such supplier name" in problem["errors"][0]["detail"]
    assert {body["name"] for *_, body in written(rig.depot)} == {"bad", "good", "of good"}


@pytest.mark.parametrize(
    ("theirs", "ours"), [(400, 422), (401, 502), (403, 502), (405, 502), (409, 409), (413, 422)]
)
def test_statuses(rig, theirs, ours):
    key = rig.supplier()["id"]
    rig.depot.script("PATCH", f"/suppliers/{key}", Answer(theirs))
    rig.app.patch_json(f"/supplier@{key}", {"name": "Birch"}, status=ours)
    assert len(written(rig.depot)) == 1
    assert rig.row("supplier", key)["name"] == "Acorn"


@pytest.mark.parametrize("method", ["PATCH", "DELETE"])
def test_a_conflict_is_a_409_and_refreshes_the_row(rig, method):
    key = rig.supplier()["id"]
    rig.depot.rows["suppliers"][key]["town"] = "Hull"

    def write(status):
        if method == "DELETE":
            return rig.app.delete(f"/supplier@{key}", status=status)
        return rig.app.patch_json(f"/supplier@{key}", {"name": "Birch"}, status=status)

    assert write(409).json["code"] == "version_conflict"
    assert "If-Match" in rig.depot.sent(method)[0].headers
    assert rig.depot.rows["suppliers"][key]["name"] == "Acorn"
    assert rig.row("supplier", key)["town"] == "Hull"
    write([200, 204])


def test_our_own_writes_do_not_conflict_with_each_other(rig):
    key = rig.supplier()["id"]
    rig.depot.script("PATCH", f"/suppliers/{key}", LOSE)
    locations = [rig.later("PATCH", f"/supplier@{key}", {"name": name}) for name in "BCD"]
    assert [rig.outcome(location)["status"] for location in locations] == ["done"] * 3
    assert rig.depot.rows["suppliers"][key]["name"] == "D"


def test_a_row_that_is_gone_upstream_leaves_the_mirror(rig):
    key = rig.supplier()["id"]
    rig.depot.rows["suppliers"][key + 1] = rig.depot.rows["suppliers"].pop(key) | {"id": key + 1}
    problem = rig.app.patch_json(f"/supplier@{key}", {"name": "Birch"}, status=404).json
    assert statuses(problem) == [("update", "supplier", "failed")]
    rig.app.get(f"/supplier@{key}", status=404)


def test_a_credential_that_the_upstream_echoes_is_kept_nowhere(rig, caplog):
    rig.depot.handler = lambda sent: Answer(
        401, {"message": f"Bad {sent.headers['Authorization']}"}
    )
    response = rig.app.post_json("/skill", {"name": "weld"}, status=502)
    assert TOKEN in rig.depot.requests[0].headers["Authorization"]
    assert "Bad" in response.text
    assert TOKEN not in response.text + rig.journal_text() + caplog.text


@pytest.mark.parametrize(
    "said",
    [
        {"message": "Unit cost is missing"},
        {"errors": {"unit_cost": ["is too low"]}},
        {"message": "It may not be sold under 7319"},
        {"errors": {"name": ["clashes with open-sesame"]}},
    ],
)
def test_a_message_about_what_callers_cannot_read_is_withheld(rig, said):
    stored = {"id": 900, "supplierId": 1, "name": "cog", "unit_cost": 7319, "pin": "open-sesame"}
    rig.depot.script("POST", "/parts", Answer(201, stored))
    rig.create("part", {"name": "cog", "supplier": {"name": "Acorn"}})
    rig.depot.script("PATCH", "/parts/900", Answer(422, said))

    response = rig.app.patch_json("/part@900", {"name": "cam"}, status=422)

    told = response.text + rig.app.get(response.headers["Location"]).text
    assert "does not show" in response.json["detail"]
    assert [word for word in ("cost", " 7319", "sesame") if word in told] == []


def test_guessing_a_hidden_value_changes_no_answer(rig):
    stored = {"id": 901, "supplierId": 1, "name": "cog", "unit_cost": 7319}
    rig.depot.script("POST", "/parts", Answer(201, stored))
    rig.create("part", {"name": "cog", "supplier": {"name": "Acorn"}})
    for guess in ("7318", "7319"):
        rig.depot.script("PATCH", "/parts/901", Answer(422, {"message": f"{guess} is no name"}))
        problem = rig.app.patch_json("/part@901", {"name": guess}, status=422).json
        assert f"{guess} is no name" in problem["detail"]
