"""Looks the names of a URL up in the catalog, as far as the caller may know of them."""

from collections.abc import Iterator

from gateway.catalog import Caller, ModelInfo, RelationInfo
from gateway.errors import ApiError, shown, suggestion
from gateway.mapping.spelling import to_text
from gateway.reads.conditions.fields import comparable_columns, orderable


def relation_named(model: ModelInfo, name: str) -> RelationInfo | None:
    relation = model.relations.get(name)
    return relation if relation is not None and relation.readable else None


def relation_names(model: ModelInfo, caller: Caller) -> list[str]:
    """The relations that a suggestion may mention."""
    return [
        name
        for name, relation in model.relations.items()
        if relation.readable and caller.allows(relation.target, "read")
    ]


def column_names(model: ModelInfo) -> list[str]:
    return [name for name, column in model.columns.items() if column.readable]


def sortable(model: ModelInfo, name: str, caller: Caller) -> list[str]:
    """What a misspelt name in an order may have meant."""
    known = [column.name for column in comparable_columns(model).values() if orderable(column)]
    return known + dotted_like(model, name, caller)


def dotted_like(model: ModelInfo, name: str, caller: Caller) -> list[str]:
    """A dotted name with each of the model's relations in place of its first part."""
    _, dot, rest = name.partition(".")
    return [f"{relation}.{rest}" for relation in relation_names(model, caller)] if dot else []


def paths_in(
    model: ModelInfo, name: str
) -> Iterator[tuple[tuple[RelationInfo, ...], ModelInfo, str]]:
    """Each way to read a dotted name as relations and a rest: a name may hold a dot itself."""
    path: tuple[RelationInfo, ...] = ()
    while True:
        yield path, model, name
        dots = (at for at, character in enumerate(name) if character == ".")
        relation = next(filter(None, (relation_named(model, name[:at]) for at in dots)), None)
        if relation is None:
            return
        path, model, name = (*path, relation), relation.target, name[len(relation.name) + 1 :]


def cast(model: ModelInfo, identity: str, caller: Caller, code: str) -> ModelInfo:
    """The class in the model's family that has this polymorphic identity."""
    known = []
    for member in model.family():
        own = member.mapper.polymorphic_identity
        if own is None:
            continue
        if identity in (to_text(own), to_text(getattr(own, "value", own))):
            return member
        if caller.allows(member, "read"):
            known.append(to_text(own))
    near = suggestion(identity, known)
    raise ApiError(code, f"{model.name!r} has no polymorphic identity {shown(identity)}.{near}")
