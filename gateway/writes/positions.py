"""Numbers the members of an ordering list as the body lists them."""

import itertools
from functools import lru_cache
from typing import Any

from sqlalchemy.ext.orderinglist import OrderingList

from gateway.mapping.mappers import Prop
from gateway.writes.plan import RelationChange


@lru_cache(maxsize=4096)
def position_name(prop: Prop) -> str | None:
    """The members' attribute that holds their place, if the relation is an ordering list."""
    collection = prop.collection_class() if prop.collection_class else None
    return collection.ordering_attr if isinstance(collection, OrderingList) else None


def number(change: RelationChange) -> None:
    """Give the members of an ordering list their positions.

    Members that the caller cannot see keep their positions, and the others go around them. Where
    the body only adds members, they go to the end.
    """
    name = position_name(change.prop)
    if name is None:
        return
    collection = vars(change.owner.instance)[change.prop.key]
    rows = change.members
    kept: Any = change.current
    if not change.is_whole:
        rows = [row for row in change.added if row.values.get(name) is None]
    else:
        kept = (member for member in kept if id(member) in change.unseen)
    taken = {getattr(member, name) for member in kept} - {None}
    last = max(taken) if taken and not change.is_whole else None
    if isinstance(last, int) and collection.ordering_func(
        1, collection
    ) == 1 + collection.ordering_func(0, collection):
        positions: Any = itertools.count(last + 1)
    else:
        start = 0 if change.is_whole else len(change.current)
        numbered = (collection.ordering_func(at, collection) for at in itertools.count(start))
        positions = (position for position in numbered if position not in taken)
    for row, position in zip(rows, positions, strict=False):
        setattr(row.instance, name, position)
    if taken:
        list.sort(
            collection, key=lambda member: (getattr(member, name) is None, getattr(member, name))
        )
