"""Temporary files for what a pull must remember of every row, so that memory stays constant."""

import pickle
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec
from sqlalchemy import Engine, Select

from gateway.database import reading
from gateway.upstream.row_format import key_text

Token = int | str


def tokens_of(key_columns: Sequence[Sequence[Any]]) -> list[Token]:
    """Keys, given by column, in a form that JSON and SQLite keep apart."""
    if len(key_columns) == 1 and set(map(type, key_columns[0])) <= {int, str}:
        return list(key_columns[0])
    return [key_text(key) for key in zip(*key_columns, strict=True)]


def scan(engine: Engine, query: Select[Any]) -> Iterator[Sequence[Any]]:
    """The rows of a query in lots. Its transaction is open until they have all been taken."""
    with reading(engine).connect() as connection:
        yield from connection.execution_options(yield_per=1000).execute(query).partitions()


class KeySet:
    """A set of keys in a temporary file. It may only be used by one thread at a time."""

    def __init__(self) -> None:
        # "" is SQLite's name for a temporary file. At exit, a pull goes on in another thread.
        self._file = sqlite3.connect("", check_same_thread=False)
        self._file.execute("PRAGMA journal_mode = OFF")
        self._file.execute("CREATE TABLE keys (token PRIMARY KEY) WITHOUT ROWID")

    def add(self, tokens: list[Token]) -> None:
        statement = "INSERT OR IGNORE INTO keys SELECT value FROM json_each(?)"
        self._file.execute(statement, [msgspec.json.encode(tokens).decode()])

    def absent(self, tokens: list[Token]) -> list[int]:
        """The positions of those tokens that were never added."""
        statement = "SELECT key FROM json_each(?) WHERE value NOT IN keys"
        found = self._file.execute(statement, [msgspec.json.encode(tokens).decode()])
        return [position for (position,) in found]

    def close(self) -> None:
        self._file.close()


class Spool:
    """Rows that are written once and then read once, in order."""

    def __init__(self, rows: Iterable[dict[str, Any]]) -> None:
        self._file = tempfile.SpooledTemporaryFile(2**18)  # noqa: SIM115
        self.count = 0
        for row in rows:
            pickle.dump(row, self._file)
            self.count += 1
        self._file.seek(0)

    def __enter__(self) -> Iterator[dict[str, Any]]:
        return (pickle.load(self._file) for _ in range(self.count))

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()
