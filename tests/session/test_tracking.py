"""States, modified fields, frozen fields, rollback and `async with`."""

import asyncio
import copy

import pytest

from gateway import ModelState, Session, SessionException
from tests.session.server import ServerDAO, in_loop


def fly(boat, *flags):
    boat.flags = type(boat.flags)(flags)


@in_loop
async def test_a_model_passes_through_every_state(fleet, session):
    boat = fleet.Boat(name="Auk")
    seen = [boat._state]
    for step in (session.add, lambda boat: setattr(boat, "name", "Eider"), session.remove):
        step(boat)
        seen.append(boat._state)
        await session.commit()
        seen.append(boat._state)
    names = "UNBOUND NEW CLEAN DIRTY CLEAN DELETED DISCARDED"
    assert seen == [ModelState[name] for name in names.split()]
    assert await session.get(fleet.Boat, boat.id) is None


@in_loop
async def test_a_value_set_back_is_clean_again(fleet, session):
    boat = await session.get(fleet.Boat, 1)
    boat.name = "Auk"
    boat.name = "Eider"
    assert (boat.is_field_modified("name"), boat.is_field_modified("log")) == (True, False)
    assert boat._persistent_values == {"name": "Tern"}
    assert boat._persistent_values["id"] == 1
    boat.name = "Tern"
    assert (boat._state, boat._persistent_values) == (ModelState.CLEAN, {})
    with pytest.raises(ValueError, match="Did you mean 'name'"):
        boat.is_field_modified("nme")


@in_loop
async def test_an_edit_inside_json_is_a_change(fleet, server, session):
    boat = await session.get(fleet.Boat, 1)
    boat.log["days"][0] = True
    assert boat._persistent_values == {"log": {"days": [1]}}
    session.rollback()
    boat.log["days"].append(2)
    await session.commit()
    assert server.row(boat)["log"] == {"days": [1, 2]}


@in_loop
async def test_a_relation_and_its_foreign_key_stay_in_step(fleet, server, session):
    boat = await session.get(fleet.Boat, 1)
    north, south = await session.get(fleet.Harbour, 1), await session.get(fleet.Harbour, 2)
    boat.harbour = None
    assert (boat.harbour_id, boat._state) == (None, ModelState.DIRTY)
    boat.harbour = south
    assert (boat.harbour_id, boat._persistent_values["harbour_id"]) == (2, 1)
    assert (north._state, south._state) == (ModelState.CLEAN, ModelState.CLEAN)
    await session.commit()
    boat.harbour_id = 1
    assert (boat.harbour, south.boats) == (None, [])
    await session.commit()
    assert server.row(boat)["harbour_id"] == 1
    boat.harbour = north
    assert boat._state is ModelState.CLEAN


@in_loop
async def test_a_collection_belongs_to_one_side(fleet, session):
    boat, red = await session.get(fleet.Boat, 1), await session.get(fleet.Flag, 1)
    red.boats.append(boat)
    assert (boat._persistent_values, red._state) == ({"flags": ()}, ModelState.CLEAN)
    assert (boat.get_children(), red.get_children()) == ([red], [])
    fly(boat)
    assert boat._state is ModelState.CLEAN


@in_loop
async def test_no_two_models_have_one_key(fleet, server, session):
    tern = await session.get(fleet.Boat, 1)
    twin, new = fleet.Boat(id=1), fleet.Boat(id=7)
    with pytest.raises(ValueError, match="already has a Boat with the key 1"):
        session.add(twin)
    assert twin._state is ModelState.UNBOUND
    session.add(new)
    with pytest.raises(ValueError, match="already has"):
        new.id = 1
    new.id, tern.id = 8, 9
    assert [await session.get(fleet.Boat, id) for id in (1, 7, 8, 9)] == [tern, None, new, tern]
    session.rollback()
    assert [await session.get(fleet.Boat, id) for id in (1, 8, 9)] == [tern, None, None]


@in_loop
async def test_a_relation_to_an_outsider_is_refused(fleet, server, session):
    boat = await session.get(fleet.Boat, 1)
    elsewhere = await server.session().get(fleet.Harbour, 2)
    for harbour in (fleet.Harbour(), elsewhere):
        with pytest.raises(ValueError, match=r"Boat\.harbour holds a Harbour that is not in"):
            boat.harbour = harbour
        assert harbour.boats == []
        with pytest.raises(ValueError, match="not in this session"):
            session.add(fleet.Boat(harbour=harbour))
    with pytest.raises(ValueError, match=r"Boat\.flags"):
        fly(boat, await session.get(fleet.Flag, 1), fleet.Flag())
    assert boat._state is ModelState.CLEAN
    outsider = fleet.Harbour()
    outsider.boats.append(boat)
    with pytest.raises(ValueError, match="not in this session"):
        await session.commit()
    assert server.writes == []


@in_loop
async def test_what_add_and_remove_take(fleet, server, session):
    boat, new = await session.get(fleet.Boat, 1), fleet.Boat(name="Auk")
    with pytest.raises(ValueError, match="not in the session"):
        session.remove(new)
    with pytest.raises(ValueError, match="another session"):
        server.session().add(boat)
    with pytest.raises(TypeError, match="dict is not a mapped class"):
        session.add({})
    for model in (new, boat):
        session.add(model)
        session.remove(model)
    session.add(boat)
    assert (new._state, boat._state) == (ModelState.DISCARDED, ModelState.CLEAN)
    assert await session.commit() == []


@in_loop
async def test_a_copy_is_unbound(fleet, session):
    twin = copy.deepcopy(await session.get(fleet.Harbour, 1))
    assert (twin.name, twin._state) == ("North", ModelState.UNBOUND)


@pytest.mark.parametrize("values", [{"id": 5}, {"status": "granted"}])
def test_add_refuses_a_value_in_a_field_frozen_on_creation(fleet, session, values):
    permit = fleet.Permit()
    for name, value in values.items():
        setattr(permit, name, value)
    with pytest.raises(ValueError, match="frozen on creation"):
        session.add(permit)
    assert permit._state is ModelState.UNBOUND
    session.add(fleet.Permit(status="asked"))


@in_loop
async def test_frozen_fields_follow_the_models_life(fleet, session):
    tern, skua = await session.get(fleet.Boat, 1), await session.get(fleet.Boat, 2)
    permit = fleet.Permit()
    session.add(permit)

    def refused(**values):
        for name, value in values.items():
            with pytest.raises(ValueError, match=rf"Permit\.{name} is frozen"):
                setattr(permit, name, value)

    permit.name, permit.boat = "Fishing", tern
    refused(id=5, status="granted")
    await session.commit()
    assert permit.id == 101
    refused(id=5, name="Racing", boat=skua)
    refused(boat=None)
    permit.name, permit.boat, permit.status = "Fishing", tern, "granted"
    assert list(permit._persistent_values) == ["status"]


@in_loop
async def test_frozen_holds_for_other_tasks_while_a_dao_runs(fleet, server, session):
    permit = fleet.Permit(name="Fishing")
    session.add(permit)
    gate = server.hold("add Fishing")
    commit = asyncio.create_task(session.commit())
    while not server.calls:
        await asyncio.sleep(0)
    with pytest.raises(ValueError, match="frozen"):
        permit.id = 5
    gate.set()
    await commit


@in_loop
async def test_rollback_undoes_what_was_not_sent(fleet, server, session):
    tern, skua = await session.get(fleet.Boat, 1), await session.get(fleet.Boat, 2)
    north, red = await session.get(fleet.Harbour, 1), await session.get(fleet.Flag, 1)
    tern.name, tern.harbour = "Sent", north
    fly(tern, red)
    await session.commit()
    east, auk = fleet.Harbour(name="East"), fleet.Boat(harbour=north)
    session.add(east)
    session.add(auk)
    tern.name, tern.harbour, tern.tows, skua.name = "Unsent", east, auk, "Unsent"
    fly(tern)
    session.remove(skua)
    server.calls.clear()

    session.rollback()
    assert (tern.name, tern.harbour, tern.harbour_id, tern.tows) == ("Sent", north, 1, None)
    assert (list(tern.flags), red.boats, north.boats, skua.name) == ([red], [tern], [tern], "Skua")
    assert {tern._state, skua._state} == {ModelState.CLEAN}
    assert {east._state, auk._state} == {ModelState.DISCARDED}
    assert await session.get(fleet.Boat, 2) is skua
    assert await session.commit() == server.calls == []


@in_loop
async def test_a_block_adds_what_it_constructs_but_not_what_daos_do(fleet, server):
    async with server.session() as session:
        tern = await session.get(fleet.Boat, 1)
        tern.name = "Renamed"
        auk = fleet.Boat(name="Auk", harbour=fleet.Harbour(name="East"))
        assert (tern._state, auk._state) == (ModelState.DIRTY, ModelState.NEW)
    assert server.writes == ["add East", "add Auk", "update Renamed"]
    assert fleet.Boat()._state is ModelState.UNBOUND


@in_loop
async def test_an_exception_in_a_block_rolls_back(fleet, server):
    with pytest.raises(ZeroDivisionError):
        async with server.session() as session:
            tern, auk = await session.get(fleet.Boat, 1), fleet.Boat()
            tern.name = "Renamed"
            raise ZeroDivisionError
    assert (tern.name, auk._state, server.writes) == ("Tern", ModelState.DISCARDED, [])


@in_loop
async def test_a_failed_commit_of_a_block_rolls_back_the_rest(fleet, server):
    server.refusing.add("update Renamed")
    with pytest.raises(SessionException):
        async with server.session() as session:
            tern, auk = await session.get(fleet.Boat, 1), fleet.Boat(name="Auk")
            tern.name = "Renamed"
    assert (tern.name, auk.id, auk._state) == ("Tern", 101, ModelState.CLEAN)


@in_loop
async def test_each_block_takes_only_its_own_models(fleet, server):
    async def work(name):
        async with server.session() as outer:
            await asyncio.sleep(0)
            async with server.session() as inner:
                first = fleet.Flag(name=name)
            second = fleet.Flag(name=name)
            assert await inner.get(fleet.Flag, first.id) is first
        assert await outer.get(fleet.Flag, second.id) is second

    await asyncio.gather(work("one"), work("two"))
    assert sorted(server.calls) == ["add one", "add one", "add two", "add two"]


@in_loop
async def test_a_task_that_outlives_a_block_adds_nothing(fleet, session):
    async def construct():
        await over.wait()
        return fleet.Flag()

    over = asyncio.Event()
    async with session:
        late = asyncio.create_task(construct())
    over.set()
    assert (await late)._state is ModelState.UNBOUND


def test_a_subclass_can_register_its_daos_without_an_event_loop(fleet, server):
    class FleetSession(Session):
        def __init__(self):
            super().__init__()
            self.register_dao(ServerDAO(fleet.Boat, server))

    assert asyncio.run(FleetSession().get(fleet.Boat, 1)).name == "Tern"
