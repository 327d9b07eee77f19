"""Actions on mirrored models, and the rules for each action behind pending changes."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, relationship

from gateway import BaseModel, IntField, Policy, Resource, StrField, action
from tests.mirror.push.rig import ASYNC, Gate, rigged_as, statuses, written
from tests.support.apps import token
from tests.support.upstreams import Answer

ANN, BOB, CHIEF = token("ann"), token("bob"), token("chief", ["chief"])


class Base(DeclarativeBase):
    pass


def own(request):
    return "chief" in request.identity["roles"] or Trip.driver == request.authenticated_userid


class Trip(Base):
    __tablename__ = "trip"
    __upstream__ = Resource("fleet", "/trips")
    __policy__ = Policy(write_rows=own)
    id = sa.Column(sa.Integer, primary_key=True)
    driver, name = sa.Column(sa.String(20)), sa.Column(sa.String(20))
    miles = sa.Column(sa.Integer)
    stops = relationship("Stop")

    @action
    def drive(self, request, miles: int, to: str) -> None:
        self.miles += miles
        self.stops.append(Stop(place=to))

    @action
    def rest(self, request) -> "Stop":
        self.stops.append(stop := Stop(place="inn"))
        return stop

    @action
    def log(self, request) -> int:
        request.dbsession.add(Entry(miles=self.miles))
        return self.miles


class Stop(Base):
    __tablename__ = "stop"
    __upstream__ = Resource("fleet", "/stops")
    id = sa.Column(sa.Integer, primary_key=True)
    trip_id = sa.Column(sa.ForeignKey("trip.id"))
    place = sa.Column(sa.String(20))


class Entry(Base):
    __tablename__ = "entry"
    id = sa.Column(sa.Integer, primary_key=True)
    miles = sa.Column(sa.Integer)


class Van(BaseModel):
    __tablename__ = "van"
    __upstream__ = Resource("fleet", "/vans")
    id = IntField(pk=True, allow_none=True)
    name = StrField(max_length=20)

    @action
    def split(self, request) -> None:
        Van(name=f"{self.name} 2").save()
        self.update(name=f"{self.name} 1")


@pytest.fixture(scope="module")
def module_rig(module_url):
    with rigged_as(ANN, module_url, __name__, "fleet", ["trips", "stops", "vans"]) as rig:
        yield rig


@pytest.fixture
def trip(rig):
    return f"/trip@{rig.create('trip', {'driver': 'ann', 'name': 'north', 'miles': 10})['id']}"


@pytest.fixture
def gate(rig, trip):
    gate = rig.depot.handler = Gate()
    yield gate
    gate.open()


def test_what_an_action_changes_is_pushed_as_one_change(rig, trip):
    location = rig.later("POST", f"{trip}/drive", {"miles": 5, "to": "Ayr"})
    assert sorted(statuses(rig.outcome(location))) == [
        ("create", "stop", "done"),
        ("update", "trip", "done"),
    ]
    row = rig.app.post_json(f"{trip}/drive:*stops", {"miles": 1, "to": "Oban"}).json["trip"]
    assert (row["miles"], [stop["place"] for stop in row["stops"]]) == (16, ["Ayr", "Oban"])
    assert rig.depot.rows["trips"][row["id"]]["miles"] == 16


def test_so_is_what_its_model_methods_save(rig):
    url = f"/van@{rig.create('van', {'name': 'red'})['id']}/split"
    assert len(rig.outcome(rig.later("POST", url, {}))["operations"]) == 2
    assert sorted(body["name"] for *_, body in written(rig.depot)) == ["red 1", "red 2"]


def test_a_returned_row_has_the_key_that_the_upstream_gave_it(rig, trip):
    stop = rig.app.post(f"{trip}/rest").json["result"]
    assert rig.depot.rows["stops"][stop["id"]]["place"] == stop["place"] == "inn"


def test_a_repeat_after_a_202_gets_the_result(rig, trip):
    once = {"Idempotency-Key": trip}
    rig.outcome(rig.later("POST", f"{trip}/rest", {}, once))
    assert rig.app.post_json(f"{trip}/rest", {}, headers=once).json["result"]["place"] == "inn"
    assert len(written(rig.depot)) == 1


def test_the_actions_of_a_batch_are_one_change(rig, trip):
    entry = {"method": "POST", "url": f"{trip}/drive", "body": {"miles": 5, "to": "Ayr"}}
    assert len(rig.outcome(rig.later("POST", "/_batch", [entry, entry]))["operations"]) == 3
    assert rig.app.get(trip).json["trip"]["miles"] == 20


def test_an_action_that_the_upstream_refuses_gives_no_result(rig, trip):
    rig.depot.script("POST", "/stops", Answer(422, {"errors": {"place": "full"}}))
    assert rig.app.post(f"{trip}/rest", status=422).json["code"] == "upstream_refused"


def test_an_action_queues_behind_a_change_unless_it_would_lose_it(rig, trip, gate):
    rig.later("PATCH", trip, {"name": "south"})
    first = rig.later("POST", f"{trip}/drive", {"miles": 5, "to": "Ayr"})
    rig.app.post_json(f"{trip}/drive", {"miles": 1, "to": "Oban"}, headers=ASYNC, status=409)
    gate.open()
    assert rig.outcome(first)["status"] == "done"
    assert rig.app.get(trip).json["trip"]["miles"] == 15


def test_a_row_that_is_being_handed_over_takes_no_write_from_its_old_owner(rig, trip, gate):
    handover = rig.later("PATCH", trip, {"driver": "bob"}, CHIEF)
    rig.app.patch_json(trip, {"name": "late"}, headers=ASYNC, status=409)
    rig.app.delete(trip, headers=ASYNC, status=409)
    for name in ("rest", "log"):
        rig.app.post(f"{trip}/{name}", headers=ASYNC, status=409)
    rig.app.patch_json(trip, {"name": "early"}, headers=BOB | ASYNC, status=403)
    gate.open()
    assert rig.outcome(handover, CHIEF)["status"] == "done"
    assert [body for *_, body in written(rig.depot)] == [{"driver": "bob"}]


def test_a_reader_who_sends_a_row_back_undoes_no_change(rig, trip, gate):
    read = rig.app.get(trip, headers=BOB).json
    edit = rig.later("PATCH", trip, {"name": "south"})
    rig.app.patch_json(trip, read, headers=BOB | ASYNC, status=200)
    gate.open()
    assert rig.outcome(edit)["status"] == "done"
    assert [body for *_, body in written(rig.depot)] == [{"name": "south"}]
