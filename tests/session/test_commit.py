"""The order of a commit's calls, its refusals, and what follows a failure."""

import asyncio
import itertools
import random

import pytest

from gateway import BaseDAO, DAOTask, ModelState, PersistencyStrategy, Session, SessionException
from tests.session.server import Refused, ServerDAO, in_loop, let_others_run

CONTINUE = PersistencyStrategy.CONTINUE_ON_ERROR


def added(session, cls, *names, **values):
    models = [cls(name=name, **values) for name in names]
    for model in models:
        session.add(model)
    return models


@in_loop
async def test_creates_then_updates_then_deletes(fleet, server, session):
    session.remove(await session.get(fleet.Boat, 2))
    (await session.get(fleet.Boat, 1)).name = "Renamed"
    await session.get(fleet.Flag, 1)
    [auk] = added(session, fleet.Boat, "Auk")
    tasks = await session.commit()
    assert server.writes == ["add Auk", "update Renamed", "remove Skua"]
    assert [task.action for task in tasks] == ["add", "update", "remove"]
    assert isinstance(tasks[0], DAOTask)
    assert (tasks[0].model, await tasks[0]) == (auk, "created")
    assert await session.get(fleet.Boat, 101) is auk
    assert await session.commit() == []


@in_loop
async def test_assigned_keys_reach_dependants_before_their_call(fleet, server, session):
    tern = await session.get(fleet.Boat, 1)
    [auk] = added(session, fleet.Boat, "Auk")
    [east], [green] = added(session, fleet.Harbour, "East"), added(session, fleet.Flag, "Green")
    auk.harbour, auk.flags, tern.tows = east, type(auk.flags)([green]), auk
    await session.commit()
    assert server.writes == ["add East", "add Green", "add Auk", "update Tern"]
    assert (server.row(auk)["harbour_id"], server.row(tern)["tows_id"]) == (east.id, auk.id)
    assert {auk._state, tern._state} == {ModelState.CLEAN}


@in_loop
async def test_a_foreign_key_given_by_value_orders_too(fleet, server, session):
    added(session, fleet.Boat, "Auk", harbour_id=7)
    added(session, fleet.Harbour, "East", id=7)
    await session.commit()
    assert server.writes == ["add East", "add Auk"]


@in_loop
async def test_a_call_starts_as_soon_as_its_own_dependencies_are_done(fleet, server, session):
    for harbour in added(session, fleet.Harbour, "Slow", "Quick"):
        added(session, fleet.Boat, f"{harbour.name} boat", harbour=harbour)
    gate = server.hold("add Slow")
    commit = asyncio.create_task(session.commit())
    await let_others_run()
    assert server.writes == ["add Slow", "add Quick", "add Quick boat"]
    gate.set()
    assert len(await commit) == 4


@in_loop
async def test_concurrency_is_limited(fleet, server):
    session = server.session(concurrency=3)
    added(session, fleet.Flag, *["Same"] * 10)
    gate = server.hold("add Same")
    commit = asyncio.create_task(session.commit())
    await let_others_run()
    assert len(server.writes) == 3
    gate.set()
    assert len(await commit) == 10
    with pytest.raises(ValueError, match="at least 1"):
        Session(concurrency=0)


@in_loop
async def test_a_missing_dao_method_is_refused_before_any_call(fleet, server, session):
    added(session, fleet.Boat, "Auk")
    session.remove(await session.get(fleet.Flag, 1))
    session.register_dao(BaseDAO(fleet.Flag))
    with pytest.raises(RuntimeError, match="Cannot remove a Flag: BaseDAO has no remove method"):
        await session.commit()
    assert server.writes == []


@pytest.mark.parametrize("through", ["value", "relation", "collection", "new target"])
@in_loop
async def test_a_delete_that_leaves_a_reference_is_refused(fleet, server, session, through):
    tern = await session.get(fleet.Boat, 1)
    added(session, fleet.Boat, "Auk")
    if through == "value":
        target = await session.get(fleet.Harbour, 1)
    elif through == "relation":
        target = tern.harbour = await session.get(fleet.Harbour, 2)
    elif through == "collection":
        target = await session.get(fleet.Flag, 1)
        target.boats.append(tern)
    else:
        target = tern.harbour = added(session, fleet.Harbour, "East")[0]
    session.remove(target)
    with pytest.raises(RuntimeError, match=r"was removed, but Boat\.\w+ still refers to it"):
        await session.commit()
    assert server.writes == []


@in_loop
async def test_what_refers_to_a_model_goes_before_its_delete(fleet, server):
    session = server.session(CONTINUE)
    north = await session.get(fleet.Harbour, 1)
    tern, skua = await session.get(fleet.Boat, 1), await session.get(fleet.Boat, 2)
    tern.harbour, skua.harbour = await session.get(fleet.Harbour, 2), north
    session.remove(north)
    session.remove(skua)
    server.refusing.add("update Tern")
    await session.commit(raise_for_status=False)
    assert server.writes == ["update Tern", "remove Skua"]
    assert (north._state, north.boats) == (ModelState.DELETED, [])
    server.refusing.clear()
    await session.commit()
    assert server.writes[2:] == ["update Tern", "remove North"]


@pytest.mark.parametrize(
    ("strategy", "further"),
    [(PersistencyStrategy.INTERRUPT_ON_ERROR, []), (CONTINUE, ["add Good boat", "update Renamed"])],
)
@in_loop
async def test_what_follows_a_failure(fleet, server, strategy, further):
    session = server.session(strategy=strategy)
    bad, good = added(session, fleet.Harbour, "Bad", "Good")
    [stranded] = added(session, fleet.Boat, "Bad boat", harbour=bad)
    added(session, fleet.Boat, "Good boat", harbour=good)
    (await session.get(fleet.Boat, 1)).tows = stranded
    (await session.get(fleet.Flag, 1)).name = "Renamed"
    server.refusing.add("add Bad")
    asyncio.get_running_loop().call_later(0.01, server.hold("add Good").set)

    with pytest.raises(SessionException) as caught:
        await session.commit()
    assert server.writes == ["add Bad", "add Good", *further]
    [(failed, error)] = caught.value.exception_tasks
    assert (failed.model, type(error), failed.task.exception()) == (bad, Refused, error)
    assert caught.value.successful_tasks[0].model is good
    assert (bad._state, stranded._state) == (ModelState.NEW, ModelState.NEW)

    server.refusing.clear()
    await session.commit()
    assert len(server.writes) == 7
    assert server.row(stranded)["harbour_id"] == bad.id


@in_loop
async def test_outcomes_can_be_looked_at_later(fleet, server, session):
    added(session, fleet.Flag, "Bad")
    server.refusing.add("add Bad")
    [task] = await session.commit(raise_for_status=False)
    with pytest.raises(Refused):
        await task
    with pytest.raises(SessionException, match="1 DAO calls failed"):
        session.raise_for_status([task])


@pytest.mark.parametrize("size", [1, 2, 5])
@in_loop
async def test_a_nullable_cycle_is_created_and_then_linked(fleet, server, session, size):
    ring = added(session, fleet.Boat, *map(str, range(size)))
    added(session, fleet.Boat, "Outside", tows=ring[0])
    for index, boat in enumerate(ring):
        boat.tows = ring[index - 1]
    tasks = await session.commit()
    assert [task.action for task in tasks] == ["add"] * (size + 1) + ["update"]
    for index, boat in enumerate(ring):
        assert (boat.tows, boat._state) == (ring[index - 1], ModelState.CLEAN)
        assert server.row(boat)["tows_id"] == ring[index - 1].id


@in_loop
async def test_a_cycle_survives_a_failed_commit(fleet, server, session):
    one, two = added(session, fleet.Boat, "Same", "Same")
    one.tows, two.tows = two, one
    for call in ("add Same", "update Same"):
        server.refusing = {call}
        with pytest.raises(SessionException):
            await session.commit()
        assert (one.tows, two.tows) == (two, one)
    server.refusing.clear()
    await session.commit()
    assert (server.row(one)["tows_id"], server.row(two)["tows_id"]) == (two.id, one.id)


@in_loop
async def test_a_required_cycle_is_refused_by_name(fleet, server, session):
    one, two = added(session, fleet.Shackle, "One", "Two")
    one.next, two.next = two, one
    with pytest.raises(RuntimeError, match=r"cycle, Shackle\.next -> Shackle\.next -> Shackle,"):
        await session.commit()
    assert server.writes == []
    one.id, one.next = 1, one
    await session.commit()
    assert server.writes == ["add One", "add Two"]


@in_loop
async def test_stored_models_in_a_cycle_are_updated_and_deleted(fleet, server, session):
    tern, skua = await session.get(fleet.Boat, 1), await session.get(fleet.Boat, 2)
    tern.tows, skua.tows = skua, tern
    assert len(await session.commit()) == 2
    session.remove(tern)
    session.remove(skua)
    assert [task.action for task in await session.commit()] == ["update", "remove", "remove"]
    assert await session.get(fleet.Boat, 1) is await session.get(fleet.Boat, 2) is None


@pytest.mark.parametrize("seed", range(15))
@in_loop
async def test_any_graph_reaches_a_server_that_checks_foreign_keys(fleet, server, seed):
    chance, session = random.Random(seed), server.session(concurrency=4)
    boats = [await session.get(fleet.Boat, 1), await session.get(fleet.Boat, 2)]
    for _ in range(4):
        boats += added(session, fleet.Boat, *"abcde")
        doomed = chance.sample(boats, 3)
        for boat in chance.sample(boats, 6):
            boat.tows = chance.choice(boats)
        boats = [boat for boat in boats if boat not in doomed]
        for boat in boats:
            if boat.tows in doomed:
                boat.tows = chance.choice([None, *boats])
        for boat in doomed:
            session.remove(boat)
        await session.commit()
        stored = {key[1]: row.get("tows_id") for key, row in server.rows.items() if "oat" in key[0]}
        assert stored == {boat.id: boat.tows and boat.tows.id for boat in boats}
        assert {boat._state for boat in boats} == {ModelState.CLEAN}


@in_loop
async def test_a_chain_ten_thousand_deep(fleet):
    order = []

    class Listing(BaseDAO):
        async def add(self, obj):
            order.append(obj)
            obj.id = len(order)

        async def remove(self, obj):
            order.append(obj)

    session = Session()
    session.register_dao(Listing(fleet.Boat))
    chain = added(session, fleet.Boat, *["Link"] * 10_000)
    for boat, towed in itertools.pairwise(chain):
        boat.tows = towed
    await session.commit()
    for boat in reversed(chain):
        session.remove(boat)
    await session.commit()
    assert order == [*reversed(chain), *chain]


@in_loop
async def test_changes_made_during_a_call_are_kept_for_the_next_commit(fleet, server, session):
    class Echoing(ServerDAO):
        async def update(self, obj):
            await super().update(obj)
            obj.name = server.row(obj)["name"]

    session.register_dao(Echoing(fleet.Boat, server))
    tern, south = await session.get(fleet.Boat, 1), await session.get(fleet.Harbour, 2)
    tern.name = "First"
    gate = server.hold("update First")
    commit = asyncio.create_task(session.commit())
    await let_others_run()
    tern.name, tern.harbour = "Second", south
    with pytest.raises(RuntimeError, match="while it commits"):
        session.rollback()
    gate.set()
    await commit
    assert (tern._persistent_values["name"], tern._state) == ("First", ModelState.DIRTY)
    await session.commit()
    assert (server.row(tern)["name"], server.row(tern)["harbour_id"]) == ("Second", 2)


@in_loop
async def test_a_model_removed_while_it_is_created_is_deleted_next(fleet, server, session):
    [auk] = added(session, fleet.Boat, "Auk")
    gate = server.hold("add Auk")
    first = asyncio.create_task(session.commit())
    await let_others_run()
    session.remove(auk)
    second = asyncio.create_task(session.commit())
    await let_others_run()
    gate.set()
    await asyncio.gather(first, second)
    assert (server.writes, auk._state) == (["add Auk", "remove Auk"], ModelState.DISCARDED)


@in_loop
async def test_a_cancelled_commit_keeps_what_is_done_and_leaves_no_task(fleet, server, session):
    quick, slow = added(session, fleet.Flag, "Quick", "Slow")
    gate, before = server.hold("add Slow"), asyncio.all_tasks()
    commit = asyncio.create_task(session.commit())
    await let_others_run()
    commit.cancel()
    with pytest.raises(asyncio.CancelledError):
        await commit
    assert asyncio.all_tasks() == before
    assert (quick._state, slow._state) == (ModelState.CLEAN, ModelState.NEW)
    gate.set()
    assert [task.model for task in await session.commit()] == [slow]
