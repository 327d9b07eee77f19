"""Notes what the flushes of one write do, so that it can be rolled back and done for real."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import JSON, ClauseElement, Connection, Insert, Null, Table, event
from sqlalchemy.orm import (
    NO_VALUE,
    InstanceState,
    PassiveFlag,
    RelationshipDirection,
    RelationshipProperty,
    Session,
    UOWTransaction,
)
from sqlalchemy.orm.attributes import instance_state

from gateway.catalog.policy import policies_of
from gateway.errors import ModelPersistenceError
from gateway.mirror.accept import guard
from gateway.mirror.accept.placeholders import (
    assigned_key,
    awaited,
    awaited_in_link,
    placeholder,
    serials,
)
from gateway.mirror.journal.change import Action
from gateway.mirror.journal.targets import Key, Target, Targets, Values

State = InstanceState[Any]


@dataclass(eq=False)
class Write:
    """What a trial did to one row, all its flushes taken together."""

    target: Target
    action: Action
    key: Key = ()
    values: Values = field(default_factory=dict)  # those to write
    restated: Values = field(default_factory=dict)  # those given, but as the row had them
    provisional: Values = field(default_factory=dict)  # a key that held for the trial only
    seen: Values = field(default_factory=dict)  # the row as the trial found it
    pointer: str | None = None


class Side(NamedTuple):
    """A link table, as one of the two models that it joins has it."""

    link: Target
    names: tuple[str, ...]  # the columns that refer to that model
    has_unseen_members: bool  # the other model has a rule on rows


class Trial:
    def __init__(self, session: Session, targets: Targets) -> None:
        self.writes: dict[State, Write] = {}
        self.relinked: dict[Side, set[Key]] = {}  # the rows whose links were set
        self._session = session
        self._targets = targets
        self._serials = serials()
        self._objects: list[object] = []  # a state does not keep its object alive
        self._stand_ins: dict[State, Values] = {}
        self._assigned: dict[State, set[str]] = {}
        self._written: set[str] = set()
        self._explained: set[str] = set()
        self._flushing = False
        self._strays: set[str] = set()
        self._obstacle: str | None = None

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        connection = self._session.connection()
        guard.watch(connection)
        info = connection.info
        listeners = {
            "before_flush": self._before_flush,
            "after_flush": self._after_flush,
        }
        info[guard.TRIAL] = self._hear
        for name, listener in listeners.items():
            event.listen(self._session, name, listener)
        fill = self._fill_links
        event.listen(connection, "before_execute", fill, retval=True)
        try:
            yield
        finally:
            event.remove(connection, "before_execute", fill)
            info.pop(guard.TRIAL, None)
            for name, listener in listeners.items():
                event.remove(self._session, name, listener)
        for table in self._targets.mirrored:
            if table.fullname.lower() in self._unexplained():
                raise guard.refusal(table.fullname)

    def annotate(
        self, pointers: Mapping[State, str], assigned: Mapping[State, Collection[str]]
    ) -> None:
        """Add what the flushes do not show: the body's places, and values that it only restated."""
        for state in (*pointers, *assigned):
            if state.persistent and self._targets.get(state.class_):
                self._write_for(state)
        for state, write in self.writes.items():
            write.pointer = pointers.get(state)
            if write.action == "update":
                given = {*assigned.get(state, ()), *self._assigned.get(state, ())}
                for prop in state.mapper.relationships:
                    if prop.key in given and prop.direction is RelationshipDirection.MANYTOONE:
                        given.update(write.target.names_of(prop.local_columns) or ())
                    elif prop.key in given and _has_link_table(prop):
                        self._relink(state, prop)
                names = (write.seen.keys() & given) - write.values.keys()
                write.restated = {n: write.seen[n] for n in names if n not in write.target.key}

    def check_repeatable(self) -> None:
        """Whatever was not noted would be lost with the trial's rollback."""
        for table in sorted(self._unexplained()):
            self._obstacle = (
                f"a statement on {table!r} that is no flush of a model in gateway.models"
            )
        if self._obstacle:
            raise ModelPersistenceError(
                f"A write to mirrored models goes through the journal, which cannot hold "
                f"{self._obstacle}: make it a write of its own"
            )

    def withdraw_placeholders(self) -> None:
        """After the rollback, no object may keep a key that held for the trial only."""
        for state, write in self.writes.items():
            for name in (*self._stand_ins.get(state, ()), *write.provisional):
                state.dict.pop(name, None)

    def _fill_links(
        self, connection: Connection, statement: Any, many: Any, one: Any, options: Any
    ) -> tuple[Any, Any, Any]:
        """A key from the mirror table's own sequence may be one that the upstream has given out."""
        link = self._targets.links.get(statement.table) if isinstance(statement, Insert) else None
        if link is None or link.entity is None:
            return statement, many, one
        rows = [dict(row) for row in many or [one]]
        for row, name in itertools.product(rows, awaited_in_link(link)):
            row.setdefault(name, placeholder(link.columns[name], next(self._serials)))
        return statement, rows, {}

    def _hear(self, table: str) -> None:
        (self._written if self._flushing else self._strays).add(table)

    def _unexplained(self) -> set[str]:
        links = {side.link.tables[0].fullname.lower() for side in self.relinked}
        return ((self._written - self._explained) | self._strays) - links

    def _write_for(self, state: State) -> Write:
        if state not in self.writes:
            target = self._targets[state.class_]
            write = self.writes[state] = Write(target, "update" if state.key else "create")
            self._objects.append(state.obj())
            if state.identity:
                found = {**state.dict, **state.committed_state}
                write.key = state.identity
                write.seen = {
                    name: found[name]
                    for name in target.columns
                    if found.get(name, NO_VALUE) is not NO_VALUE
                }
        return self.writes[state]

    def _before_flush(self, session: Session, *context: Any) -> None:
        self._flushing = True
        for state in map(instance_state, (*session.new, *session.dirty, *session.deleted)):
            if self._targets.get(state.class_) is None:
                continue
            write, values = self._write_for(state), state.dict
            self._assigned.setdefault(state, set()).update(state.committed_state)
            for name in state.committed_state.keys() & write.target.columns.keys():
                # The flush expires these, so they must be read now.
                if isinstance(values.get(name), Null):
                    write.values[name] = None
                elif isinstance(values.get(name), ClauseElement):
                    self._obstacle = f"the SQL expression in {state.class_.__name__}.{name}"
            if state.key is None and write.target.upstream:
                for name in awaited(write.target):
                    if values.get(name) is None:
                        values[name] = placeholder(write.target.columns[name], next(self._serials))
                        self._stand_ins.setdefault(state, {})[name] = values[name]

    def _after_flush(self, session: Session, context: UOWTransaction) -> None:
        self._flushing = False
        for state, (deleted, only_listed) in context.states.items():
            if self._targets.get(state.class_) is None:
                continue
            self._note_links(state, deleted)
            if only_listed and not deleted:
                continue
            write = self._write_for(state)
            self._explained.update(table.fullname.lower() for table in write.target.tables)
            if deleted and write.action == "create":
                del self.writes[state]
            elif deleted:
                write.action, write.values = "delete", {}
            elif state.key is None:
                self._note_new(state, write)
            else:
                for name in state.committed_state.keys() & write.target.columns.keys():
                    if state.attrs[name].history.has_changes():
                        write.values[name] = _plain(state.dict.get(name))

    def _note_new(self, state: State, write: Write) -> None:
        target, stand_ins = write.target, self._stand_ins.get(state, {})
        version = state.mapper.version_id_col
        for name, column in target.columns.items():
            given = name in state.committed_state
            # What the database filled in is left to the real insert, or to the upstream.
            computed = getattr(column.default, "is_scalar", False) or column is version
            computed = computed or getattr(column.default, "is_callable", False)
            if (given or computed) and name in state.dict and name not in stand_ins:
                value = state.dict[name]
                if value is not None or (given and column.nullable):
                    write.values[name] = _plain(value)
        write.key = target.key_of(state.dict)
        chosen = assigned_key(target) if target.upstream else set(target.key) - write.values.keys()
        write.provisional = {name: state.dict[name] for name in chosen}

    def _note_links(self, state: State, deleted: bool) -> None:
        for prop in filter(_has_link_table, state.mapper.relationships):
            history = state.get_history(prop.key, PassiveFlag.PASSIVE_NO_INITIALIZE)
            if deleted or history.has_changes() or prop.key in state.committed_state:
                self._relink(state, prop)

    def _relink(self, state: State, prop: RelationshipProperty[Any]) -> None:
        link = self._targets.links[prop.secondary]
        ours, theirs = zip(*prop.synchronize_pairs, strict=True)
        names = self._targets[state.class_].names_of(ours) or ()
        known = {**self._write_for(state).seen, **state.dict}
        has_rule = any(policy.rows for policy in policies_of(prop.mapper.class_))
        side = Side(link, link.names_of(theirs) or (), has_rule)
        self.relinked.setdefault(side, set()).add(tuple(known.get(name) for name in names))


def _has_link_table(prop: RelationshipProperty[Any]) -> bool:
    return isinstance(prop.secondary, Table) and not prop.viewonly


def _plain(value: Any) -> Any:
    return None if value is JSON.NULL else value
