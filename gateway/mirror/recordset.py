"""Sends PostgreSQL many rows of our own tables as one JSON parameter.

Its driver would run a statement for each, and take the GIL from the event loop as often.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import JSON, Connection, Subquery, Text, bindparam, cast, column, func, select

_WORTHWHILE = 8


def suits(connection: Connection, rows: Sequence[Any]) -> bool:
    return len(rows) >= _WORTHWHILE and connection.dialect.name == "postgresql"


def table_of(columns: Iterable[Any]) -> Subquery:
    """The rows that `parameters` binds, with these names and types."""
    records = func.json_to_recordset(cast(bindparam("rows", type_=Text), JSON))
    typed = records.table_valued(*(column(c.name, c.type) for c in columns)).render_derived(
        with_types=True
    )
    # The planner would guess at 100 rows, and might scan the table that they are joined to.
    return select(typed).limit(bindparam("row_count")).subquery()


def parameters(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {"rows": json.dumps(rows, ensure_ascii=False), "row_count": len(rows)}
