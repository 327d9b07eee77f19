"""Writes the imports and the classes of a project's models.py."""

from collections.abc import Iterator
from typing import Any

from gateway.cli.scaffold.blueprint import UPSTREAM, Field, Kind, Table, place, template
from gateway.cli.scaffold.literals import Call, Code, statement

_JSON = "sa.JSON(none_as_null=True)"
# The annotation, and the column's type where the annotation does not imply it.
_TYPES = {
    Kind.INTEGER: ("int", ""),
    Kind.NUMBER: ("float", ""),
    Kind.DECIMAL: ("Decimal", "sa.Numeric(65, 30)"),
    Kind.BOOLEAN: ("bool", ""),
    Kind.TEXT: ("str", ""),
    Kind.UUID: ("UUID", ""),
    Kind.DATE: ("dt.date", ""),
    Kind.INSTANT: ("dt.datetime", ""),
    Kind.LOCAL_TIME: ("dt.datetime", "sa.DateTime"),
    Kind.OBJECT: ("dict[str, Any]", _JSON),
    Kind.ARRAY: ("list[Any]", _JSON),
    Kind.ANY: ("Any", _JSON),
}


def pieces(tables: list[Table]) -> dict[str, str]:
    """What the template of models.py leaves open."""
    fields = [one for table in tables for one in table.fields]
    kinds = {one.kind for one in fields}
    return {
        "decimal": "from decimal import Decimal\n" if Kind.DECIMAL in kinds else "",
        "uuid": "from uuid import UUID\n" if Kind.UUID in kinds else "",
        "policy": "Policy, " if any(map(_policy, tables)) else "",
        "relationship": ", relationship" if any(one.target for one in fields) else "",
        "classes": "\n\n\n".join("\n".join(_class(table, tables)) for table in tables),
    }


def resource_options(table: Table) -> dict[str, Any]:
    options = {"row_path": template(table.row_path)} if table.row_path else {}
    rename = {one.attribute: place((one.name,)) for one in table.fields if _is_renamed(one)}
    return options | table.options | ({"rename": rename} if rename else {})


def _is_renamed(one: Field) -> bool:
    return one.attribute != one.name


def _policy(table: Table) -> dict[str, Any]:
    others = [one for one in table.fields if one not in table.key]
    rules = {
        "readonly": [one.attribute for one in others if one.readonly],
        "writeonly": [one.attribute for one in others if one.writeonly],
        **dict.fromkeys(table.forbidden, "nobody"),
    }
    return {rule: value for rule, value in rules.items() if value}


def _class(table: Table, tables: list[Table]) -> Iterator[str]:
    yield f"class {table.class_name}(Base):"
    yield from statement("__tablename__ = ", table.name)
    resource = Call("Resource", [UPSTREAM, template(table.path)], resource_options(table))
    yield from statement("__upstream__ = ", resource)
    if policy := _policy(table):
        yield from statement("__policy__ = ", Call("Policy", [], policy))
    yield ""
    for one in dict.fromkeys([*table.key, *table.fields]):
        yield from _column(table, one)
    relations = [line for one in table.fields for line in _to_one(table, one)]
    for other in tables:
        for one in other.fields:
            if one.target is table:
                relations += _collection(other, one)
    if relations:
        yield from ["", *relations]


def _column(table: Table, one: Field) -> list[str]:
    annotation, type_ = _TYPES[one.kind]
    keywords: dict[str, Any] = {}
    if one in table.key:
        keywords["primary_key"] = True
        # MariaDB indexes no text of unbounded length.
        type_ = "sa.String(255)" if one.kind is Kind.TEXT else type_
    elif one.nullable and one.kind is Kind.ANY:
        keywords["nullable"] = True
    elif one.nullable:
        annotation += " | None"
    arguments: list[Any] = [Code(type_)] if type_ else []
    if one.target:
        key = f"{one.target.name}.{one.target.key[0].attribute}"
        arguments = [Call("sa.ForeignKey", [key], {})]
        if one is not table.key[0]:
            keywords["index"] = True
    declared = f"{one.attribute}: Mapped[{annotation}]"
    if not arguments and not keywords:
        return statement("", Code(declared))
    return statement(f"{declared} = ", Call("mapped_column", arguments, keywords))


def _to_one(table: Table, one: Field) -> list[str]:
    if one.target is None:
        return []
    keywords = {"back_populates": one.collection, **_join(table, one)}
    if one.target is table:
        keywords["remote_side"] = f"{table.class_name}.{table.key[0].attribute}"
    annotation = one.target.class_name + (" | None" if one.nullable else "")
    start = f'{one.relation}: Mapped["{annotation}"] = '
    return statement(start, Call("relationship", [], keywords))


def _collection(table: Table, one: Field) -> list[str]:
    # What becomes of a deleted row's children is for the upstream to decide.
    keywords = {"back_populates": one.relation, **_join(table, one), "passive_deletes": True}
    start = f'{one.collection}: Mapped[list["{table.class_name}"]] = '
    return statement(start, Call("relationship", [], keywords))


def _join(table: Table, one: Field) -> dict[str, Any]:
    """SQLAlchemy must be told which foreign key is meant where several join two tables."""
    assert one.target
    joining = {other for other in table.fields if other.target is one.target}
    joining |= {other for other in one.target.fields if other.target is table}
    return {"foreign_keys": f"{table.class_name}.{one.attribute}"} if len(joining) > 1 else {}
