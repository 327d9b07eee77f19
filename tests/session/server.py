"""A server in memory that checks foreign keys as a database would, and the DAO that talks to it."""

import asyncio
import copy
import functools
import itertools

from sqlalchemy import inspect

from gateway import BaseDAO, Session


def in_loop(test):
    """Run an async test in an event loop of its own."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), 120))

    return run


async def let_others_run():
    for _ in range(20):
        await asyncio.sleep(0)


class Refused(Exception):
    pass


class Server:
    def __init__(self, classes):
        self.classes = classes
        self.rows = {}  # by table and key
        self.calls = []  # "<method> <name or key>", as they start
        self.refusing = set()
        self.gates = {}
        self._keys = itertools.count(101)

    def session(self, *args, **options):
        session = Session(*args, **options)
        for cls in self.classes:
            session.register_dao(ServerDAO(cls, self))
        return session

    def has(self, cls, **row):
        self.rows[identity(cls, row)] = row

    def row(self, model):
        return self.rows[identity(type(model), columns(model))]

    def hold(self, call):
        """That call waits until the event returned is set."""
        return self.gates.setdefault(call, asyncio.Event())

    @property
    def writes(self):
        return [call for call in self.calls if not call.startswith("get")]

    async def receive(self, call):
        self.calls.append(call)
        await asyncio.sleep(0)
        if call in self.gates:
            await self.gates[call].wait()
        if call in self.refusing:
            raise Refused(call)

    def store(self, cls, row):
        if len(inspect(cls).primary_key) == 1 and row.get("id") is None:
            row["id"] = next(self._keys)
        for target in references(cls, row):
            if target not in self.rows and target != identity(cls, row):
                raise Refused(f"there is no {target}")
        self.has(cls, **row)

    def delete(self, cls, row):
        doomed = identity(cls, row)
        by_table = {inspect(cls).local_table.name: cls for cls in self.classes}
        for other, values in self.rows.items():
            if other != doomed and doomed in references(by_table[other[0]], values):
                raise Refused(f"{other} refers to {doomed}")
        del self.rows[doomed]


class ServerDAO(BaseDAO):
    def __init__(self, model_type, server):
        super().__init__(model_type)
        self.server = server

    async def get(self, **key):
        await self.server.receive(f"get {','.join(map(str, key.values()))}")
        row = self.server.rows.get(identity(self.model_type, key))
        return row and self.model_type(**copy.deepcopy(row))

    async def add(self, obj):
        row = {name: value for name, value in columns(obj).items() if value is not None}
        await self.server.receive(f"add {obj.name}")
        self.server.store(self.model_type, row)
        if "id" in row:
            obj.id = row["id"]
        return "created"

    async def update(self, obj):
        changes = {n: value for n, value in columns(obj).items() if obj.is_field_modified(n)}
        key = identity(self.model_type, {n: obj._persistent_values[n] for n in columns(obj)})
        await self.server.receive(f"update {obj.name}")
        self.server.store(self.model_type, self.server.rows[key] | changes)

    async def remove(self, obj):
        await self.server.receive(f"remove {obj.name}")
        self.server.delete(self.model_type, columns(obj))


def columns(model):
    attributes = inspect(type(model)).column_attrs
    return copy.deepcopy({prop.key: getattr(model, prop.key) for prop in attributes})


def identity(cls, row):
    mapper = inspect(cls)
    return (mapper.local_table.name, *(row[column.name] for column in mapper.primary_key))


def references(cls, row):
    keys = inspect(cls).local_table.foreign_keys
    return [(k.column.table.name, row[k.parent.name]) for k in keys if row.get(k.parent.name)]
