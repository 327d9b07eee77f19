"""Notes what the flushes of one write do, so that it can be rolled back and done for real."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from sqlalchemy import JSON, ClauseElement, Null, Table, event
from sqlalchemy.orm import (
    NO_VALUE,
    RelationshipDirection,
    RelationshipProperty,
    Session,
    UOWTransaction,
)
from sqlalchemy.orm.attributes import instance_state

from gateway.database.names import folded
from gateway.errors import ModelPersistenceError
from gateway.mapping.foreign_keys import ColumnPairs
from gateway.mirror.accept import guard
from gateway.mirror.accept.link_tables import Links
from gateway.mirror.accept.placeholders import (
    assigned_key,
    awaited,
    placeholder,
    serials,
)
from gateway.mirror.accept.trial_write import State, TrialWrite
from gateway.mirror.journal.tables import JournalTables, Values
from gateway.writes.plan import NamedLink


class Trial:
    def __init__(self, session: Session, tables: JournalTables, links: Links) -> None:
        self.writes: dict[State, TrialWrite] = {}
        # The owners whose members the body lists, each with the foreign key of those members.
        self.listings: list[tuple[TrialWrite, ColumnPairs]] = []
        self._links = links
        self._session = session
        self._tables = tables
        self._serials = serials()
        self._objects: list[object] = []  # a state does not keep its object alive
        self._stand_ins: dict[State, Values] = {}
        self._assigned: dict[State, set[str]] = {}
        self._written: set[str] = set()
        self._explained: set[str] = set()
        self._flushing = False
        self._has_flushed = False
        self._strays: set[str] = set()
        self._obstacle: str | None = None

    @property
    def is_blank(self) -> bool:
        """Whether nothing has been written so far."""
        return not (self._has_flushed or self._strays)

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        connection = self._session.connection()
        listeners = {
            "before_flush": self._before_flush,
            "after_flush": self._after_flush,
        }
        for name, listener in listeners.items():
            event.listen(self._session, name, listener)
        try:
            with guard.hearing(connection, self._hear):
                yield
        finally:
            for name, listener in listeners.items():
                event.remove(self._session, name, listener)
        for table in self._tables.mirrored:
            if folded(table.fullname) in self._unexplained():
                raise guard.refusal(table.fullname)

    def annotate(
        self, pointers: Mapping[State, str], assigned: Mapping[State, Collection[object]]
    ) -> None:
        """Add what the flushes do not show: the body's places, and values that it only restated."""
        for state in (*pointers, *assigned):
            if state.persistent and self._tables.get(state.class_):
                self._write_for(state)
        for state, write in self.writes.items():
            write.pointer = pointers.get(state)
            if write.action == "update":
                given = {*assigned.get(state, ()), *self._assigned.get(state, ())}
                for prop in state.mapper.relationships:
                    if prop.key in given and prop.direction is RelationshipDirection.MANYTOONE:
                        given.update(write.target.names_of(prop.local_columns) or ())
                    elif prop.key in assigned.get(state, ()):
                        self.listings.append((write, prop.synchronize_pairs))
                        if _has_link_table(prop):
                            self._links.note_listing(state, prop)
                for named in (one for one in given if isinstance(one, NamedLink)):
                    if _has_link_table(prop := state.mapper.relationships[named.relation]):
                        self._links.note_named(state, prop, named)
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

    def _hear(self, table: str, statement: Any, rows: list[Values]) -> None:
        if not self._flushing:
            self._strays.add(table)
        elif not self._links.hear(statement, rows):
            self._written.add(table)

    def _unexplained(self) -> set[str]:
        return (self._written - self._explained) | self._strays

    def _write_for(self, state: State) -> TrialWrite:
        if state not in self.writes:
            target = self._tables[state.class_]
            write = self.writes[state] = TrialWrite(target, "update" if state.key else "create")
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
        self._flushing = self._has_flushed = True
        for state in map(instance_state, (*session.new, *session.dirty, *session.deleted)):
            if self._tables.get(state.class_) is None:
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
            if self._tables.get(state.class_) is None:
                continue
            if only_listed and not deleted:
                continue
            write = self._write_for(state)
            self._explained.update(folded(table.fullname) for table in write.target.tables)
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

    def _note_new(self, state: State, write: TrialWrite) -> None:
        target, stand_ins = write.target, self._stand_ins.get(state, {})
        version = state.mapper.version_id_col
        for name, column in target.columns.items():
            given = name in state.committed_state or name in self._assigned.get(state, ())
            # What the database filled in is left to the real insert, or to the upstream.
            computed = getattr(column.default, "is_scalar", False) or column is version
            computed = computed or getattr(column.default, "is_callable", False)
            if (given or computed) and name in state.dict and name not in stand_ins:
                value = state.dict[name]
                if value is not None or (given and column.nullable):
                    write.values[name] = _plain(value)
        write.key = target.key_of(state.dict)
        chosen = assigned_key(target) if target.upstream else set(target.key) - write.values.keys()
        referred = stand_ins.keys() & target.wanted
        write.provisional = {name: state.dict[name] for name in (*chosen, *referred)}


def _has_link_table(prop: RelationshipProperty[Any]) -> bool:
    return isinstance(prop.secondary, Table) and not prop.viewonly and prop.lazy != "write_only"


def _plain(value: Any) -> Any:
    return None if value is JSON.NULL else value
