"""Carries out a plan: checks it whole, then changes the instances in an order that flushes."""

import contextlib
from typing import Any

from sqlalchemy.orm import MANYTOONE, ONETOMANY, Mapper, Session

from gateway.database.sqlite.keys import number_new
from gateway.mapping.foreign_keys import keys_of
from gateway.mapping.instances import take_out
from gateway.mapping.internals import forget
from gateway.writes import deleting
from gateway.writes.apply import direct_inserts, flush_order, instances, outcomes
from gateway.writes.apply.direct_updates import update_directly
from gateway.writes.checks import relations, row_rules, rows
from gateway.writes.checks.implied_keys import ImpliedKeys
from gateway.writes.plan import Removal, RowChange, WritePlan, Written
from gateway.writes.scope import RECORDER, Recorder, Scope


class Writer:
    """Checks and applies one plan. Autoflush must be off from before the planning."""

    def __init__(self, scope: Scope, plan: WritePlan) -> None:
        self._scope = scope
        self._plan = plan
        self._implied = ImpliedKeys(scope)
        self._rows = [row for row in plan.rows.values() if not (row.refused and row.created)]
        self._new = [row for row in self._rows if not row.stored]

    def check(self, is_whole: bool) -> None:
        """Raises every fault that can be known before a stored row changes.

        A write that `is_whole` is all that the new rows will get, so it must have what they need.
        """
        scope, plan = self._scope, self._plan
        for row in self._rows:
            if row.values or row.derived:
                relations.require_update(scope, row)
            if row.created:
                instances.set_values(row, scope.faults)
        relations.diff_relations(scope, plan, self._implied)
        row_rules.check_before(scope, plan)
        if is_whole:
            rows.check_required(scope, plan)
        doomed = [m for removal in plan.removals if removal.deletes for m in removal.members]
        if doomed and not scope.faults:
            deleting.check_deletion(scope, doomed, plan)
        rows.check_keys_are_free(scope, self._implied, self._new, doomed)
        rows.check_foreign_keys(scope, plan, self._implied, self._rows)
        scope.faults.raise_any()

    def apply(self, session: Session | None, flushes: bool) -> Written:
        """Make the changes. Without `flushes`, flush only where the order of statements matters."""
        scope, plan = self._scope, self._plan
        if flushes and session is not None:
            direct_inserts.ask_for_keys(session, self._new)
        if not (flushes and session is not None and self._insert_directly(session)):
            self.apply_to_instances(session, flushes)
        if scope.labels is not None:
            scope.labels.add(plan.labelled)
        return Written([row.instance for row in plan.roots], self._rows, removed=plan.removed)

    def _insert_directly(self, session: Session) -> bool:
        recorder: Recorder | None = session.info.get(RECORDER)
        if recorder and not recorder.pause(self._plan):
            return False
        is_done = direct_inserts.insert_directly(self._scope, self._plan, self._implied, self._new)
        if recorder and not is_done:
            recorder.resume()
        return is_done

    def apply_to_instances(self, session: Session | None, flushes: bool) -> None:
        """Make the changes through the ORM, which also writes what user code has set."""
        plan = self._plan
        is_plain = not (self._new or plan.relations or any(row.derived for row in self._rows))
        if is_plain and flushes and session is not None:
            self._update_columns(session)
            return
        with self._checked(session):
            self._change_instances(session, flushes)

    def _checked(self, session: Session | None) -> contextlib.AbstractContextManager[None]:
        return outcomes.checked(session, {row.model.mapper for row in self._rows})

    def _update_columns(self, session: Session) -> None:
        """Write a plan that only sets columns of stored rows.

        Updates share a statement only while neighbours change the same columns. So where rows are
        independent, those that change alike are flushed together.
        """
        faults, are_independent = self._scope.faults, len(self._plan.roots) > 1
        alike: dict[frozenset[str], list[RowChange]] = {}
        for row in self._rows:
            alike.setdefault(frozenset(row.values if are_independent else ()), []).append(row)
        for group in alike.values():
            for row in group:
                instances.set_values(row, faults)
            if not (faults or update_directly(session)):
                with self._checked(session):
                    self._flush(session, [], flushes=True)
        faults.raise_any()

    def _change_instances(self, session: Session | None, flushes: bool) -> None:
        scope, plan = self._scope, self._plan
        moved = self._moved_from() if session is not None else set()
        late = [removal for removal in plan.removals if _must_wait(removal, moved)]
        early = [removal for removal in plan.removals if not _must_wait(removal, moved)]
        self._remove(early)
        if session is not None and self._makes_room(early):
            # The ORM deletes last, when a new member may have met the old one's unique values.
            flush_order.break_cycles(session)
            session.flush()
        for row in self._rows:
            if not row.created:
                instances.set_values(row, scope.faults)
        if set_by_setters := [row for row in self._rows if row.derived and not row.created]:
            rows.check_foreign_keys(scope, plan, self._implied, set_by_setters)
        scope.faults.raise_any()
        if session is not None:
            session.add_all(row.instance for row in self._new)
        instances.link(plan, self._implied, scope.faults)
        scope.faults.raise_any()
        if session is not None:
            self._flush(session, late, flushes)
        else:
            self._remove(late)

    def _flush(self, session: Session, late: list[Removal], flushes: bool) -> None:
        if flushes:
            direct_inserts.keep_nulls(self._new)
            number_new(session, (row.instance for row in self._new))
        flush_order.break_cycles(session)
        if late:
            session.flush()
            self._remove(late, after_flush=True)
            flush_order.break_cycles(session)
        if flushes:
            session.flush()
        for change in self._plan.relations:
            if change.appends:  # it holds the new members only
                forget(change.owner.instance, change.prop.key)

    def _remove(self, removals: list[Removal], after_flush: bool = False) -> None:
        faults = self._scope.faults
        for removal in removals:
            change = removal.change
            if change.prop.direction is not MANYTOONE:
                with instances.refusals(faults, change.place):
                    take_out(change.owner.instance, change.prop, removal.members)
        faults.raise_any()
        doomed = [m for removal in removals if removal.deletes for m in removal.members]
        deleting.delete(self._scope, doomed, after_flush)

    def _makes_room(self, removals: list[Removal]) -> bool:
        changing = {
            row.model.root for row in self._rows if row.values or row.inherited or row.derived
        }
        return any(
            removal.change.prop.direction is ONETOMANY
            and removal.change.relation.target.root in changing
            for removal in removals
        )

    def _moved_from(self) -> set[Mapper[Any]]:
        """The classes whose deletion could take along a stored row that the body relinks."""
        reached: list[Mapper[Any]] = []
        for row in self._rows if self._plan.removals else ():
            for key in keys_of(row.model.mapper) if row.stored else ():
                if row.sets_any(key.names) and key.parent.base_mapper not in reached:
                    reached.append(key.parent.base_mapper)
        for mapper in reached:
            above = {k.parent.base_mapper for m in mapper.self_and_descendants for k in keys_of(m)}
            reached += above - set(reached)
        return set(reached)


def no_autoflush(session: Session | None) -> contextlib.AbstractContextManager[Any]:
    return contextlib.nullcontext() if session is None else session.no_autoflush


def _must_wait(removal: Removal, moved: set[Mapper[Any]]) -> bool:
    """Whether rows must first move out from under those that this deletes.

    Such a member keeps its unique values until then, so a new one cannot take them.
    """
    prop = removal.change.prop
    return removal.deletes and (prop.direction is MANYTOONE or prop.mapper.base_mapper in moved)
