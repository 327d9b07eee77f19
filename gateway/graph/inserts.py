"""Readies new rows for their insert."""

from sqlalchemy import null

from gateway.graph.plan import Row


def keep_nulls(rows: list[Row]) -> None:
    """The ORM takes None for "not given", and would let the column's default in."""
    for row in rows:
        held = vars(row.instance)
        for name, value in row.values.items():
            if value is None and held.get(name, ...) is None:
                stored = row.model.mapper.column_attrs[name].columns[0]
                has_default = stored.default is not None or stored.server_default is not None
                if has_default and not stored.type.should_evaluate_none:
                    held[name] = null()
