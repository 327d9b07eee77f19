"""What a type checker makes of fields. mypy checks this file, and nothing runs it."""

import enum
from typing import assert_type

from sqlalchemy import select
from sqlalchemy.orm import Mapped

import gateway
from gateway import BaseModel, IntField, ModelField, StrField


class Wind(enum.Enum):
    CALM = 0


class Mast(BaseModel):
    id: IntField = IntField(pk=True, allow_none=True)
    metres = IntField(default=10)
    note = StrField(allow_none=True, max_length=20)
    built: Mapped[int]

    @metres.setter
    def _tall(self, metres: int) -> int:
        return metres

    @gateway.property_field
    def feet(self) -> float:
        return self.metres * 3.28


class Reading(BaseModel):
    class Meta:
        tablename = "reading"

    wind = gateway.EnumField(Wind)
    gusts = gateway.TupleField(float)
    raw = gateway.Field(bytes)
    mast = ModelField(Mast)
    spare = ModelField(Mast, allow_none=True)
    before: ModelField["Reading"] = ModelField("Reading", allow_none=True)
    near = gateway.FrozenSetModelField(Mast)


def use(reading: Reading) -> None:
    assert_type(reading.mast.metres, int)
    assert_type(reading.mast.note, str | None)
    assert_type(reading.mast.feet, float)
    assert_type((reading.wind, reading.gusts, reading.raw), tuple[Wind, tuple[float, ...], bytes])
    assert_type((reading.spare, reading.near), tuple[Mast | None, frozenset[Mast]])
    assert_type(Reading.objects.filter(Mast.metres > 3).get().save(), Reading)
    select(Mast).where(Mast.note.is_(None))
    reading.mast.metres = "tall"  # type: ignore[assignment]
    reading.mast = None  # type: ignore[assignment]
    reading.model_dump(exclude_nulls=True)  # type: ignore[call-arg]
