"""Policies hold on mirrored models: in nested writes, behind pending changes and in repeats."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, Session, relationship

from gateway import Policy, Resource
from tests.mirror.push.rig import Gate, rigged_as, statuses, written
from tests.support.apps import token
from tests.support.servers import wait_until
from tests.support.upstreams import Answer

ANN, BOB, CHIEF = token("ann"), token("bob"), token("chief", ["chief"])


class Base(DeclarativeBase):
    pass


def unless_chief(condition):
    def rule(request):
        return "chief" in request.identity["roles"] or condition(request.authenticated_userid)

    return rule


class Lawsuit(Base):
    __tablename__ = "lawsuit"
    __upstream__ = Resource("court", "/cases")
    __policy__ = Policy(
        rows=unless_chief(lambda user: (Lawsuit.lead == user) | (Lawsuit.second == user)),
        hidden=["odds"],
        readonly=["verdict"],
        on_create={"opener": lambda request: request.authenticated_userid},
        delete=["chief"],
    )
    id = sa.Column(sa.Integer, primary_key=True)
    lead = sa.Column(sa.String(20))
    second = sa.Column(sa.String(20))
    opener = sa.Column(sa.String(20))
    title = sa.Column(sa.String(20))
    verdict = sa.Column(sa.String(20))
    odds = sa.Column(sa.Integer)
    briefs = relationship("Brief", back_populates="case", cascade="all, delete-orphan")


class Brief(Base):
    __tablename__ = "brief"
    __upstream__ = Resource("court", "/briefs")
    __policy__ = Policy(
        rows=unless_chief(lambda user: Brief.case.has(Lawsuit.lead == user)),
        update=["clerk", "chief"],
    )
    id = sa.Column(sa.Integer, primary_key=True)
    case_id = sa.Column(sa.ForeignKey("lawsuit.id"))
    text = sa.Column(sa.String(20))
    case = relationship(Lawsuit, back_populates="briefs")


@pytest.fixture(scope="module")
def module_rig(module_url):
    with rigged_as(ANN, module_url, __name__, "court", ["cases", "briefs"]) as rig:
        yield rig


@pytest.fixture
def case(rig):
    body = {"lead": "ann", "title": "first", "briefs": [{"text": "first"}]}
    row = rig.create("lawsuit", body, ":*briefs")
    return row | {"url": f"/lawsuit@{row['id']}", "brief": row["briefs"][0]["id"]}


@pytest.fixture
def gate(rig, case):
    gate = rig.depot.handler = Gate()
    yield gate
    gate.open()


def finish(rig, gate, *locations):
    gate.open()
    for location, caller in locations:
        assert rig.outcome(location, caller)["status"] == "done"


def test_a_nested_write_that_breaks_a_policy_sends_nothing(rig, case):
    for caller, path, body, status in [
        (BOB, "/lawsuit", {"lead": "bob", "briefs": [{"id": case["brief"]}]}, 409),
        (BOB, "/brief", {"case": {"id": case["id"]}}, 409),
        (BOB, "/brief", {"case_id": case["id"]}, 409),
        (BOB, "/brief", {"case": {"lead": "ann"}}, 403),
        (ANN, "/brief", {"case": {"lead": "ann", "opener": "bob"}}, 422),
        (ANN, "/brief", {"case": {"id": case["id"], "verdict": "won"}}, 422),
        (ANN, "/brief", {"case": {"id": case["id"], "odds": 1}}, 422),
        (ANN, case["url"], {"briefs": [{"id": case["brief"], "text": "new"}]}, 403),
    ]:
        rig.app.post_json(path, body, headers=caller, status=status)
    rig.app.delete(case["url"], status=403)
    assert rig.depot.requests == []
    assert rig.depot.rows["cases"][case["id"]]["opener"] == "ann"


def test_a_row_that_is_being_handed_over_cannot_be_taken_back(rig, case, gate):
    handover = rig.later("PATCH", case["url"], {"lead": "bob"}, CHIEF)
    for path, body in [
        (case["url"], {"lead": "ann"}),
        (case["url"], {"title": "late"}),
        ("/brief", {"case": {"id": case["id"], "title": "late"}}),
    ]:
        assert rig.app.post_json(path, body, status=409).json["code"] == "conflict"
    rig.app.patch_json(case["url"], {"title": "early"}, headers=BOB, status=404)
    finish(rig, gate, (handover, CHIEF))
    assert [body for *_, body in written(rig.depot)] == [{"lead": "bob"}]


# Elsewhere the trial's locks outlast its savepoint, and keep the handover waiting.
@pytest.mark.parametrize("main_backend", ["postgresql"], indirect=True)
def test_nor_can_one_whose_handover_ends_while_the_write_is_being_accepted(rig, case, gate):
    def let_it_end(*arguments):
        gate.open()
        wait_until(
            lambda: rig.query(f"SELECT 1 FROM lawsuit WHERE id = {case['id']} AND lead = 'bob'")
        )

    rig.later("PATCH", case["url"], {"lead": "bob"}, CHIEF)
    sa.event.listen(Session, "after_soft_rollback", let_it_end, once=True)
    try:
        rig.app.patch_json(case["url"], {"lead": "ann", "title": "late"}, status=409)
    finally:
        sa.event.remove(Session, "after_soft_rollback", let_it_end)
    assert len(written(rig.depot)) == 1


@pytest.mark.parametrize("is_new", [False, True], ids=["stored parent", "new parent"])
def test_nor_can_one_that_is_moving_to_another_callers_parent(rig, case, is_new):
    parent = {"lead": "bob"}
    if not is_new:
        parent = {"id": rig.create("lawsuit", parent, headers=BOB)["id"]}
    gate = rig.depot.handler = Gate()
    move = rig.later("PATCH", f"/brief@{case['brief']}", {"case": parent}, CHIEF)
    rig.app.delete(f"/brief@{case['brief']}", status=409)
    finish(rig, gate, (move, CHIEF))


def test_writes_within_the_rule_queue_up_but_cannot_leave_it_together(rig, case, gate):
    changes = [rig.later("PATCH", case["url"], {"second": "ann"})]
    changes.append(rig.later("PATCH", case["url"], {"title": "new"}))
    finish(rig, gate, *((change, ANN) for change in changes))
    gate = rig.depot.handler = Gate()
    first = rig.later("PATCH", case["url"], {"lead": "bob"})
    rig.app.patch_json(case["url"], {"second": "bob"}, status=409)
    finish(rig, gate, (first, ANN))


def test_sending_a_row_back_undoes_no_change_that_the_caller_could_not_make(rig, case, gate):
    edit = rig.later("PATCH", f"/brief@{case['brief']}", {"text": "new"}, CHIEF)
    rig.app.patch_json(case["url"], {"briefs": case["briefs"]}, status=200)
    finish(rig, gate, (edit, CHIEF))
    assert [body for *_, body in written(rig.depot)] == [{"text": "new"}]


def test_a_repeat_shows_no_row_that_the_caller_has_lost(rig, case):
    def send():
        headers = {"Idempotency-Key": case["url"]}
        return rig.app.patch_json(f"{case['url']}:*briefs", {"title": "mine"}, headers=headers)

    assert send().json["lawsuit"]["briefs"]
    rig.app.patch_json(case["url"], {"lead": "bob", "title": "Bob's"}, headers=CHIEF, status=200)
    assert send().json == {"lawsuit": {"id": case["id"], "_id": 1}}
    assert len(written(rig.depot)) == 2


def test_neither_an_answer_nor_a_change_shows_a_hidden_column(rig, case):
    rig.depot.rows["cases"][case["id"]]["odds"] = 7531
    assert "odds" not in rig.app.patch_json(case["url"], {"title": "new"}, status=200)
    rig.depot.script("PATCH", f"/cases/{case['id']}", Answer(422, {"errors": {"odds": "poor"}}))
    refusal = rig.app.patch_json(case["url"], {"title": "newer"}, status=422)
    change = rig.app.get(refusal.headers["Location"])
    assert statuses(change.json) == [("update", "lawsuit", "failed")]
    assert "odds" not in refusal.text + change.text + rig.app.get("/_changes").text
    assert change.json["id"] not in rig.app.get("/_changes", headers=BOB)
