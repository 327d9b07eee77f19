"""Reads the fields of one object into the changes to its row, and refuses what may not change."""

from functools import lru_cache
from typing import Any

from sqlalchemy import Column

from gateway.catalog import ColumnInfo, ModelInfo
from gateway.database.traits import traits_of
from gateway.errors import InvalidValue, shown, suggestion
from gateway.mapping.foreign_keys import to_ones_using
from gateway.mapping.frozen import FrozenType, frozen_of
from gateway.mapping.values import Converter, python_type_of
from gateway.writes.body import derived
from gateway.writes.body.comparing import is_restated, means_the_same
from gateway.writes.body.sources import Source
from gateway.writes.faults import Place
from gateway.writes.plan import RowChange
from gateway.writes.scope import Scope


def read_fields(scope: Scope, row: RowChange, source: Source) -> None:
    model = row.model
    ordinary = _ordinary(model) if row.created else {}
    for name, sent in source.data.items():
        place = (source.place, name)
        if name in ordinary and sent is not None and name not in row.places:
            row.places[name] = place
            try:
                row.values[name] = ordinary[name](sent)
            except InvalidValue as error:
                scope.faults.add(place, str(error))
        elif name in model.columns:
            _read_column(scope, row, model.columns[name], sent, place)
        elif name in model.derived:
            _read_derived(scope, row, name, sent, place)
        elif name not in model.relations:
            near = suggestion(str(name), _known_names(scope, model))
            if source.place is None and isinstance(sent, dict) and _could_wrap(model, sent):
                near = " Send the row bare, or alone under the key that a GET gives it."
            scope.faults.add(place, f"{model.name!r} has no field {shown(name)}.{near}")


def spell_numbers_of_guard(row: RowChange, source: Source) -> None:
    """Turn integers that a guard has set on text columns into text.

    The caller cannot answer for an integer, such as a digest, that a guard gives as text.
    """
    for name, value in source.data.items():
        if type(value) is int and value is not source.sent.get(name):
            column = row.model.columns.get(name)
            if column is not None and python_type_of(column.type) is str:
                source.data[name] = str(value)


def is_left_to_database(scope: Scope, row: RowChange, name: str) -> bool:
    """Whether the database may replace this column's value before it judges the row.

    A missing value or a null is then not refused in advance, so faults come one at a time.
    """
    if scope.session is None or row.model.mirrored:
        return False
    mapper = row.model.mapper
    connection = scope.session.connection({"mapper": mapper})
    return any(
        traits_of(connection, column.table).may_set(column.name, stored=row.stored)
        for column in mapper.column_attrs[name].columns
        if isinstance(column, Column)
    )


def why_closed(row: RowChange, name: str, by_setter: bool = False) -> str | None:
    """Why the caller may not change this column, whether by its name or through a relation."""
    return _why_closed(row.model, name, row.stored, by_setter)


@lru_cache(maxsize=16384)
def _why_closed(model: ModelInfo, name: str, stored: bool, by_setter: bool) -> str | None:
    mapper = model.mapper
    prop, column = mapper.column_attrs[name], model.columns.get(name)
    to_ones = to_ones_using(mapper, name)
    if stored and any(part.name == name for part in model.key):
        return "the key of a row cannot be changed"
    if stored and name == model.discriminator:
        return "the type of a row cannot be changed"
    if column is not None and not column.writable and not by_setter:
        return "this field is read-only"
    for policy in () if by_setter else model.policies:
        for closed in (policy.readonly, policy.on_create):
            if name in closed or any(to_one.key in closed for to_one in to_ones):
                return "this field is read-only"
    frozen = frozen_of(prop) if column is None else column.frozen
    for to_one in to_ones:
        frozen |= frozen_of(to_one)
    return why_frozen(frozen, stored)


def why_frozen(frozen: FrozenType, stored: bool) -> str | None:
    if frozen == FrozenType.ALWAYS:
        return "this field is frozen: it can never be set"
    if frozen == FrozenType.UPDATE and stored:
        return "this field is frozen: it can be set only on a new row"
    if frozen == FrozenType.CREATE and not stored:
        return "this field is frozen: it cannot be set on a new row"
    return None


@lru_cache(maxsize=4096)
def _ordinary(model: ModelInfo) -> dict[str, Converter]:
    """The columns of a new row that only need converting, which is most of most bodies."""
    return {
        name: column.convert
        for name, column in model.columns.items()
        if name != model.discriminator and not is_version(model, column)
        if _why_closed(model, name, False, False) is None
    }


def _read_column(scope: Scope, row: RowChange, column: ColumnInfo, sent: Any, place: Place) -> None:
    name = column.name
    if row.stored and name in row.key and is_restated(sent, row.key[name]):
        return None
    if row.created and name == row.model.discriminator:
        return None  # it has chosen the class
    counts = is_version(row.model, column)
    in_key = row.stored and column in row.model.key
    compared = not row.created and (in_key or counts or (column.readable and not row.blind))
    held = getattr(row.instance, name) if compared else None
    if compared and is_restated(sent, held):
        return _restate(row, name)
    row.places.setdefault(name, place)
    try:
        value = column.convert(sent)
    except InvalidValue as error:
        return scope.faults.add(place, why_closed(row, name) or str(error))
    if compared and means_the_same(value, held, column.convert):
        return _restate(row, name)
    if in_key and name in row.key and value == row.key[name]:
        return None
    if counts:
        if row.stored:
            detail = "the row has changed since this version: read it again and retry"
            scope.faults.add(place, detail, "version_conflict")
        return None
    if why := why_closed(row, name):
        # A form sends null for what it leaves to the server.
        if row.stored or not (value is None or is_restated(value, row.forced.get(name))):
            scope.faults.add(place, why)
        return None
    if value is None and not column.nullable and not column.type.should_evaluate_none:
        if not row.stored and (column.required or column in row.model.key):
            del row.places[name]  # as good as left out
            return None
        if not is_left_to_database(scope, row, name):
            return scope.faults.add(place, "this field cannot be null")
    return _record(scope, row, row.values, name, value, place)


def _read_derived(scope: Scope, row: RowChange, name: str, sent: Any, place: Place) -> None:
    info = row.model.derived[name]
    compared = not row.created and info.readable and not row.blind
    held = derived.value_of(row.instance, name) if compared else None
    if compared and is_restated(sent, held):
        return None
    try:
        columns = derived.as_columns(row.model, name, sent) if info.writable else None
        for column, part, step in columns or ():
            _read_column(scope, row, column, part, place if step is None else (place, step))
        if columns is not None:
            return None
        convert = derived.converter(row.model.mapper, name)
        value = convert(sent)
    except InvalidValue as error:
        return scope.faults.add(place, str(error))
    if compared and means_the_same(value, held, convert):
        return None
    if info.writable:
        return _record(scope, row, row.derived, name, value, place)
    if row.stored or value is not None:
        scope.faults.add(place, "this field is read-only")
    return None


def _record(
    scope: Scope, row: RowChange, changes: dict[str, Any], name: str, value: Any, place: Place
) -> None:
    if name in changes and not is_restated(value, changes[name]):
        scope.faults.add(place, "the body gives this field of the same row another value too")
    changes[name], row.places[name] = value, place
    row.stated.add(name)


def _restate(row: RowChange, name: str) -> None:
    if why_closed(row, name) is None:
        row.stated.add(name)


def is_version(model: ModelInfo, column: ColumnInfo) -> bool:
    """A counter that the ORM or the database advances, as against one that callers set."""
    counter: Any = model.mapper.version_id_col
    if counter is None or not any(counter is own for own in column.prop.columns):
        return False
    by_database = counter.server_onupdate is not None or counter.system
    return model.mapper.version_id_generator is not False or by_database


def _could_wrap(model: ModelInfo, content: dict[str, Any]) -> bool:
    return bool(content) and content.keys() <= {"_id", *model.columns, *model.relations}


def _known_names(scope: Scope, model: ModelInfo) -> list[str]:
    relations = (
        name
        for name, relation in model.relations.items()
        if scope.allows(relation.target, "read") or scope.allows(relation.target, "create")
    )
    return [*model.columns, *model.derived, *relations]
