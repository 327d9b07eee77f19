"""What a write does to link tables, whose rows have no objects.

An operation on a link says that a pair of rows is to be linked or not, whatever key the link has,
so it does no harm where that is so already.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from sqlalchemy import Connection, Delete, Executable, Insert
from sqlalchemy.orm import PassiveFlag, RelationshipProperty
from sqlalchemy.orm.attributes import instance_state

from gateway.catalog.policy import rules_for
from gateway.database.keys import Key
from gateway.mirror.accept.placeholders import awaited, placeholder, serials
from gateway.mirror.accept.trial_write import State, TrialWrite
from gateway.mirror.journal import claims, subjects
from gateway.mirror.journal.codec import Ref
from gateway.mirror.journal.tables import JournalTable, JournalTables, Values
from gateway.writes.plan import NamedLink

# A link's row, whether it is about to be linked (if that is known), and who asked for it.
_Pending = tuple[Values, bool | None, str | None]


class _Side(NamedTuple):
    """A link table, as one of the two models that it joins has it."""

    link: JournalTable
    names: tuple[str, ...]  # the columns that refer to that model
    is_ruled: bool  # callers may differ in the members that they can see or link


class Links:
    def __init__(self, tables: JournalTables, caller: str | None) -> None:
        self._tables = tables
        self._caller = caller
        self._serials = serials()
        self._linked: dict[tuple[JournalTable, Key], bool] = {}
        self._listed: dict[_Side, dict[Key, dict[Key, None]]] = {}  # by owner, all its pairs
        self._named: dict[_Side, dict[Key, dict[Key, bool]]] = {}  # by owner, some pairs

    @property
    def reach_an_upstream(self) -> bool:
        lists = self._tables.lists
        is_linking = any(link.upstream or link.tables[0] in lists for link, _ in self._linked)
        return is_linking or bool(self.whole_lists())

    def whole_lists(self) -> dict[tuple[JournalTable, Any], list[Any]]:
        """By link table and row, the members of the upstream's lists that the body gave in full."""
        found: dict[tuple[JournalTable, Any], list[Any]] = {}
        for side, listed in self._listed.items():
            _, field = self._tables.lists.get(side.link.tables[0], (None, None))
            if field and side.names == (field.owner.key,) and not side.is_ruled:
                at = side.link.key.index(field.member.column.key)
                found |= {(side.link, o[0]): [p[at] for p in pairs] for o, pairs in listed.items()}
        return found

    def hear(self, statement: Executable, rows: list[Values]) -> bool:
        """Note a flush's statement, if it links or unlinks. It may add to `rows`."""
        link = self._tables.links.get(getattr(statement, "table", None))
        if link is None or not isinstance(statement, Insert | Delete):
            return False
        if any(row.keys() != set(link.key) for row in rows):
            return False
        for row in rows:
            self._linked[link, link.key_of(row)] = isinstance(statement, Insert)
            # A key from the mirror table's own sequence may be one that the upstream has given out.
            for name in _awaited_in(link) if isinstance(statement, Insert) else ():
                row[name] = placeholder(link.columns[name], next(self._serials))
        return True

    def note_listing(self, owner: State, prop: RelationshipProperty[Any]) -> None:
        """Note that the body gave all the members of this relation."""
        link = self._tables.links[prop.secondary]
        ours = _link_values(owner, prop.synchronize_pairs)
        members = owner.get_history(prop.key, PassiveFlag.PASSIVE_OFF).non_deleted()
        theirs = prop.secondary_synchronize_pairs or ()
        rows = (ours | _link_values(instance_state(m), theirs) for m in members if m is not None)
        listed = self._listed.setdefault(self._side(prop), {})
        listed[tuple(ours.values())] = {tuple(map(row.get, link.key)): None for row in rows}

    def note_named(self, owner: State, prop: RelationshipProperty[Any], named: NamedLink) -> None:
        """Note that the body said of one row whether it is a member of this relation."""
        side, ours = self._side(prop), _link_values(owner, prop.synchronize_pairs)
        key = dict(zip(prop.mapper.primary_key, named.key, strict=True))
        theirs = {link.key: key.get(far) for far, link in prop.secondary_synchronize_pairs or ()}
        pairs = self._named.setdefault(side, {}).setdefault(tuple(ours.values()), {})
        pairs[tuple(map((ours | theirs).get, side.link.key))] = named.is_linked

    def _side(self, prop: RelationshipProperty[Any]) -> _Side:
        link, far = self._tables.links[prop.secondary], self._tables.get(prop.mapper.class_)
        is_ruled = far is None or bool(rules_for(far.policies, "read", "update"))
        is_ruled |= bool(link.entity and link.entity.policies)
        return _Side(link, tuple(str(column.key) for _, column in prop.synchronize_pairs), is_ruled)

    def contested(
        self, connection: Connection, seconds: float | None
    ) -> dict[tuple[JournalTable, Key], bool]:
        """The body's say on the pairs that the trial may have seen in an older state."""
        found = {}
        for side in {**self._listed, **self._named}:
            listed, named = self._listed.get(side, {}), self._named.get(side, {})
            is_list = side.link.tables[0] in self._tables.lists
            pending = self._pending_in_lists if is_list else self._pending_links
            for row, coming, caller in pending(connection, side, seconds):
                owner, pair = tuple(map(row.get, side.names)), side.link.key_of(row)
                say = pair in listed[owner] if owner in listed else named.get(owner, {}).get(pair)
                # Where a rule hides members, a body overrides only its caller's own pending links.
                may_decide = caller == self._caller or not side.is_ruled
                if say is not None and say is not coming and may_decide:
                    found[side.link, pair] = say
        return found

    def _pending_links(
        self, connection: Connection, side: _Side, seconds: float | None
    ) -> Iterator[_Pending]:
        columns = [side.link.columns[name] for name in side.names]
        spoken_of = {*self._listed.get(side, ()), *self._named.get(side, ())}
        owners = [list(zip(columns, owner, strict=True)) for owner in spoken_of]
        wanted = (*map(subjects.joining, owners), *map(subjects.leaving, owners))
        for operation, caller in claims.every(connection, filter(None, wanted), seconds):
            if operation.target == side.link.name and operation.row is not None:
                yield side.link.decode(operation.key), None, caller

    def _pending_in_lists(
        self, connection: Connection, side: _Side, seconds: float | None
    ) -> Iterator[_Pending]:
        """The same where an upstream keeps the links as lists, whichever side the body is on."""
        target, field = self._tables.lists[side.link.tables[0]]
        names = str(field.owner.key), str(field.member.column.key)
        sides = (self._listed.get(side, {}), self._named.get(side, {}))
        spoken_of: dict[Any, set[Any]] = {}  # by the row that has the list, the body's members
        for pair in (pair for by_owner in sides for pairs in by_owner.values() for pair in pairs):
            owner, member = (pair[side.link.key.index(name)] for name in names)
            spoken_of.setdefault(owner, set()).add(member)
        ends = {(side.link.columns[side.names[0]], key[0]) for some in sides for key in some}
        ends |= {(field.owner, owner) for owner in spoken_of}
        wanted = filter(None, (subjects.listing(*end) for end in ends))
        for operation, caller in claims.every(connection, wanted, seconds):
            if operation.row is None:
                continue
            (owner,) = target.decode(operation.key).values()
            members = target.decode({field.name: (operation.body or {})[field.name]})[field.name]
            if not isinstance(members, dict):  # a whole list unlinks all that it leaves out
                left_out = dict.fromkeys(spoken_of.get(owner, ()), False)
                members = left_out | dict.fromkeys(members, True)
            for member, is_linked in members.items():
                if not isinstance(member, Ref):
                    yield dict(zip(names, (owner, member), strict=True)), is_linked, caller

    def writes(
        self, others: list[TrialWrite], contested: dict[tuple[JournalTable, Key], bool]
    ) -> Iterator[TrialWrite]:
        taken = set(self._written_as_objects(others))
        for (link, pair), is_linked in (contested | self._linked).items():
            if (link, pair) not in taken:
                row = dict(zip(link.key, pair, strict=True))
                if is_linked:
                    yield TrialWrite(link, "create", pair, row)
                else:
                    yield TrialWrite(link, "delete", pair, seen=row)

    def _written_as_objects(
        self, writes: Iterable[TrialWrite]
    ) -> Iterator[tuple[JournalTable, Key]]:
        """Find the pairs that the trial wrote as association objects, which are operations."""
        for write in writes:
            link = self._tables.links.get(write.target.tables[0])
            if link and write.action != "update":
                names = write.target.names_of(link.columns[name] for name in link.key) or ()
                yield link, tuple(map((write.seen | write.values).get, names))


def _awaited_in(link: JournalTable) -> list[str]:
    if link.entity is None:
        return []
    names = (link.entity.columns[name].key for name in awaited(link.entity))
    return [name for name in names if name not in link.key]


def _link_values(state: State, pairs: Iterable[tuple[Any, Any]]) -> Values:
    return {
        in_link.key: state.attrs[state.mapper.get_property_by_column(column).key].value
        for column, in_link in pairs
    }
