"""Gives each child its own name for the `backref` of a `relationship()` that they inherit."""

from typing import Any

from sqlalchemy.orm import RelationshipProperty


class Backrefs:
    """A name that no two children share stays, as SQLAlchemy would have it."""

    def __init__(self) -> None:
        self._claims: dict[tuple[Any, ...], list[tuple[RelationshipProperty[Any], str]]] = {}

    def add(self, declaration: object, relation: RelationshipProperty[Any], table: str) -> None:
        name, _ = _parts(relation)
        target = relation.argument if isinstance(relation.argument, type | str) else None
        rivals = self._claims.setdefault((declaration, target, name), [])
        rivals.append((relation, table))
        for rival, suffix in rivals if len(rivals) > 1 else ():
            if not rival._configure_started:  # or the name is in use already
                rival.backref = f"{name}_{suffix}", _parts(rival)[1]


def _parts(relation: RelationshipProperty[Any]) -> tuple[str, dict[str, Any]]:
    given: Any = relation.backref
    return (given, {}) if isinstance(given, str) else given
