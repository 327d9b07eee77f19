"""Carries out a model method's write, in SQL or through the mirror, and updates the models."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy.orm import Session, make_transient, object_mapper
from sqlalchemy.orm.attributes import instance_dict, instance_state

from gateway.model.binding import Apply, pusher_for, session_for
from gateway.model.blueprint import blueprint_of
from gateway.model.loading import (
    UNWRITTEN,
    Key,
    drop_stale_targets,
    required_key,
)
from gateway.model.setting_aside import set_aside
from gateway.model.staging import Stage, missing_row, read_rows, row_of
from gateway.model.tracking import same
from gateway.model.write_plan import Write, is_stored


def save(root: Any, writes: list[Write]) -> None:
    """All in one flush, and so in one transaction."""
    if not writes:
        return
    with session_for(type(root), root, write=True) as session:
        stage = Stage(session, writes)
        with session.no_autoflush:
            stage.find_rows()
        if not stage.writes:
            return
        with set_aside(session, stage.writes):
            keys = _run(session, _classes(stage.writes), stage.apply)
            results = _results(stage, keys)
    for write, result in results.items():
        _settle(stage, write, result)
    for write in results:
        drop_stale_targets(write.model)


def delete(cls: type, models: list[Any]) -> None:
    """The models keep their values, and can be saved anew."""
    for model in models:
        required_key(model, "delete")
    values = [_columns_of(model) for model in models]
    with session_for(cls, models[0], write=True) as session:
        with session.no_autoflush:
            rows = read_rows(session, filter(None, (row_of(m) for m in models if m not in session)))
        twins = [m if m in session else rows.get(row_of(m)) for m in models]  # type: ignore[arg-type]
        for model in (model for model, twin in zip(models, twins, strict=True) if twin is None):
            raise missing_row(model)

        def apply() -> list[Any]:
            session.delete_all(twins)
            session.flush()
            return []

        _run(session, set(map(type, models)), apply)
        for twin in twins:
            make_transient(twin)
    for model, held in zip(models, values, strict=True):
        make_transient(model)
        instance_dict(model).update(held)


def _run(session: Session, classes: Iterable[type], apply: Apply) -> list[Key] | None:
    """The keys of the written rows if they went through an upstream, which may choose them."""
    for cls in classes:
        if getattr(cls, "__upstream__", None) is not None:
            return pusher_for(session, cls)(session, apply)
    apply()
    return None


def _classes(writes: list[Write]) -> set[type]:
    links = (relation.info.get("link") for write in writes for relation in write.changes)
    return {type(write.model) for write in writes} | {link.through for link in links if link}


def _results(stage: Stage, keys: list[Key] | None) -> dict[Write, Any]:
    """For each write, an instance that has the row as it now is."""
    if keys is None:
        twins = {write: stage.twin(write) for write in stage.writes}
        return {write: twin for write, twin in twins.items() if instance_state(twin).persistent}
    rows = {w: (object_mapper(w.model), key) for w, key in zip(stage.writes, keys, strict=True)}
    found = read_rows(stage.session, rows.values())
    return {write: found[row] for write, row in rows.items() if row in found}


def _settle(stage: Stage, write: Write, result: Any) -> None:
    """Give a model what the database or the upstream chose, and clear the history of the write."""
    model, state, source = write.model, instance_state(write.model), instance_state(result)
    done = [*write.columns, *(r.key for r in write.changes if (write, r) not in stage.unfinished)]
    state.info[UNWRITTEN] = set(state.info.get(UNWRITTEN, ())) - set(done)
    if result is model:
        return
    blueprint, before = blueprint_of(type(model)), stage.before.get(write)
    linked = {ours for name in done for ours in blueprint.foreign_keys.get(name, ())}
    was_new, expired = not is_stored(model), []
    for name in blueprint.columns:
        if name in state.committed_state and name not in done and name not in linked:
            continue  # a change that was not to be written
        if name in source.expired_attributes:
            expired.append(name)
        elif name in source.dict or before is None:
            value = source.dict.get(name)
            untouched = before is not None and name in before and same(before[name], value)
            written = not untouched or name in linked or name in write.columns
            if name not in state.dict or (written and not same(state.dict[name], value)):
                state.dict[name] = value
            done.append(name)
    state.key = source.key
    state._commit(state.dict, done)
    for name in done:
        state._pending_mutations.pop(name, None)
    state._expire_attributes(state.dict, expired)
    # In a session that goes on, the new model takes its twin's place.
    if was_new and source.persistent and before is None and not state.committed_state:
        stage.session._expunge_states([source])
        state.modified = False
        stage.session._update_impl(state)


def _columns_of(model: Any) -> dict[str, Any]:
    values = instance_dict(model)
    return {name: values[name] for name in blueprint_of(type(model)).columns if name in values}
