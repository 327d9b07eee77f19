"""202, `Prefer`, a client's `Idempotency-Key`, and who may see a change."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.mirror.push.rig import ASYNC, Gate, rigged, statuses, written
from tests.support.apps import token
from tests.support.upstreams import Answer

ANN, BOB, OPERATOR = token("ann"), token("bob"), token("olga", ["operator"])


@pytest.fixture(scope="module")
def module_rig(module_database_url):
    with rigged(module_database_url, auth="jwt") as rig:
        rig.app.extra_environ["HTTP_AUTHORIZATION"] = ANN["Authorization"]
        yield rig


@pytest.fixture
def once():
    return {"Idempotency-Key": uuid.uuid4().hex}


def test_respond_async_gives_a_change_to_follow(rig):
    gate = Gate()
    rig.depot.handler = gate
    headers = ASYNC | {"X-Request-ID": "trace-7"}
    response = rig.app.post_json("/skill", {"name": "weld"}, headers=headers, status=202)
    location = response.headers["Location"]
    assert location.endswith(f"/_changes/{response.json['id']}")
    assert response.headers["Preference-Applied"] == "respond-async"
    assert (response.json["status"], response.json["keys"]) == ("pending", [None])
    gate.open()
    change = rig.outcome(location)
    assert statuses(change) == [("create", "skill", "done")]
    assert rig.row("skill", change["keys"][0][0])["name"] == "weld"
    assert gate.arrivals[0].headers["X-Request-ID"] == "trace-7"


@pytest.mark.parametrize("prefer", ["return=minimal, Respond-Async", "wait=0", "respond-async;a=b"])
def test_other_spellings_of_prefer(rig, prefer):
    response = rig.app.post_json("/skill", {"name": "weld"}, headers={"Prefer": prefer}, status=202)
    assert rig.outcome(response.headers["Location"])["status"] == "done"


def test_a_write_that_needs_no_upstream_is_answered_at_once(rig):
    rig.app.post_json("/kit", {"name": "at once"}, headers=ASYNC, status=201)


@pytest.mark.parametrize("resource", ["skill", "kit"])
def test_a_repeated_key_gets_the_first_outcome(rig, once, resource):
    name = once["Idempotency-Key"]
    first, again = (
        rig.app.post_json(f"/{resource}", {"name": name}, headers=once, status=201) for _ in "12"
    )
    assert (again.json, again.headers["Location"]) == (first.json, first.headers["Location"])
    assert rig.app.get(f"/{resource}?name={name}").json["total"] == 1

    path = first.headers["Location"]
    for key, new in (("a", "1"), ("b", "2"), ("a", "1")):
        rig.app.patch_json(
            path, {"name": name + new}, headers={"Idempotency-Key": name + key}, status=200
        )
    assert rig.app.get(path).json[resource]["name"] == name + "2"

    for _ in "12":
        rig.app.delete(path, headers={"Idempotency-Key": f'"{name}c"'}, status=204)
    assert len(written(rig.depot)) == (4 if resource == "skill" else 0)
    late = rig.app.post_json(f"/{resource}", {"name": name}, headers=once, status=201)
    assert late.headers["Location"] == path
    rig.app.get(path, status=404)


@pytest.mark.parametrize("resource", ["skill", "kit"])
def test_twins_make_one_write(rig, once, resource):
    name = once["Idempotency-Key"]

    def post(_):
        response = rig.app.post_json(f"/{resource}", {"name": name}, headers=once, status=201)
        return response.json[resource]["id"]

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(post, range(4)))) == 1
    assert rig.app.get(f"/{resource}?name={name}").json["total"] == 1
    assert len(written(rig.depot)) == (resource == "skill")


def test_a_repeat_joins_a_pending_change_and_repeats_a_refusal(rig, once):
    gate = Gate(Answer(422, {"message": "Not today"}))
    rig.depot.script("POST", "/skills", gate)
    assert len({rig.later("POST", "/skill", {"name": "x"}, once) for _ in "12"}) == 1
    gate.open()
    for _ in "12":
        assert "Not today" in rig.app.post_json("/skill", {"name": "x"}, headers=once, status=422)
    assert len(written(rig.depot)) == 1


def test_a_key_stands_for_one_request_of_one_caller(rig, once):
    mine = rig.app.post_json("/skill", {"name": "x"}, headers=once).json
    problem = rig.app.post_json("/skill", {"name": "y"}, headers=once, status=422).json
    assert problem["code"] == "idempotency_key_reused"
    assert rig.app.post_json("/skill", {"name": "x"}, headers=once | BOB, status=201).json != mine
    rig.app.post_json("/skill", {"name": "x"}, headers={"Idempotency-Key": '""'}, status=400)


def test_a_request_that_was_refused_here_does_not_use_its_key_up(rig, once):
    rig.app.post_json("/skill", {}, headers=once, status=422)
    rig.app.post_json("/skill", {"name": "x"}, headers=once, status=201)


def test_a_change_is_for_its_caller_and_for_operators(rig):
    location = rig.later("POST", "/skill", {"name": "weld"})
    change = rig.outcome(location)
    assert rig.app.get(location, headers=OPERATOR).json == change
    assert rig.app.get(location, headers=BOB, status=404).json["code"] == "not_found"
    for path in (location, "/_changes"):
        rig.app.get(path, headers={"Authorization": ""}, status=401)
    for headers, sees in ((ANN, True), (OPERATOR, True), (BOB, False)):
        listed = rig.app.get("/_changes?status=done,failed", headers=headers).json["items"]
        assert (change in listed) is sees


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/_changes/nothing", 404),
        ("GET", f"/_changes/{'0' * 32}", 404),
        ("GET", "/_changes?status=lost", 400),
        ("GET", "/_changes?state=done", 400),
        ("GET", "/_changes?cursor=x", 400),
        ("DELETE", f"/_changes/{'0' * 32}", 405),
    ],
)
def test_bad_requests_for_changes(rig, method, path, status):
    response = rig.app.request(path, method=method, status=status)
    assert response.content_type == "application/problem+json"


def test_a_change_shows_no_value_and_a_done_one_keeps_none(rig):
    gate = Gate()
    rig.depot.handler = gate
    body = {"name": "cog", "pin": "open-sesame", "supplier": {"name": "Acorn"}}
    location = rig.later("POST", "/part", body)
    assert "sesame" not in rig.app.get(location, headers=OPERATOR).text
    gate.open()
    rig.outcome(location)
    assert written(rig.depot)[-1][2]["pin"] == "open-sesame"
    assert "sesame" not in rig.journal_text()
    assert ANN["Authorization"][7:] not in rig.journal_text()


def test_policies_hold_before_anything_is_pushed(rig):
    ticket = rig.create("ticket", {"subject": "mine"})
    assert rig.desk.rows["tickets"][ticket["id"]]["owner"] == "ann"
    path = f"/ticket@{ticket['id']}"
    rig.app.patch_json(path, {"subject": "taken"}, headers=BOB, status=404)
    rig.app.delete(path, headers=BOB, status=404)
    rig.app.patch_json(path, {"owner": "bob"}, status=422)
    rig.app.post_json(
        "/queue", {"name": "q", "tickets": [{"id": ticket["id"]}]}, headers=BOB, status="4*"
    )
    rig.app.post_json("/part", {"name": "x", "unit_cost": 1, "supplier": {"name": "y"}}, status=422)
    assert rig.desk.requests == rig.depot.requests == []


def test_replacing_a_collection_spares_the_rows_of_others(rig):
    key = rig.create("queue", {"name": "q", "tickets": [{"subject": "Ann's"}]})["id"]
    rig.app.patch_json(
        f"/queue@{key}", {"tickets": [{"subject": "Bob's"}]}, headers=BOB, status=200
    )
    assert [method for method, *_ in written(rig.desk)] == ["POST"]


def test_the_refusal_of_a_delete_reaches_the_rows_owner(rig):
    key = rig.create("ticket", {"subject": "mine"})["id"]
    rig.desk.script("DELETE", f"/tickets/{key}", Answer(409, {"message": "It is still open"}))
    problem = rig.app.delete(f"/ticket@{key}", status=409).json
    assert "It is still open" in problem["detail"]
    assert statuses(problem) == [("delete", "ticket", "failed")]
