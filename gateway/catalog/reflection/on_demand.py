"""Maps the tables of a large database when they are first used.

SQLAlchemy cannot add to mappers that other threads are using. So nothing is ever added to: a read
gets a small catalog with classes of its own, until something needs the whole.
"""

import threading
from collections.abc import Collection, Iterable
from typing import Any

from sqlalchemy import Column

from gateway.catalog.describe import Catalog
from gateway.catalog.info import ModelInfo
from gateway.catalog.naming import exposed_among
from gateway.catalog.reflection.mapping import Schema
from gateway.catalog.reflection.pausing import paused_collector

FEW_TABLES = 50  # are mapped in about a tenth of a second
_MOST_PARTS = 32  # once this many sets of tables have been read, the next one maps them all


class CatalogOnDemand(Catalog):
    """For tables without policies or hidden columns, in which mapping can find no mistake."""

    def __init__(self, schema: Schema, *, expose: Iterable[str], read_only: bool) -> None:
        super().__init__(read_only=read_only)
        self._schema = schema
        self._names = frozenset(exposed_among(schema.tables, list(expose)))
        self._parts: dict[frozenset[str], Catalog] = {}
        self._mapping = threading.Lock()
        self._is_whole = False

    @property
    def names(self) -> Collection[str]:
        return self._names

    @property
    def resources(self) -> dict[str, ModelInfo]:
        self.complete()
        return super().resources

    def complete(self) -> None:
        if self._is_whole:
            return
        with self._mapping, paused_collector():
            if not self._is_whole:
                self._serve(self._schema.map(), self._names)
                self._is_whole = True

    def part_for(self, name: str | None, url: str) -> Catalog:
        if self._is_whole or name is None or name not in self._names:
            return self
        reached = self._schema.reached(name, url)
        with self._mapping:
            has_room = len(self._parts) < _MOST_PARTS and len(reached) <= FEW_TABLES
            if reached not in self._parts and has_room:
                classes, expose = self._schema.map(reached), reached & self._names
                self._parts[reached] = Catalog(classes, expose=expose, read_only=self._read_only)
        return self._parts.get(reached, self)

    def columns(self) -> Iterable[Column[Any]]:
        return self._schema.columns_of(self._names)
