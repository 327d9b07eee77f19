"""Accepts a write: tries it out whole, and stores it as a change if it needs the journal."""

import contextlib
import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session, SessionTransaction
from sqlalchemy.orm.attributes import instance_state

from gateway.database import Fault, fault_of
from gateway.errors import ApiError
from gateway.mirror.accept.planning import Step, operations_for
from gateway.mirror.accept.trial import State, Trial, Write
from gateway.mirror.journal import claims, records
from gateway.mirror.journal.change import Change, Operation
from gateway.mirror.journal.schema import changes
from gateway.mirror.journal.targets import Key, Target, Targets, Values
from gateway.model.tracking import same
from gateway.settings import Settings

# The roots, the objects' places in the body, and the attributes that the body set.
Applied = tuple[Sequence[object], Mapping[State, str], Mapping[State, Collection[str]]]


@dataclass(frozen=True)
class Origin:
    """Who asks for a write, and on what terms."""

    caller: str | None = None
    idempotency_key: str | None = None
    fingerprint: str | None = None  # of the request that the key stands for
    request_id: str | None = None
    conditional: bool = False  # the caller's If-Match fitted the roots as the mirror has them


@dataclass
class Accepted:
    keys: list[Key] | None = None  # if the write was made at once, in the caller's transaction
    change: Change | None = None
    is_new: bool = False  # else an earlier request with the same Idempotency-Key stored it


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def caller_digest(caller: str | None) -> str | None:
    return None if caller is None else digest(caller)


class Acceptance:
    """One write on its way into the journal. Nothing here commits."""

    def __init__(self, session: Session, targets: Targets, settings: Settings, origin: Origin):
        self._session = session
        self._targets = targets
        self._settings = settings
        self._origin = origin
        self._trial = Trial(session, targets)
        self._key = origin.idempotency_key and digest(origin.caller, origin.idempotency_key)

    @property
    def _connection(self) -> Connection:
        return self._session.connection()

    def run(self, apply: Callable[[], Applied], holder: str | None) -> Accepted:
        """`holder` names the process that is to push the change at once."""
        try:
            return self._earlier() or self._attempt(apply, holder)
        except (ApiError, DBAPIError) as error:
            # A twin request may have got in between, and be the very reason for this refusal.
            refused = isinstance(error, ApiError) or fault_of(error) is Fault.CONSTRAINT
            if refused and (earlier := self._earlier()):
                return earlier
            raise

    def _earlier(self) -> Accepted | None:
        found = self._key and records.find(self._connection, changes.c.idempotency_key == self._key)
        if not found:
            return None
        if found[0].fingerprint != self._origin.fingerprint:
            raise ApiError(
                "idempotency_key_reused",
                "This Idempotency-Key was used for another request: send a new one.",
            )
        return Accepted(change=found[0])

    def _attempt(self, apply: Callable[[], Applied], holder: str | None) -> Accepted:
        trial = self._trial
        with _savepoint(self._session) as savepoint:
            with trial.recording():
                objects, pointers, assigned = apply()
                self._session.flush()
            trial.annotate(pointers, assigned)
            roots = [instance_state(root) for root in objects]
            keys: list[Any] = [root.identity for root in roots]
            if not self._needs_journal():
                self._remember(roots, keys)
                return Accepted(keys)
            trial.check_repeatable()
            links = self._links()
            writes = sorted(trial.writes.items(), key=lambda item: item[0].insert_order or 0)
            savepoint.rollback()
        trial.withdraw_placeholders()
        # Only a twin request makes the insert fail, and then the transaction must survive.
        with _savepoint(self._session) if self._key else contextlib.nullcontext():
            return self._store([write for _, write in writes], links, roots, keys, holder)

    def _needs_journal(self) -> bool:
        writes = list(self._trial.writes.values())
        if any(link.upstream for link, _ in self._trial.relinked):
            return True
        if any(w.target.upstream and (w.values or w.action != "update") for w in writes):
            return True
        conditional = self._origin.conditional
        old = [w for w in writes if w.action != "create" and (conditional or _says_something(w))]
        if self._open_on(old):
            return True
        # An operation may have been confirmed since the trial read these rows.
        untouched = [write for write in old if write.restated and not write.values]
        stored = self._stored(untouched)
        return any(_differing(write.restated, stored.get(write, {})) for write in untouched)

    def _remember(self, roots: list[State], keys: list[Key]) -> None:
        """A write to our own tables leaves a finished change, for a repeat to find."""
        if self._key and all(self._targets.get(root.class_) for root in roots):
            stored = [self._root(root, key) for root, key in zip(roots, keys, strict=True)]
            records.add(self._connection, self._change(stored, [], set()), turn=0)

    def _store(
        self,
        writes: list[Write],
        links_after: dict[Target, dict[Key, Values]],
        roots: list[State],
        keys: list[Key],
        holder: str | None,
    ) -> Accepted:
        connection, lease = self._connection, self._settings.push.lease
        claims.bound_stall(connection, 4 * lease)
        turn = records.take_turn(connection)
        # In this order: whatever is no longer open when we look has reached its table by then.
        unfinished = self._open_on(writes)
        stored = self._stored(write for write in writes if write.action != "create")
        root_writes = [self._trial.writes.get(root) for root in roots]
        for write in root_writes if self._origin.conditional else ():
            if write and (write in unfinished or _differing(write.seen, stored.get(write, {}))):
                raise ApiError("precondition_failed", "The row has another write on its way.")
        steps = {
            write: step
            for write in writes
            if (step := _step(write, stored.get(write, {}), unfinished.get(write, [])))
        }
        linking = list(_link_steps(self._links(), links_after, writes))
        operations = operations_for([*steps.values(), *linking])
        stored_roots = [
            (write.target.name, steps[write].stored_key())
            if write is not None and write in steps
            else self._root(root, key)
            for root, key, write in zip(roots, keys, root_writes, strict=True)
        ]
        upstreams = {step.write.target.upstream for step in (*steps.values(), *linking)}
        change = self._change(stored_roots, operations, upstreams)
        limit = self._settings.limits.pending_changes
        if operations and records.backlog(connection, change.lane) >= limit:
            raise ApiError(
                "too_many_changes",
                f"{limit} changes are already waiting for this upstream "
                "(gateway.limit.pending_changes): try again later.",
                headers={"Retry-After": "10"},
            )
        records.add(connection, change, turn, holder if operations else None, lease)
        return Accepted(change=change, is_new=True)

    def _change(
        self, roots: list[tuple[str, Values]], operations: list[Operation], upstreams: set[Any]
    ) -> Change:
        return Change(
            roots,
            operations,
            lane=digest(*sorted(upstreams - {None}))[:32],
            status="pending" if operations else "done",
            caller=caller_digest(self._origin.caller),
            idempotency_key=self._key,
            fingerprint=self._origin.fingerprint,
            request_id=self._origin.request_id,
        )

    def _root(self, root: State, key: Key) -> tuple[str, Values]:
        target = self._targets[root.class_]
        return target.name, target.encode(dict(zip(target.key, key, strict=True)))

    def _open_on(self, writes: Iterable[Write]) -> dict[Write, list[Operation]]:
        rows = {write: write.target.digest(write.key) for write in writes if not write.provisional}
        found = records.open_on(self._connection, list(rows.values()))
        return {write: found[row] for write, row in rows.items() if row in found}

    def _stored(self, writes: Iterable[Write]) -> dict[Write, Values]:
        by_target: dict[Target, dict[Key, Write]] = {}
        for write in writes:
            by_target.setdefault(write.target, {})[write.key] = write
        return {
            wanted[key]: row
            for target, wanted in by_target.items()
            for key, row in target.read(self._connection, wanted).items()
            if key in wanted
        }

    def _links(self) -> dict[Target, dict[Key, Values]]:
        """Link rows have no objects, so they are compared before and after the rollback."""
        links: dict[Target, dict[Key, Values]] = {}
        for (target, names), owners in self._trial.relinked.items():
            links.setdefault(target, {}).update(target.read(self._connection, owners, by=names))
        return links


@contextlib.contextmanager
def _savepoint(session: Session) -> Iterator[SessionTransaction]:
    """`begin_nested` would flush first, but what the session already holds is part of the write."""
    session._flushing = True
    try:
        savepoint = session.begin_nested()
    finally:
        session._flushing = False
    with savepoint:
        session.connection()
        yield savepoint


def _says_something(write: Write) -> bool:
    return write.action != "update" or bool(write.values or write.restated)


def _differing(values: Values, row: Values) -> Values:
    # NaN is the one value that differs from itself.
    return {
        name: value
        for name, value in values.items()
        if not (name in row and (same(value, row[name]) or repr(value) == repr(row[name])))
    }


def _step(write: Write, stored: Values, unfinished: list[Operation]) -> Step | None:
    """What is left to do for a row, given what it holds and what is on its way to it."""
    target, last = write.target, unfinished[-1].action if unfinished else None
    if not _says_something(write):
        return None
    if write.action == "create" and last not in (None, "delete"):
        raise _refusal(write, "unique_violation", "A row with this key is already on its way.")
    if write.action != "update":
        return Step(write, stored)
    if last == "delete":
        raise _refusal(write, "conflict", "The row is about to be deleted by an earlier change.")
    if target.upstream and not write.values.keys().isdisjoint(target.key):
        raise _refusal(write, "invalid_body", "The key of a mirrored row cannot be changed.")
    coming = {n: value for earlier in unfinished for n, value in (earlier.body or {}).items()}
    write.values |= {name: value for name, value in write.restated.items() if name in coming}
    write.values |= _differing(write.restated, stored)
    packed = target.encode({n: value for n, value in write.values.items() if n in coming})
    repeats = [name for name, value in packed.items() if same(value, coming[name])]
    return Step(write, stored, repeats) if write.values else None


def _refusal(write: Write, code: str, detail: str) -> ApiError:
    if write.pointer is None:
        return ApiError(code, detail)
    return ApiError(code, detail, errors=[{"pointer": write.pointer, "detail": detail}])


def _link_steps(
    before: dict[Target, dict[Key, Values]],
    after: dict[Target, dict[Key, Values]],
    writes: list[Write],
) -> Iterator[Step]:
    for target, rows in after.items():
        table, old = target.tables[0], before[target]
        # An association object of the same table is an operation already.
        flushed = [write for write in writes if write.target.tables == [table]]
        names = flushed[0].target.names_of(table.primary_key) if flushed else None
        taken = {write.key for write in flushed if names == write.target.key}
        for key, row in (old | rows).items():
            if tuple(row.get(target.names.get(c, "")) for c in table.primary_key) in taken:
                continue
            values = _differing(row, old.get(key, {}))
            if key not in rows:
                yield Step(Write(target, "delete", key), row)
            elif key not in old:
                serial = target.names.get(table.autoincrement_column, "")
                chosen = {serial: values.pop(serial)} if serial in values else {}
                yield Step(Write(target, "create", key, values, provisional=chosen))
            elif values:
                yield Step(Write(target, "update", key, values), old[key])
