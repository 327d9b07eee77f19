"""How far an incremental pull has come, in the field that says when a row last changed."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

from gateway.mapping.spelling import to_text
from gateway.mapping.values import python_type_of
from gateway.upstream.row_format import RowFormat
from gateway.upstream.templates import fill_params


class Cursor:
    def __init__(self, row_format: RowFormat, name: str, stored: str | None) -> None:
        self.name = name
        self._resource = row_format.resource
        self._field = row_format.fields[name]
        self._kind = python_type_of(self._field.column.type)
        self._stored = self._field.converter(stored)
        self._newest = self._stored
        # A row may change behind the pull while later rows change ahead of it, and a row may bear
        # a date in the future. Neither may carry the cursor past the start of the pull.
        start = dt.datetime.now(dt.UTC)
        moments: dict[type, dt.date] = {dt.datetime: start, dt.date: start.date()}
        self._ceiling = self._field.converter(moments.get(self._kind))

    def params(self) -> dict[str, str]:
        if self._stored is None:
            return {}
        since, look_back = self._stored, self._resource.look_back
        if self._kind is dt.datetime:
            since = since.replace(tzinfo=dt.UTC) - dt.timedelta(seconds=look_back)
        elif self._kind is dt.date:
            since += dt.timedelta(days=-look_back // 86_400)
        else:
            since -= self._kind(look_back)
        return fill_params(self._resource.changed_since or {}, {self.name: since})

    def saw(self, values: Iterable[Any]) -> None:
        self._newest = max(_given(*values, self._newest), default=None)

    def missed(self, values: Iterable[Any]) -> None:
        """Rows that were listed and not written must be listed again."""
        self._ceiling = min(_given(*values, self._ceiling), default=None)

    def reached(self) -> str | None:
        if self._newest is None:
            return None
        return to_text(min(_given(self._newest, self._ceiling)))


def _given(*values: Any) -> list[Any]:
    return [value for value in values if value is not None]
