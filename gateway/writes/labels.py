"""Remembers the `_id`s of earlier writes, for the `_ref`s of later ones in the same batch."""

from typing import Any, NamedTuple

from sqlalchemy.orm.attributes import instance_state

from gateway.catalog import ModelInfo
from gateway.database.keys import Key
from gateway.mapping.spelling import to_json
from gateway.writes.plan import RowChange


class Labelled(NamedTuple):
    model: ModelInfo
    key: Key

    def as_object(self) -> dict[str, Any]:
        """The object with which a body names this row."""
        return {c.name: to_json(part) for c, part in zip(self.model.key, self.key, strict=True)}


class Labels:
    def __init__(self) -> None:
        self._rows: dict[int | str, dict[Labelled, None]] = {}

    def add(self, labelled: list[tuple[int | str, RowChange]]) -> None:
        """Note rows that have been flushed."""
        for label, row in labelled:
            state = instance_state(row.instance)
            key = state.identity or tuple(state.dict[column.name] for column in row.model.key)
            self._rows.setdefault(label, {})[Labelled(row.model, key)] = None

    def rows(self, label: int | str) -> list[Labelled]:
        return list(self._rows.get(label, ()))
