"""Actions on the gateway's own tables."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
import webtest

from tests.support.apps import token
from tests.web.actions import models
from tests.writes import calling

ACCOUNTS = [(1, "plain", "ann", 0), (2, "plain", "bob", 0), (3, "plain", "nobody", 0)]
CLERK = token("ann", ["clerk"])


@pytest.fixture(scope="module")
def served(backend):
    with calling.app_and_engine(backend, models.__name__, auth="jwt") as both:
        yield both


@pytest.fixture
def ann(served):
    app, engine = served
    calling.empty(engine, models.Base.metadata)
    with engine.begin() as connection:
        rows = [*ACCOUNTS, (4, "frozen", "ann", 0)]
        connection.execute(models.Account.__table__.insert().values(rows))
    return webtest.TestApp(app.app, {"HTTP_AUTHORIZATION": token("ann")["Authorization"]})


@pytest.fixture
def stored(served):
    return lambda: calling.dump(served[1], models.Base.metadata)


def test_an_action_does_what_its_caller_could_not_and_answers_with_the_row(ann):
    answer = ann.post_json("/account@1/pay_in:*entries", {"amount": 5})
    account = answer.json["account"]
    assert (account["balance"], [entry["amount"] for entry in account["entries"]]) == (5, [5])
    assert answer.etag == ann.get("/account@1:*entries").etag
    url = f"/entry@{account['entries'][0]['id']}/account/pay_in"
    assert ann.post(url).json["account"]["balance"] == 6


@pytest.mark.parametrize(
    ("url", "body", "status"),
    [
        ("/account@2/pay_in", {}, 403),
        ("/account@3/pay_in", {}, 404),
        ("/account@9/pay_in", {}, 404),
        ("/account@1/close", {}, 403),
        ("/account@4/pay_in", {}, 403),  # its own class asks for a role
        ("/account@1/not_an_action", {}, 404),
        ("/account/pay_in", {}, 400),
        ("/account@1/pay_in:*nothing", {}, 400),
        ("/account@1/pay_in", [], 422),
        ("/account@1/pay_in", {"amount": 13}, 409),
        ("/account@1/pay_in", {"amount": 14}, 422),
        ("/account@1/pay_in", {"amount": 1000}, 422),
        ("/account@1/statement", {"wrapped": "maybe"}, 422),
    ],
)
def test_a_refused_call_changes_nothing(ann, stored, url, body, status):
    before = stored()
    ann.post_json(url, body, status=status)
    assert stored() == before


def test_only_a_deliberate_post_calls_an_action(ann, stored):
    assert ann.get("/account@1/pay_in", status=405).headers["Allow"] == "OPTIONS, POST"
    ann.patch_json("/account@1/pay_in", {}, status=405)
    ann.post("/account@1/pay_in", {"amount": "1"}, status=415)
    assert stored()["entry"] == []


def test_arguments_arrive_in_the_types_of_their_annotations(ann):
    sent = {"text": "a", "when": "2024-02-29", "price": "0.30", "colours": ["red"]}
    answer = ann.post_json("/account@1/echo", sent | {"address": {"street": "High"}})
    assert answer.json["result"] == {
        "types": ["str", "date", "Decimal", "set", "str", "Address"],
        "values": ["a", "2024-02-29", 0.3, ["red"], "slow", {"street": "High", "floor": 0}],
    }


def test_every_faulty_argument_has_its_pointer(ann):
    sent = {"wen": 1, "price": None, "colours": ["green"], "speed": 1, "address": {"floor": "x"}}
    faults = calling.Client(ann).faults("/account@1/echo", sent)
    assert "Did you mean 'when'?" in faults.pop("/wen")
    expected = {"/text", "/price", "/colours", "/speed", "/address/street", "/address/floor"}
    assert faults.keys() == expected
    assert calling.Client(ann).faults("/account@1/pay_in", {"amount": 0}).keys() == {"/amount"}


def test_returned_rows_are_read_under_their_policy(ann):
    entry = ann.post("/account@1/note").json["result"]
    assert entry == ann.get(f"/entry@{entry['id']}").json["entry"]
    assert ann.post("/account@1/statement").json == {"result": [entry]}
    assert "secret" not in ann.post_json("/account@1/statement", {"wrapped": 1}, status=500).text
    assert ann.post("/account@4/pay_in", headers=CLERK).json == {"result": 0}


def test_an_action_may_delete_its_row(ann):
    ann.post("/account@1/close", headers=CLERK, status=204)
    ann.get("/account@1", status=404)


def test_if_match_guards_an_action(ann):
    condition = {"If-Match": ann.get("/account@1").headers["ETag"]}
    ann.post("/account@1/pay_in", headers=condition, status=200)
    ann.post("/account@1/pay_in", headers=condition, status=412)


def test_a_repeat_gets_the_first_outcome_and_runs_nothing(ann, stored):
    for name, headers, status in [("note", {}, 200), ("pay_in", {}, 200), ("close", CLERK, 204)]:
        once = headers | {"Idempotency-Key": uuid.uuid4().hex}
        first = ann.post(f"/account@1/{name}", headers=once, status=status)
        after = stored()
        assert ann.post(f"/account@1/{name}", headers=once, status=status).body == first.body
        assert stored() == after


def test_actions_in_a_batch_stand_or_fall_together(ann, stored):
    def call(name, **arguments):
        return {"method": "POST", "url": f"/account@1/{name}", "body": arguments}

    before = stored()
    problem = ann.post_json("/_batch", [call("pay_in"), call("pay_in", amount=0)], status=422)
    assert (problem.json["errors"][0]["pointer"], stored()) == ("/1/body/amount", before)
    batch = [call("pay_in", amount=2), call("pay_in", amount=3), call("statement")]
    *_, last = ann.post_json("/_batch", batch).json["items"]
    assert sorted(entry["amount"] for entry in last["body"]["result"]) == [2, 3]
    assert ann.get("/account@1").json["account"]["balance"] == 5


def test_racing_calls_take_turns(ann):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: ann.post("/account@1/pay_in", status=200), range(12)))
    assert ann.get("/account@1").json["account"]["balance"] == 12
