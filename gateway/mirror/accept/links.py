"""What a write does to link tables. Their rows have no objects, so states are compared.

An operation on a link says that a pair of rows is to be linked or not, whatever key the link has.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sqlalchemy import Connection

from gateway.mirror.accept.placeholders import awaited_in_link
from gateway.mirror.accept.planning import Step
from gateway.mirror.accept.steps import differing
from gateway.mirror.accept.trial import Side, Write
from gateway.mirror.journal import records
from gateway.mirror.journal.targets import Key, Target, Values

Rows = dict[Target, dict[Key, Values]]


@dataclass
class Links:
    sides: dict[Side, set[Key]]  # the rows whose links the write changed or restated
    caller: str | None
    _after: Rows = field(default_factory=dict)

    def note_outcome(self, connection: Connection) -> None:
        """To be called before the trial is rolled back."""
        self._after = self._read(connection)

    def unsettled(self, connection: Connection) -> Rows:
        """Those of the links that earlier changes have yet to make or remove."""
        found: Rows = {}
        for side, owners in self.sides.items():
            for operation, caller in records.open_in(connection, side.link.name):
                pair = side.link.decode(operation.key)
                is_ours = tuple(pair.get(name) for name in side.names) in owners
                # Members that this caller may be unable to see are not theirs to drop or restore.
                if is_ours and (caller == self.caller or not side.has_unseen_members):
                    found.setdefault(side.link, {})[side.link.key_of(pair)] = pair
        return found

    def steps(self, connection: Connection, writes: list[Write]) -> Iterator[Step]:
        # In this order: whatever is no longer open when we look has reached its table by then.
        unsettled, before = self.unsettled(connection), self._read(connection)
        for link, rows in self._after.items():
            old, open_pairs = before[link], unsettled.get(link, {})
            taken = set(_written_as_objects(link, writes))
            for pair, row in (open_pairs | old | rows).items():
                if pair in taken:
                    continue
                values = {n: value for n, value in row.items() if n not in awaited_in_link(link)}
                if pair not in rows:
                    yield Step(Write(link, "delete", pair), row)
                elif pair not in old or pair in open_pairs:
                    given = {name: value for name, value in values.items() if value is not None}
                    yield Step(Write(link, "create", pair, given))
                elif changed := differing(values, old[pair]):
                    yield Step(Write(link, "update", pair, changed), old[pair])

    def _read(self, connection: Connection) -> Rows:
        rows: Rows = {}
        for side, owners in self.sides.items():
            found = side.link.read(connection, owners, by=side.names)
            rows.setdefault(side.link, {}).update(found)
        return rows


def _written_as_objects(link: Target, writes: Iterable[Write]) -> Iterator[Key]:
    """An association object of the same table is an operation already."""
    columns = [link.columns[name] for name in link.key]
    for write in writes:
        if write.target.tables == link.tables and (write.action != "update" or write.values):
            for row in (write.seen, write.seen | write.values):
                yield tuple(map(row.get, write.target.names_of(columns) or ()))
