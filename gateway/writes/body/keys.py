"""Works out which row an object of a body names, and which class a new one is of."""

from typing import Any

from sqlalchemy.orm import MANYTOONE, ONETOMANY

from gateway.catalog import ColumnInfo, ModelInfo, RelationInfo
from gateway.errors import InvalidValue, shown, suggestion
from gateway.mapping.foreign_keys import keys_of, pairs_of, to_ones_using
from gateway.mapping.spelling import to_json
from gateway.writes.body.sources import Source
from gateway.writes.faults import Faults
from gateway.writes.plan import RowChange


def key_in(
    data: dict[str, Any],
    model: ModelInfo,
    owner: RowChange | None,
    relation: RelationInfo | None,
    columns: tuple[ColumnInfo, ...] = (),
) -> dict[str, Any]:
    """The parts of the key that an object gives, or that follow from the rows it is linked to.

    A part that does not convert is left out, for the reading of the fields to report. `columns`
    stand for the key, if they are given.
    """
    implied = {}
    if owner is not None and relation is not None and relation.prop.direction is ONETOMANY:
        implied = {pair.child: pair.parent for pair in pairs_of(relation.prop)}
    key = {}
    for column in columns or model.key:
        name = column.name
        sent = data.get(name)
        if sent is None and owner is not None and name in implied:
            value = owner.own_value(implied[name])
        elif sent is None and (sent := _linked(data, model, name)) is None:
            continue
        else:
            try:
                value = column.convert_operand(sent)
            except InvalidValue:
                continue
        if value is not None and not isinstance(value, dict | list):
            key[name] = value
    return key


def only_refers(source: Source, model: ModelInfo, relation: RelationInfo | None) -> bool:
    """Whether an object is a bare key, which nobody sends in order to create a row."""
    names = {column.name for column in model.key}
    if relation is None or source.data.keys() != names:
        return False
    if relation.prop.direction is MANYTOONE:
        return True
    links = {name for key in keys_of(model.mapper) for name in key.names}
    is_generated = not any(column.required for column in model.key)
    return is_generated and not model.columns.keys() <= names | links


def class_of_new(source: Source, model: ModelInfo, faults: Faults) -> ModelInfo | None:
    name, mapper = model.discriminator, model.mapper
    if name is None:
        return model
    column = model.columns.get(name)
    sent = source.data.get(column.name) if column else None
    is_mere_base = model.subclasses and mapper.polymorphic_identity is None
    if sent is None and not (mapper.polymorphic_abstract or is_mere_base):
        return model
    choices = {
        to_json(member.mapper.polymorphic_identity): member
        for member in model.family()
        if member.mapper.polymorphic_identity is not None
    }
    if column is None:
        faults.add(source.place, f"a new {model.name!r} must be created as one of its kinds")
        return None
    try:
        return choices[to_json(column.convert(sent))]
    except (InvalidValue, KeyError, TypeError):
        names = sorted(map(str, choices))
        got = "" if sent is None else f", got {shown(sent)}.{suggestion(str(sent), names)}"
        faults.add((source.place, column.name), f"expected one of {', '.join(names)}{got}")
        return None


def _linked(data: dict[str, Any], model: ModelInfo, name: str) -> Any:
    """The part of a key that a related object gives.

    An association object may give a part of its key as the row that it leads to.
    """
    for prop in to_ones_using(model.mapper, name):
        if isinstance(parent := data.get(prop.key), dict):
            return next(parent.get(pair.parent) for pair in pairs_of(prop) if pair.child == name)
    return None
