"""Keeps from a flush what a session's own instances hold beyond the writes that are planned.

That is their changes outside `_columns`, and their references to a model that has a twin.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from sqlalchemy.orm import InstanceState, Session
from sqlalchemy.orm.attributes import instance_state, set_committed_value

from gateway.model.blueprint import Relation, blueprint_of, reverse_of
from gateway.model.loading import UNWRITTEN, loaded_members
from gateway.model.write_plan import Write, is_stored

Place = tuple[InstanceState[Any], str]


@contextlib.contextmanager
def set_aside(session: Session, writes: list[Write]) -> Iterator[None]:
    """Afterwards the instances have it all again, and their relations too, which a push expires."""
    hidden: set[Place] = set()
    kept: set[Place] = set()
    for write in writes:
        model, state = write.model, instance_state(write.model)
        if _holds(session, model) and write.action != "insert":
            hidden.update(_unplanned(session, write))
            kept.update((state, name) for name in blueprint_of(type(model)).relations)
        for relation, (added, removed) in write.changes.items():
            others = [other for other in (*added, *removed) if other is not None]
            if model not in session:
                hidden.update(_other_sides(session, relation, others))
            elif is_stored(model) and (
                relation.key in state.info.get(UNWRITTEN, ())
                or any(other not in session for other in others)
            ):
                hidden.add((state, relation.key))
    values = {(s, name): _value_of(s, name) for s, name in kept | hidden if name in s.dict}
    for state, name in hidden:
        state._expire_attributes(state.dict, [name])
    try:
        yield
    finally:
        for state, name in kept | hidden:
            state._expire_attributes(state.dict, [name])
            if (state, name) in values and (model := state.obj()) is not None:
                set_committed_value(model, name, values[state, name])


def _unplanned(session: Session, write: Write) -> list[Place]:
    """Since they lose their history here, they are noted for a later write."""
    state, blueprint = instance_state(write.model), blueprint_of(type(write.model))
    planned = {*write.columns, *(relation.key for relation in write.relations)}
    names = (state.committed_state.keys() & state.dict.keys()) - planned
    names &= {*blueprint.columns, *blueprint.foreign_keys}
    state.info[UNWRITTEN] = {*state.info.get(UNWRITTEN, ()), *names}
    places: list[Place] = [(state, name) for name in names]
    for name in names & blueprint.foreign_keys.keys():
        relation = blueprint.relations[name]
        targets = state.dict[name], state.committed_state[name]
        known = [target for target in targets if isinstance(target, relation.mapper.class_)]
        places += _other_sides(session, relation, known)
    return places


def _other_sides(session: Session, relation: Relation, others: list[Any]) -> list[Place]:
    reverse = reverse_of(relation)
    return [(instance_state(m), reverse.key) for m in others if reverse and _holds(session, m)]


def _holds(session: Session, model: Any) -> bool:
    return is_stored(model) and model in session


def _value_of(state: InstanceState[Any], name: str) -> Any:
    relation = blueprint_of(state.class_).relations.get(name)
    if relation is not None and relation.uselist:
        return loaded_members(state.obj(), relation)
    return state.dict[name]
