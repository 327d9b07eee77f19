"""`Session` in a script of its own: no database, no table names, and models that have no key."""

import subprocess
import sys

SCRIPT = """
import asyncio, sys
from gateway import BaseDAO, BaseModel, FrozenSetModelField, FrozenType, IntField, Session, StrField

class Rower(BaseModel):
    number: IntField = IntField(pk=True, allow_none=True, frozen=FrozenType.ALWAYS)
    name: StrField = StrField()

class Crew(BaseModel):
    club: StrField = StrField(default="Riverside")
    rowers: FrozenSetModelField[Rower] = FrozenSetModelField(Rower, default_factory=frozenset)

class Rowers(BaseDAO[Rower]):
    async def get(self, *, number):
        return Rower(number=number, name="Stroke")

    async def add(self, obj):
        obj.number = 2

class Crews(BaseDAO[Crew]):
    async def add(self, obj):
        print("add", obj.club, sorted(rower.number for rower in obj.rowers))

    async def update(self, obj):
        print("update", len(obj._persistent_values["rowers"]), "to", len(obj.rowers))

async def main():
    session = Session()
    session.register_dao(Rowers(Rower))
    session.register_dao(Crews(Crew))
    async with session:
        stroke = await session.get(Rower, 1)
        crew = Crew(rowers=frozenset({stroke, Rower(name="Bow")}))
        Crew(club="Lakeside")
    crew.rowers = frozenset({stroke})
    await session.commit()
    try:
        await session.get(Crew, 1)
    except ValueError as error:
        print(error)

asyncio.run(main())
assert not {"pyramid", "aiohttp"} & set(sys.modules)
"""


def test_a_script_needs_nothing_but_models_and_daos():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [
        "add Lakeside []",
        "add Riverside [1, 2]",
        "update 2 to 1",
        "Crew has no primary key to get it by",
    ]
