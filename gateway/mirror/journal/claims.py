"""Indexes what unfinished operations are about to do, so that a new write reads only a few.

A claim ties an operation to one of the `subjects`. It is worked out from the journal and the
mirror, so those of a change that an earlier release stored can be added afterwards, at start-up.

Accepting a write thus costs the same however many changes are pending, except that one which lists
a many-to-many relation reads all the pending links of that row.
"""

import functools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import (
    Connection,
    Double,
    Executable,
    bindparam,
    delete,
    exists,
    insert,
    select,
    union_all,
    update,
)

from gateway.database.dialects import now
from gateway.database.keys import batches
from gateway.database.postgresql import rows as postgresql_rows
from gateway.database.upsert import insert_or
from gateway.errors import InvalidValue
from gateway.mirror.journal import records, subjects
from gateway.mirror.journal.change import OPEN, Change, Operation
from gateway.mirror.journal.schema import NEVER, changes, claims, counter, operations
from gateway.mirror.journal.tables import JournalTables, Values

# How long after an operation was recorded as done its commit may still be under way.
_COMMITTING = 1.0
_SUBJECTS_AT_ONCE = 64

_ADD = insert(claims)
_NEXT_TURN = update(counter).values(turn=counter.c.turn + 1, claimed=counter.c.claimed + 1)
_TURNS = select(counter.c.turn, counter.c.claimed)
_ITS = (operations.c.change_id == claims.c.change_id) & (operations.c.position == claims.c.position)
_IS_OPEN = (operations.c.status == OPEN[0]) | (operations.c.status == OPEN[1])
_SINCE = select(now() - bindparam("seconds", type_=Double)).scalar_subquery()
_JUST_DONE = (operations.c.status == "done") & (
    (claims.c.until < NEVER) | (operations.c.due_at >= _SINCE - _COMMITTING)
)
# As subqueries that no planner turns into joins, so that the index of subjects leads.
_OPEN_NOW = (
    claims.c.until == NEVER,
    select(_IS_OPEN).where(_ITS).correlate(claims).scalar_subquery(),
)
_OPEN_LATELY = (
    claims.c.until >= _SINCE,
    select(_IS_OPEN | _JUST_DONE).where(_ITS).correlate(claims).scalar_subquery(),
)
_ON_ROWS = (
    records.OPERATIONS.where(operations.c.open_row.in_(bindparam("rows", expanding=True)))
    .order_by(operations.c.open_row, operations.c.turn)
    .limit(bindparam("most"))
)


def take_turn(connection: Connection, tables: JournalTables) -> int:
    """The next place in the order of acceptance. Others wait until this transaction ends.

    From then on, every unfinished change has its claims.
    """
    while not connection.execute(_NEXT_TURN).rowcount:
        first = {"id": 1, "turn": 0, "claimed": 0}
        connection.execute(insert_or(connection, counter, {"id": counter.c.id}), first)
    turn, claimed = connection.execute(_TURNS).one()
    if turn != claimed:
        has_some = exists().where(claims.c.change_id == changes.c.id, claims.c.until == NEVER)
        lacking = select(changes.c.id).where(changes.c.status.in_(OPEN), ~has_some)
        for some in batches(connection.scalars(lacking).all()):
            restate(connection, tables, records.find(connection, changes.c.id.in_(some)))
        connection.execute(update(counter).values(claimed=turn))
    return int(turn)


def are_complete(connection: Connection) -> bool:
    """False if a release that keeps no claims has taken a turn since we last did."""
    return all(turn == claimed for turn, claimed in connection.execute(_TURNS))


def add(
    connection: Connection,
    tables: JournalTables,
    change: Change,
    stored: Mapping[int, Values],
    crowded: Collection[str],
    more: Collection[str],
) -> None:
    """Store a new change's claims, and `more` for each of its operations.

    `stored` has their rows by position, and `crowded` names the rows that have earlier writes.
    """
    repeated = {row for row, n in Counter(op.row for op in change.operations).items() if n > 1}
    rows = [
        _row(change, operation, subject)
        for operation in change.operations
        for is_behind in [operation.row in crowded or operation.row in repeated]
        for before in [stored.get(operation.position, {})]
        for subject in {*_subjects(tables, change, operation, before, is_behind), *more}
    ]
    postgresql_rows.insert(connection, _ADD, rows)


def restate(connection: Connection, tables: JournalTables, some: Sequence[Change]) -> None:
    """Work out the claims of stored changes anew."""
    connection.execute(delete(claims).where(claims.c.change_id.in_([one.id for one in some])))
    rows = []
    for change in some:
        for operation in (each for each in change.operations if each.status in OPEN):
            try:
                target = tables.by_name[operation.target]
                key = change.key(tables, operation.target, operation.key)
                found = target.read(connection, [key]) if key else {}
                before = next(iter(found.values()), {})
                claimed = {*_subjects(tables, change, operation, before, is_behind=True)}
            except (KeyError, InvalidValue):  # the models have changed since
                claimed = {*_settings(operation)}
            rows += [_row(change, operation, subject) for subject in claimed]
    postgresql_rows.insert(connection, _ADD, rows)


def newest(
    connection: Connection, wanted: Iterable[str], seconds: float | None = None
) -> dict[str, Operation]:
    """By subject, the last operation that claims it and is open, or was in the last `seconds`."""
    found = {}
    for some in batches(wanted, _SUBJECTS_AT_ONCE):
        # Padded, so that a few statements serve for any number.
        size = 1 << (len(some) - 1).bit_length()
        values = {f"s{at}": some[at] if at < len(some) else "" for at in range(size)}
        query = _newest_query(size, seconds is not None)
        for row in connection.execute(query, values | {"seconds": seconds}).mappings():
            found[row["subject"]] = Operation.from_row(row)
    return found


def every(
    connection: Connection, wanted: Iterable[str], seconds: float | None
) -> Iterator[tuple[Operation, str | None]]:
    """As `newest`, but all the operations, each with its caller."""
    live = _OPEN_NOW if seconds is None else _OPEN_LATELY
    for some in batches(wanted):
        chosen = select(claims).where(claims.c.subject.in_(some), *live).subquery()
        query = _operations_of(chosen).add_columns(changes.c.caller)
        query = query.join(changes, changes.c.id == chosen.c.change_id).order_by(chosen.c.turn)
        for row in connection.execute(query, {"seconds": seconds}).mappings():
            yield Operation.from_row(row), row["caller"]


def open_on(
    connection: Connection, rows: Mapping[str, Iterable[str]]
) -> dict[str, list[Operation]]:
    """The unfinished operations that decide what becomes of rows, in the order accepted.

    `rows` has the names of each row's columns. Where a row has many operations, the result has
    its first, its last, and the last to set each column.
    """
    found: dict[str, list[Operation]] = {}
    for some in batches(rows):
        while some:
            most = len(some) + 1
            read = connection.execute(_ON_ROWS, {"rows": some, "most": most}).mappings().all()
            for row in read:
                found.setdefault(row["open_row"], []).append(Operation.from_row(row))
            if len(read) < most:
                break
            cut = read[-1]["open_row"]
            wanted = (subjects.setting(cut, name) for name in ("", *rows[cut]))
            found[cut][1:] = newest(connection, wanted).values()
            some = [row for row in some if row not in found]
    return {
        row: sorted({(op.turn, op.position): op for op in each}.values(), key=_order)
        for row, each in found.items()
    }


def making(connection: Connection, rows: Collection[str], seconds: float | None) -> dict[str, str]:
    """By row, the change that created it and may still be creating rows that refer to it."""
    if not rows:
        return {}
    finished = changes.c.finished_at
    live = finished.is_(None) if seconds is None else finished.is_(None) | (finished >= _SINCE)
    is_live = select(live).where(changes.c.id == operations.c.change_id).scalar_subquery()
    query = select(operations.c.made_row, operations.c.change_id).where(is_live)
    return {
        row: change_id
        for some in batches(rows)
        for row, change_id in connection.execute(
            query.where(operations.c.made_row.in_(some)), {"seconds": seconds}
        )
    }


def is_live(operation: Operation, seconds: float | None) -> bool:
    """What `newest` asks of an operation, for one of a change that `making` gave."""
    if seconds is not None and operation.status == "done":
        return -operation.delay <= seconds + _COMMITTING
    return operation.status in OPEN


def _subjects(
    tables: JournalTables, change: Change, operation: Operation, before: Values, is_behind: bool
) -> Iterator[str]:
    target = tables.by_name[operation.target]
    values = change.resolve(tables, target, operation.body or {})
    if target.has_references:
        yield from filter(None, subjects.of_references(target, operation.action, before, values))
    if target.mapper:
        yield from filter(None, subjects.of_unique(target, before, values))
    for _, field in tables.lists.values() if operation.action == "update" else ():
        if field.name in values and field.owner_key in target.names:
            (owner,) = change.resolve(tables, target, operation.key).values()
            ends = [(field.owner, owner), *((field.member.column, m) for m in values[field.name])]
            yield from filter(None, (subjects.listing(*end) for end in ends))
    if is_behind:
        yield from _settings(operation)


def _settings(operation: Operation) -> Iterator[str]:
    if operation.row is not None:
        yield from (subjects.setting(operation.row, name) for name in ("", *(operation.body or ())))


def _row(change: Change, operation: Operation, subject: str) -> dict[str, Any]:
    place = {"change_id": change.id, "position": operation.position, "turn": operation.turn}
    return place | {"subject": subject, "until": NEVER}


def _order(operation: Operation) -> tuple[int, int]:
    return operation.turn, operation.position


def _operations_of(chosen: Any) -> Any:
    ours = (
        operations.c.change_id == chosen.c.change_id,
        operations.c.position == chosen.c.position,
    )
    return records.OPERATIONS.add_columns(chosen.c.subject).join_from(
        chosen, operations, ours[0] & ours[1]
    )


@functools.cache
def _newest_query(size: int, lately: bool) -> Executable:
    live = select(claims).where(*(_OPEN_LATELY if lately else _OPEN_NOW))
    last = live.order_by(claims.c.until.desc(), claims.c.turn.desc()).limit(1)
    each = (last.where(claims.c.subject == bindparam(f"s{at}")).subquery() for at in range(size))
    query: Executable = _operations_of(union_all(*map(select, each)).subquery())
    return query
