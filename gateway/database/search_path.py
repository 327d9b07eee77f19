"""Sets PostgreSQL's schema search path for all that a connection does."""

import re
from collections.abc import Iterable
from typing import Any

from gateway.database.postgresql import poolers

_NAME = re.compile(r'"((?:[^"]|"")*)"|([^\s,]+)')


class SearchPathSetter:
    """Sets the search path, as a listener for an engine's "connect" event.

    `search_path` is a list of schema names, or PostgreSQL's own spelling, such as "depot, public".
    Behind a pooler it is set in each transaction. In autocommit it is set for the session, which is
    safe only in the pooler's session mode.
    """

    def __init__(self, search_path: str | Iterable[str] = "public") -> None:
        self.search_path = search_path if isinstance(search_path, str) else _quoted(search_path)

    def __call__(self, dbapi_connection: Any, connection_record: Any) -> None:
        found = _NAME.findall(self.search_path)
        names = (quoted.replace('""', '"') or bare.lower() for quoted, bare in found)
        settings = {"search_path": _quoted(filter(None, names)) or "''"}
        poolers.apply_settings(dbapi_connection, connection_record, settings, vital=True)


def _quoted(names: Iterable[str]) -> str:
    return ", ".join('"' + name.replace('"', '""') + '"' for name in names)
