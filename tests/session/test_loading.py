"""`get`, `query` and the one instance per key."""

import asyncio

import pytest

from gateway import BaseDAO, ModelState, Session, query
from tests.session.server import Refused, in_loop, let_others_run


@in_loop
async def test_a_key_is_loaded_once_by_position_or_name(fleet, server, session):
    boat = await session.get(fleet.Boat, 1)
    assert (boat.name, boat._state) == ("Tern", ModelState.CLEAN)
    assert await session.get(fleet.Boat, id=1) is boat
    assert server.calls == ["get 1"]
    assert (await session.get(fleet.Harbour, 1)).name == "North"


@in_loop
async def test_a_composite_key_goes_in_the_order_declared(fleet, server, session):
    server.has(fleet.Berth, pier="A", number=4)
    berth = await session.get(fleet.Berth, "A", 4)
    assert await session.get(fleet.Berth, number=4, pier="A") is berth
    assert await session.get(fleet.Berth, "A", number=4) is berth
    assert await session.get(fleet.Berth, ("A", 4)) is berth
    assert server.calls == ["get A,4"]


@pytest.mark.parametrize(
    ("key", "named"),
    [(["A"], {}), (["A", 4, 5], {}), (["A"], {"pier": "B"}), (["A"], {"n": 4}), (["A", None], {})],
)
@in_loop
async def test_a_wrong_key_is_refused(fleet, session, key, named):
    with pytest.raises(ValueError, match="pier, number"):
        await session.get(fleet.Berth, *key, **named)


@in_loop
async def test_neither_a_miss_nor_a_failure_is_cached(fleet, server, session):
    assert await session.get(fleet.Boat, 9) is None
    server.has(fleet.Boat, id=9, name="Late")
    server.refusing.add("get 9")
    outcomes = await asyncio.gather(
        session.get(fleet.Boat, 9), session.get(fleet.Boat, 9), return_exceptions=True
    )
    assert [type(outcome) for outcome in outcomes] == [Refused, Refused]
    server.refusing.clear()
    assert (await session.get(fleet.Boat, 9)).name == "Late"
    assert server.calls == ["get 9"] * 3


@in_loop
async def test_tasks_share_one_call_which_survives_the_one_that_began_it(fleet, server, session):
    gate = server.hold("get 1")
    first, *others = [asyncio.create_task(session.get(fleet.Boat, 1)) for _ in range(20)]
    await let_others_run()
    first.cancel()
    await let_others_run()
    gate.set()
    boats = await asyncio.gather(*others)
    assert first.cancelled()
    assert {id(boat) for boat in boats} == {id(await session.get(fleet.Boat, 1))}
    assert server.calls == ["get 1"]


@in_loop
async def test_a_call_that_nobody_waits_for_is_cancelled(fleet, server, session):
    gate = server.hold("get 1")
    before = asyncio.all_tasks()
    waiter = asyncio.create_task(session.get(fleet.Boat, 1))
    await let_others_run()
    waiter.cancel()
    await let_others_run()
    assert asyncio.all_tasks() == before
    gate.set()
    assert (await session.get(fleet.Boat, 1)).name == "Tern"


@in_loop
async def test_get_needs_a_dao_that_gives_the_right_class(fleet):
    class Confused(BaseDAO):
        async def get(self, id):
            return {"id": id}

    session = Session()
    with pytest.raises(RuntimeError, match="No DAO is registered for Boat"):
        await session.get(fleet.Boat, 1)
    session.register_dao(BaseDAO(fleet.Boat))
    with pytest.raises(RuntimeError, match="has no get method"):
        await session.get(fleet.Boat, 1)
    session.register_dao(Confused(fleet.Boat))
    with pytest.raises(TypeError, match="returned a dict, not a Boat"):
        await session.get(fleet.Boat, 1)


@in_loop
async def test_a_dao_takes_its_class_from_its_base_and_knows_who_calls_it(fleet):
    class FlagDAO(BaseDAO[fleet.Flag]):
        async def get(self, *, id):
            await let_others_run()
            return fleet.Flag(id=id, name=names[self.session])

    names = {Session(): "one", Session(): "two"}
    dao = FlagDAO()
    for session in names:
        session.register_dao(dao)
    flags = await asyncio.gather(*(session.get(fleet.Flag, 1) for session in names))
    assert [flag.name for flag in flags] == ["one", "two"]
    with pytest.raises(TypeError, match="has no model class"):
        Session().register_dao(BaseDAO())


@in_loop
async def test_nested_replies_become_the_sessions_own_instances(fleet, session):
    class Nesting(BaseDAO):
        async def get(self, id):
            flags = (fleet.Flag(id=1, name="Red"), fleet.Flag(id=2, name="Blue"))
            boat = fleet.Boat(id=id, harbour=fleet.Harbour(id=1, name="North"))
            boat.flags = type(boat.flags)(flags)
            return boat

    red = await session.get(fleet.Flag, 1)
    session.register_dao(Nesting(fleet.Boat))
    one, two = await session.get(fleet.Boat, 1), await session.get(fleet.Boat, 2)
    assert one.harbour is two.harbour is await session.get(fleet.Harbour, 1)
    assert list(one.flags) == list(two.flags) == [red, await session.get(fleet.Flag, 2)]
    assert two.harbour_id == 1
    assert await session.commit() == []


@in_loop
async def test_loading_the_other_side_of_a_relation_is_no_edit(fleet, session):
    boat = await session.get(fleet.Boat, 1)

    @query
    async def neighbours():
        harbour, flag = fleet.Harbour(id=1), fleet.Flag(id=1)
        harbour.boats.append(boat)
        flag.boats.append(boat)
        return harbour, flag

    harbour, flag = await session.query(neighbours())
    assert (boat.harbour, list(boat.flags)) == (harbour, [flag])
    assert boat._state is ModelState.CLEAN


def towing_each_other(fleet, register_early):
    class Towing(BaseDAO):
        async def get(self, id):
            boat = fleet.Boat(id=id)
            if register_early:
                self.session.register_model(boat)
            boat.tows = await self.session.get(fleet.Boat, 3 - id)
            return boat

    session = Session()
    session.register_dao(Towing(fleet.Boat))
    return session


@in_loop
async def test_a_load_that_needs_itself_is_an_error_and_not_a_hang(fleet):
    session = towing_each_other(fleet, register_early=False)
    with pytest.raises(RuntimeError, match="register_model"):
        await asyncio.gather(session.get(fleet.Boat, 1), session.get(fleet.Boat, 2))


@in_loop
async def test_a_dao_loads_a_cycle_by_registering_its_model_first(fleet):
    session = towing_each_other(fleet, register_early=True)
    one, two = await asyncio.gather(session.get(fleet.Boat, 1), session.get(fleet.Boat, 2))
    assert (one.tows, two.tows) == (two, one)
    assert await session.commit() == []


@in_loop
async def test_a_query_is_cached_by_function_and_arguments(fleet, session):
    runs = []

    @query
    async def boats(ids, session, colour="any"):
        runs.append(ids)
        return [await session.get(fleet.Boat, int(id)) for id in ids]

    found = await asyncio.gather(*(session.query(boats([2, 1])) for _ in range(3)))
    assert found[0] == (await session.get(fleet.Boat, 2), await session.get(fleet.Boat, 1))
    assert await session.query(boats(colour="any", ids=[2, 1])) == found[0] == found[2]
    assert len(runs) == 1
    await session.query(boats([2, True]))
    await session.query(boats([2, 1], "red"))
    await session.query(boats([2, 1]), force=True)
    assert len(runs) == 4


@in_loop
async def test_a_query_never_replaces_an_instance_or_its_edits(fleet, session):
    class Listing(BaseDAO):
        @query
        async def moored(self, harbour_id):
            harbour = await self.session.get(fleet.Harbour, harbour_id)
            for id in (1, 2):
                yield fleet.Boat(id=id, name="Listed", harbour=harbour)

    tern = await session.get(fleet.Boat, 1)
    tern.name = "Renamed"
    dao = Listing(fleet.Boat)
    for force in (False, True):
        first, second = await session.query(dao.moored(1), force=force)
        assert (first, first.name, second._state) == (tern, "Renamed", ModelState.CLEAN)
        assert second.harbour.boats == [tern, second]


@in_loop
async def test_a_cached_query_leaves_out_what_was_deleted(fleet, session):
    @query
    async def one(id, *, session):
        return await session.get(fleet.Boat, id)

    [boat] = await session.query(one(1))
    session.remove(boat)
    await session.commit()
    assert await session.query(one(1)) == await session.query(one(9)) == ()


@in_loop
async def test_only_queries_can_be_queried():
    with pytest.raises(TypeError, match="needs an async function"):
        query(list)
    with pytest.raises(TypeError, match="calling a @query function"):
        await Session().query(query(let_others_run))


@in_loop
async def test_reset_forgets_models_and_results(fleet, server, session):
    @query
    async def first(session):
        return [await session.get(fleet.Boat, 1)]

    [boat] = await session.query(first())
    boat.name = "Never sent"
    session.reset()
    [again] = await session.query(first())
    assert (boat._state, again.name) == (ModelState.DISCARDED, "Tern")
    assert await session.commit() == []
