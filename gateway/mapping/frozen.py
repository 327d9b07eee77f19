"""When an attribute may be written, as recorded in its column's or relationship's `info`."""

import enum
from typing import Any

from sqlalchemy.orm import ColumnProperty, MapperProperty


class FrozenType(enum.IntFlag):
    """The stages of a model's life in which a field is read-only.

    With `CREATE` it cannot be given to a new row, with `UPDATE` it cannot be changed later, and
    with `ALWAYS` neither. A plain column takes it as `info={"frozen": FrozenType.UPDATE}`.
    """

    NONE = 0
    CREATE = 1
    UPDATE = 2
    ALWAYS = 3
    NEVER = NONE


def info_of(prop: MapperProperty[Any]) -> dict[Any, Any]:
    """The `info` of a mapped attribute, together with that of its column."""
    if isinstance(prop, ColumnProperty):
        return {**getattr(prop.columns[0], "info", {}), **prop.info}
    return prop.info


def frozen_of(prop: MapperProperty[Any]) -> FrozenType:
    return FrozenType(info_of(prop).get("frozen", FrozenType.NONE))
