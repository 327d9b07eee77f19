"""Stores changes and reads them back. The caller owns the transaction."""

import functools
import json
from collections.abc import Iterable
from typing import Any

from sqlalchemy import (
    Connection,
    Double,
    Integer,
    Update,
    bindparam,
    case,
    delete,
    func,
    insert,
    select,
    update,
)

from gateway.database.dialects import now
from gateway.database.keys import batches
from gateway.database.postgresql import rows as postgresql_rows
from gateway.mirror.journal.change import DISMISSED, Change, Operation
from gateway.mirror.journal.codec import dumps
from gateway.mirror.journal.schema import FORMAT, changes, claims, operations

_PLAIN = (
    "id",
    "status",
    "lane",
    "caller",
    "idempotency_key",
    "fingerprint",
    "request_id",
    "result",
)
_READ = (*_PLAIN, "created_at", "finished_at")
_NEWEST_FIRST = (changes.c.created_at.desc(), changes.c.id.desc())
_DELAY = (operations.c.due_at - now()).label("delay")
OPERATIONS = select(operations, _DELAY)
# The roots can be as many as the operations, so they come with the first one only.
_ROOTS = case((func.coalesce(operations.c.position, 0) == 0, changes.c.roots)).label("roots")
_WHOLE = select(
    operations, _DELAY, _ROOTS, *(changes.c[name].label(f"of_{name}") for name in _READ)
).select_from(changes.outerjoin(operations, operations.c.change_id == changes.c.id))
_ADD = insert(operations)
_PROGRESS = (
    update(operations)
    .where(operations.c.change_id == bindparam("change"), operations.c.position == bindparam("at"))
    .values(due_at=now() + bindparam("delay", type_=Double))
)
_ANNOUNCE = (
    update(operations)
    .where(operations.c.change_id == bindparam("change"))
    .where(operations.c.position.in_(bindparam("at", expanding=True)))
    .values(in_doubt=True)
)
_END_CLAIMS = update(claims).where(claims.c.change_id == bindparam("change")).values(until=now())


def add(
    connection: Connection, change: Change, turn: int, holder: str | None = None, lease: float = 0
) -> None:
    """Store a change, leased to `holder` if there is one."""
    done = change.status == "done"
    connection.execute(
        insert(changes).values(
            created_at=change.created_at,
            finished_at=now() if done else None,
            due_at=None if done else now() + (lease if holder else 0),
        ),
        {name: getattr(change, name) for name in _PLAIN}
        | {"format": FORMAT, "roots": dumps(change.roots), "holder": holder},
    )
    common = {"change_id": change.id, "turn": turn, "due_at": 0}
    for operation in change.operations:
        operation.change_id, operation.turn = change.id, turn
    rows = [
        {**common, **operation.fixed(), **operation.progress()} for operation in change.operations
    ]
    postgresql_rows.insert(connection, _ADD, rows)


def record(connection: Connection, progress: Iterable[tuple[str, Operation]]) -> None:
    """Store where operations now stand, each given with its change's id."""
    rows = [
        {"change": id_, "at": operation.position, "delay": operation.delay, **operation.progress()}
        for id_, operation in progress
    ]
    if postgresql_rows.suits(connection, rows):
        connection.execute(_progress_at_once(tuple(rows[0])), postgresql_rows.parameters(rows))
    elif rows:
        connection.execute(_PROGRESS, rows)


def announce(connection: Connection, sending: Iterable[tuple[str, Operation]]) -> None:
    """Store that operations are in doubt from now on. It is `record` at a fraction of the cost."""
    alike: dict[tuple[str, int], list[int]] = {}
    for change_id, operation in sending:
        alike.setdefault((change_id, operation.attempts), []).append(operation.position)
    for (change_id, attempts), positions in alike.items():
        for some in batches(positions):
            connection.execute(_ANNOUNCE, {"change": change_id, "at": some, "attempts": attempts})


def release(connection: Connection, change: Change, delay: float | None) -> None:
    """Store a change's status and end its lease. It is due again after `delay`, if there is one."""
    connection.execute(
        update(changes)
        .where(changes.c.id == change.id)
        .values(
            status=DISMISSED if change.dismissed else change.status,
            holder=None,
            due_at=None if delay is None else now() + delay,
            finished_at=now() if change.status in ("done", "failed") else None,
        )
    )
    if not change.is_open:
        connection.execute(_END_CLAIMS, {"change": change.id})


def find(connection: Connection, *conditions: Any, limit: int | None = None) -> list[Change]:
    """The changes that meet the conditions, newest first.

    One statement reads them with their operations, so that no expiry or retry comes in between.
    """
    query = select(changes.c.id).where(changes.c.format <= FORMAT, *conditions)
    chosen = query.order_by(*_NEWEST_FIRST).limit(limit).subquery()
    found: dict[str, Change] = {}
    rows = connection.execute(_WHOLE.join(chosen, chosen.c.id == changes.c.id)).mappings()
    for row in sorted(rows, key=lambda row: row["position"] or 0):
        if row["roots"] is not None:
            values = {name: row[f"of_{name}"] for name in _READ}
            if values["status"] == DISMISSED:
                values |= {"status": "failed", "dismissed": True}
            found[row["of_id"]] = Change(json.loads(row["roots"]), [], **values)
        if row["position"] is not None:
            found[row["of_id"]].operations.append(Operation.from_row(row))
    return sorted(found.values(), key=lambda change: (change.created_at, change.id), reverse=True)


def get(connection: Connection, change_id: str, *conditions: Any) -> Change | None:
    return next(iter(find(connection, changes.c.id == change_id, *conditions)), None)


def counts(connection: Connection) -> dict[str, int]:
    """How many changes may need someone's attention."""
    totals = dict.fromkeys(("pending", "failed", "unknown"), 0)
    query = select(changes.c.status, func.count()).where(changes.c.status.in_(totals))
    for status, count in connection.execute(query.group_by(changes.c.status)):
        totals[status] = count
    return totals


def expire(connection: Connection, retention: float) -> bool:
    """Forget some of the changes that finished long ago. True if there may be more."""
    cutoff = connection.execute(select(now() - retention)).scalar_one()
    old = select(changes.c.id).where(changes.c.finished_at < cutoff).limit(500)
    ids = connection.scalars(old.with_for_update(skip_locked=True)).all()
    if ids:
        connection.execute(delete(claims).where(claims.c.change_id.in_(ids)))
        connection.execute(delete(operations).where(operations.c.change_id.in_(ids)))
        connection.execute(delete(changes).where(changes.c.id.in_(ids)))
    return bool(ids)


def is_done(connection: Connection, change_id: str, operation: Operation) -> bool:
    ours = (operations.c.change_id == change_id, operations.c.position == operation.position)
    return bool(connection.scalar(select(operations.c.status).where(*ours)) == "done")


@functools.cache
def _progress_at_once(names: tuple[str, ...]) -> Update:
    stored = [operations.c[name] for name in names if name in operations.c]
    others = {"change": operations.c.change_id.type, "at": Integer, "delay": Double}
    given = postgresql_rows.table_of({column.name: column.type for column in stored} | others).c
    return (
        update(operations)
        .where(operations.c.change_id == given.change, operations.c.position == given.at)
        .values({column: given[column.name] for column in stored})
        .values(due_at=now() + given.delay)
    )
