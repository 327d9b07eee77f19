"""Compares and orders what JSON columns hold, alike on every database.

A member counts as text if it is a string, true or false, and as a number if it is one.
Equality tries both readings of a filter's value. `<` and its like compare a number with numbers
only, and other text with text only.
"""

import json
from collections.abc import Callable
from typing import Any

from sqlalchemy import Grouping, case, cast, func, literal, literal_column, select, types
from sqlalchemy.ext.compiler import compiles

from gateway.database.dialects import POSTGRESQL, SQLITE
from gateway.reads.sql.comparisons import OPERATORS, Operands, contains
from gateway.reads.sql.joins import raw

_ANY = types.NullType()


def document_at(attribute: Any, names: tuple[str, ...], dialect: str) -> "Document":
    kind = {SQLITE: _SQLite, POSTGRESQL: _PostgreSQL}.get(dialect, _MySQL)
    return kind(raw(attribute), names, dialect)


class Document:
    """The value under some names in a JSON column."""

    text: Any
    number: Any
    is_null: Any  # or missing

    def __init__(self, column: Any, names: tuple[str, ...], dialect: str) -> None:
        self._dialect = dialect
        self._locate(column, names)

    def compare(self, how: str, operands: Operands) -> Any:
        if how in ("isnull", "notnull"):
            return self.is_null if how == "isnull" else ~self.is_null
        if how in ("like", "startswith"):
            return contains(self.text, how, operands, self._dialect)
        text = operands.bound(0, types.String(), how == "in")
        number = operands.bound(1, _ANY, how == "in") if len(operands.names) > 1 else None
        if how == "has":
            return self._has(text, number)
        if how not in ("eq", "ne", "in"):
            compared = (self.text, text) if number is None else (self.number, number)
            return OPERATORS[how](*compared)
        equal = self.text.in_(text) if how == "in" else self.text == text
        if number is not None:
            equal |= self.number.in_(number) if how == "in" else self.number == number
        return Grouping(equal).is_not(literal_column("TRUE")) if how == "ne" else equal

    def _locate(self, column: Any, names: tuple[str, ...]) -> None:
        raise NotImplementedError

    def _has(self, text: Any, number: Any) -> Any:
        raise NotImplementedError


class _SQLite(Document):
    def _locate(self, column: Any, names: tuple[str, ...]) -> None:
        # Text that is no JSON would fail the whole statement.
        self._document = document = case((func.json_valid(column) == _sql("1"), column))
        self._path = _path(names, lambda path: func.json_type(document, path))
        self._kind = kind = func.json_type(document, self._path)
        self.text, self.number = self._scalars(kind, func.json_extract(document, self._path))
        self.is_null = func.coalesce(kind, _sql("'null'")) == _sql("'null'")
        if not names:
            self.is_null = column.is_(None) | (func.coalesce(kind, _sql("''")) == _sql("'null'"))

    def _has(self, text: Any, number: Any) -> Any:
        items = func.json_each(self._document, self._path).table_valued("type", "atom")
        as_text, as_number = self._scalars(items.c.type, items.c.atom)
        equal = as_text == text if number is None else (as_text == text) | (as_number == number)
        found = select(_sql("1")).select_from(items).where(equal).correlate_except(items)
        return (self._kind == _sql("'array'")) & found.exists()

    @staticmethod
    def _scalars(kind: Any, value: Any) -> tuple[Any, Any]:
        return (
            case((_among(kind, "text"), value), (_among(kind, "true", "false"), kind)),
            case((_among(kind, "integer", "real"), value)),
        )


class _Jsonb(types.UserDefinedType[Any]):
    """Importing the dialect's own would slow the start on other databases."""

    cache_ok = True


@compiles(_Jsonb)
def _compile_jsonb(*arguments: object, **options: object) -> str:
    return "JSONB"


class _PostgreSQL(Document):
    def _locate(self, column: Any, names: tuple[str, ...]) -> None:
        value: Any = cast(column, _Jsonb())
        for name in names:
            value = Grouping(value.op("->")(literal(name)))
        self._value, kind = value, func.jsonb_typeof(value)
        plain = Grouping(value.op("#>>", return_type=types.String())(_sql("'{}'")))
        self.text = case((_among(kind, "string", "boolean"), plain))
        self.number = raw(case((_among(kind, "number"), cast(plain, types.Numeric()))))
        self.is_null = func.coalesce(kind, _sql("'null'")) == _sql("'null'")

    def _has(self, text: Any, number: Any) -> Any:
        def holds(item: Any) -> Any:  # which a GIN index serves
            return self._value.op("@>", is_comparison=True)(func.jsonb_build_array(item))

        found = holds(text) | (_among(text, "true", "false") & holds(text == _sql("'true'")))
        return found if number is None else found | holds(number)


class _MySQL(Document):
    def _locate(self, column: Any, names: tuple[str, ...]) -> None:
        path = _path(names, lambda path: func.json_extract(column, path))
        self._value = value = func.json_extract(column, path)
        self._kind = kind = func.json_type(value)
        plain = func.json_unquote(value)
        # MariaDB would compare by the connection's collation, which ignores case.
        exact = Grouping(plain.op("COLLATE")(_sql("utf8mb4_bin")))
        self.text = case((_among(kind, "STRING", "BOOLEAN"), exact))
        self.number = case(
            (_among(kind, "INTEGER", "UNSIGNED INTEGER", "DOUBLE", "DECIMAL"), plain + _sql("0e0"))
        )
        self.is_null = func.coalesce(kind, _sql("'NULL'")) == _sql("'NULL'")

    def _has(self, text: Any, number: Any) -> Any:
        def holds(item: Any) -> Any:
            return func.json_overlaps(self._value, func.json_array(item)) == _sql("1")

        found = holds(text)
        for truth in ("true", "false"):
            found |= (text == _sql(f"BINARY '{truth}'")) & holds(_sql(truth))
        return (self._kind == _sql("'ARRAY'")) & (
            found if number is None else found | holds(number)
        )


def _path(names: tuple[str, ...], find: Callable[[Any], Any]) -> Any:
    """MariaDB, and SQLite before 3.45, compare names as they are written, escapes and all."""
    plain, escaped = (
        "$" + "".join(f".{json.dumps(name, ensure_ascii=escape)}" for name in names)
        for escape in (False, True)
    )
    if plain == escaped:
        return literal(plain)
    return case((find(literal(plain)).is_(None), literal(escaped)), else_=literal(plain))


def _sql(text: str) -> Any:
    return literal_column(text)


def _among(kind: Any, *names: str) -> Any:
    return kind.in_([_sql(f"'{name}'") for name in names])
