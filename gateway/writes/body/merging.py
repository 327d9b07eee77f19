"""Reads a collection that is sent as an object, which changes only the members that it names."""

from gateway.database.keys import Key
from gateway.writes import loading
from gateway.writes.body import keys
from gateway.writes.body.sources import BROKEN, Source
from gateway.writes.plan import RelationChange
from gateway.writes.scope import Scope


def note_leaving(scope: Scope, change: RelationChange, source: Source) -> None:
    """Note the keys of the objects under `remove`. Their other fields say nothing.

    One that names no member is no error.
    """
    model, relation = change.relation.target, change.relation
    change.merges = True
    for at, sent in enumerate(source.removals[relation.name]):
        place = ((change.place, "remove"), at)
        parts = keys.key_in(sent, model, change.owner, relation) if isinstance(sent, dict) else {}
        if model.keyless:
            scope.faults.add(place, f"{model.name!r} has no key, so its rows are read-only")
        elif len(parts) == len(model.key):
            change.leaving[tuple(parts.values())] = place
        elif sent is not BROKEN:
            hint = ", ".join(f'"{column.name}": ...' for column in model.key)
            scope.faults.add(place, f"expected an object with a valid key, such as {{{hint}}}")


def settle_leaving(scope: Scope, changes: list[RelationChange]) -> None:
    """Spell the keys to remove as the database does, and fault those that `items` names too."""
    for model in dict.fromkeys(change.relation.target for change in changes if change.leaving):
        group = [change for change in changes if change.relation.target is model]
        # A collation may take text in another letter case for the same key.
        textual = [key for change in group for key in change.leaving if _has_text(key)]
        found = loading.by_key(scope, model, textual, whole=False)
        for change in group:
            change.leaving = {
                change.key_of(found[key]) if key in found else key: place
                for key, place in change.leaving.items()
            }
            for row in change.members:
                key = change.key_of(row.instance) if row.stored else tuple(row.key.values())
                if key in change.leaving:
                    scope.faults.add(change.leaving[key], "this row is under items too")


def _has_text(key: Key) -> bool:
    return any(isinstance(part, str) for part in key)
