"""Steers which rows of a field's link table a flush writes from each of its two sides.

SQLAlchemy keeps a set of the (holder, member) pairs that one side has dealt with, and the other
passes over them. Pairs are put into that set here.
"""

from functools import partial
from typing import Any

from gateway.model.write_plan import NO_SQL


def guard_links(relation: Any) -> None:
    processor = relation._dependency_processor
    processor.process_saves = partial(_save_links, processor)


def _save_links(processor: Any, flush: Any, states: Any) -> None:
    states, done = list(states), processor._get_reversed_processed_set(flush)
    if done is None:
        type(processor).process_saves(processor, flush, states)
        return
    histories = {
        state: flush.get_attribute_history(state, processor.key, NO_SQL) for state in states
    }
    # A row that is only now inserted has no link to delete, whatever the other side remembers.
    done.update(
        (state, other)
        for state, history in histories.items()
        for other in history.deleted or ()
        if state.key is None or other.key is None
    )
    # The reverse side leaves new links to the field, which numbers them in its tuple's order.
    gained = {other for history in histories.values() for other in history.added or ()}
    owners = gained & flush.states.keys() if processor.prop.info.get("follows_order") else ()
    left = [
        (owner, member)
        for owner in owners
        for member in flush.get_attribute_history(
            owner, processor.prop.back_populates, NO_SQL
        ).added
    ]
    done.update((member, owner) for owner, member in left)
    type(processor).process_saves(processor, flush, states)
    done.difference_update(left)
