"""Creates, updates and deletes for the views: from the request's body to the keys it saved."""

from dataclasses import dataclass
from typing import Any

from gateway.catalog import ModelInfo, RelationInfo


@dataclass
class Parent:
    """The row whose collection a URL such as `/artist@1/albums` creates in."""

    model: ModelInfo
    key: tuple[Any, ...]
    relation: RelationInfo


@dataclass
class Saved:
    """The primary keys of the body's top rows, and whether they came as an array."""

    keys: list[tuple[Any, ...]]
    many: bool
