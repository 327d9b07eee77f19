"""What a write is going to do, as plain values."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy.orm import InstanceState


@dataclass
class Written:
    """The instances that a body named, for whoever records the write."""

    roots: list[Any]
    pointers: dict[InstanceState[Any], str]
    # What the body set, changed or not, with the foreign keys that its relations set.
    assigned: dict[InstanceState[Any], set[str]]
