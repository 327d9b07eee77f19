"""Defines a table of which a user of MariaDB or MySQL is granted only some columns.

SQLAlchemy reflects from SHOW CREATE TABLE, which such a user may not run. MariaDB does not show
them the table's foreign keys either, so there it gets no relations.
"""

import re
from collections.abc import Iterator

import sqlalchemy as sa

_OF_TABLE = "table_schema = coalesce(:schema, database()) AND table_name = :table"
_COLUMNS = sa.text(f"""
    SELECT column_name, column_type, is_nullable, column_default, extra
    FROM information_schema.columns WHERE {_OF_TABLE} ORDER BY ordinal_position
""")
_INDEXES = sa.text(f"""
    SELECT index_name, non_unique, column_name
    FROM information_schema.statistics WHERE {_OF_TABLE} ORDER BY seq_in_index
""")
_FOREIGN_KEYS = sa.text(f"""
    SELECT constraint_name, nullif(referenced_table_schema, table_schema), referenced_table_name,
        column_name, referenced_column_name
    FROM information_schema.key_column_usage
    WHERE {_OF_TABLE} AND referenced_table_name IS NOT NULL ORDER BY ordinal_position
""")


def granted_definition(connection: sa.Connection, full_name: str) -> str:
    """What SHOW CREATE TABLE would give, as far as reflection reads it and the user may know."""
    mark = connection.dialect.identifier_preparer.initial_quote
    parts = re.findall(f"{mark}((?:[^{mark}]|{mark}{mark})+){mark}", full_name)
    schema, table = [None, *(part.replace(2 * mark, mark) for part in parts)][-2:]
    lines = ",\n  ".join(_lines(connection, {"schema": schema, "table": table}))
    return f"CREATE TABLE {full_name} (\n  {lines}\n)"


def _lines(connection: sa.Connection, table: dict[str, str | None]) -> Iterator[str]:
    quote = connection.dialect.identifier_preparer.quote_identifier
    for name, kind, nullable, default, extra in connection.execute(_COLUMNS, table):
        line = f"{quote(name)} {kind}{'' if nullable == 'YES' else ' NOT NULL'}"
        if default not in (None, "NULL"):
            line += " DEFAULT '{}'".format(" ".join(default.strip("'").replace("'", "''").split()))
        if re.search("(VIRTUAL|STORED) GENERATED", extra):
            line = f"{quote(name)} {kind} GENERATED ALWAYS AS (0) VIRTUAL"
        yield line + (" AUTO_INCREMENT" if "auto_increment" in extra else "")
    indexes: dict[str, list[str]] = {}
    for name, non_unique, column in connection.execute(_INDEXES, table):
        kind = f"{'' if int(non_unique) else 'UNIQUE '}KEY {quote(name)}"
        indexes.setdefault("PRIMARY KEY" if name == "PRIMARY" else kind, []).append(column or "?")
    for kind, columns in indexes.items():
        yield f"{kind} ({','.join(map(quote, columns))})"
    keys: dict[tuple[str, str], list[list[str]]] = {}
    for name, schema, target, *pair in connection.execute(_FOREIGN_KEYS, table):
        referred = ".".join(quote(part) for part in (schema, target) if part)
        keys.setdefault((name, referred), []).append(pair)
    for (name, referred), pairs in keys.items():
        own, theirs = (", ".join(map(quote, side)) for side in zip(*pairs, strict=True))
        yield f"CONSTRAINT {quote(name)} FOREIGN KEY ({own}) REFERENCES {referred} ({theirs})"
