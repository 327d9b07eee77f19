"""Holds a caller to their rule on a row that earlier changes are yet to alter.

The trial checked the row as the mirror has it. Without this, whoever a pending change takes a row
from could write to it afterwards, and take it back. Only the row's own columns get their pending
values: a rule sees other rows, and SQL text sees all, as the mirror has them.
"""

from collections.abc import Callable
from typing import Any

from sqlalchemy import ColumnClause, ColumnElement, Connection, literal, select
from sqlalchemy.sql.visitors import replacement_traverse

from gateway.catalog.policy import Action
from gateway.mirror.accept.pending import differing
from gateway.mirror.accept.trial_write import TrialWrite
from gateway.mirror.journal.change import Operation
from gateway.mirror.journal.codec import Ref
from gateway.mirror.journal.tables import JournalTable, Values

# By class and action: the condition on the rows that the caller may write, if there is one.
Rules = Callable[[type, Action], ColumnElement[bool] | None]


def check_reach(
    connection: Connection,
    write: TrialWrite,
    stored: Values,
    unfinished: list[Operation],
    rules: Rules,
) -> None:
    target = write.target
    if write.action == "create" or (rule := rules(target.cls, write.action)) is None:
        return
    pending = {n: value for earlier in unfinished for n, value in (earlier.body or {}).items()}
    # An operation may also have been confirmed since the trial read the row.
    coming = {name: stored[name] for name in differing(write.seen, stored) if name in stored}
    coming |= target.decode({n: value for n, value in pending.items() if n in target.columns})
    if not coming or (before := with_values(rule, target, coming)) is None:
        return
    after = with_values(rule, target, coming | write.values)
    at_key = (getattr(target.cls, n) == part for n, part in zip(target.key, write.key, strict=True))
    query = select(literal(1)).select_from(target.cls).where(*at_key, before, after)
    if connection.scalar(query) is None:
        detail = "An earlier change may put this row out of your reach: wait for it."
        raise write.refusal("conflict", detail)


def with_values(rule: ColumnElement[bool], target: JournalTable, values: Values) -> Any:
    """The rule with values in place of their columns, or None if it reads none of those."""
    replaced = []

    def replace(element: Any, **options: Any) -> Any:
        name = target.names.get(element) if isinstance(element, ColumnClause) else None
        if name is None or name not in values:
            return None
        replaced.append(name)
        # A parent that is not created yet cannot vouch for the row.
        return literal(None if isinstance(values[name], Ref) else values[name], element.type)

    changed = replacement_traverse(rule, {}, replace)
    return changed if replaced else None
