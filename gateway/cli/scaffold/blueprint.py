"""What has been learnt of an API, from a sample or a document, before it is written as code."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field
from typing import Any

UPSTREAM = "api"


class Kind(enum.Enum):
    INTEGER = "integer"
    NUMBER = "number"
    DECIMAL = "long number"
    BOOLEAN = "boolean"
    TEXT = "text"
    UUID = "UUID"
    DATE = "date"
    INSTANT = "timestamp"
    LOCAL_TIME = "timestamp without zone"
    OBJECT = "JSON object"
    ARRAY = "JSON array"
    ANY = "any JSON"


KEY_KINDS = (Kind.INTEGER, Kind.TEXT, Kind.UUID)


@dataclass(eq=False)
class Field:
    name: str  # as the upstream spells it, which may be any text
    kind: Kind
    nullable: bool = False
    readonly: bool = False
    writeonly: bool = False
    seen: set[str] | None = None  # sampled values that could be keys; None from a document
    attribute: str = ""
    target: Table | None = None
    relation: str = ""
    collection: str = ""  # the relation back, on the target


Path = list[str | Field]  # literal text, and the fields that fill its placeholders


@dataclass(eq=False)
class Table:
    name: str
    path: Path
    fields: list[Field] = field(default_factory=list)
    key: list[Field] = field(default_factory=list)
    row_path: Path | None = None
    options: dict[str, Any] = field(default_factory=dict)  # of its `Resource`
    forbidden: list[str] = field(default_factory=list)  # actions that the upstream lacks
    origin: str = ""  # what the guesses rest on
    notes: list[str] = field(default_factory=list)
    class_name: str = ""

    def field_named(self, name: str) -> Field | None:
        return next((one for one in self.fields if one.name == name), None)


@dataclass
class Blueprint:
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def template(path: Path) -> str:
    """A path as `Resource` takes it."""
    return "".join(
        f"{{{part.attribute}}}"
        if isinstance(part, Field)
        else part.replace("{", "{{").replace("}", "}}")
        for part in path
    )


def place(names: tuple[str, ...]) -> str | tuple[str, ...]:
    """Nested names as `Resource` takes them: dotted, unless a name would be misread so."""
    return ".".join(names) if all(name and "." not in name for name in names) else names
