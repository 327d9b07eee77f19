"""Each type of field: what it takes, its defaults, and its column. No database is declared."""

import datetime as dt
import enum
import itertools
import uuid
from decimal import Decimal
from fractions import Fraction

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

import gateway
from gateway import (
    BaseModel,
    ContainerField,
    Field,
    FrozenType,
    IntField,
    ModelDefinitionError,
    StrField,
    TupleField,
)


class Glaze(enum.Enum):
    MATT = 1
    GLOSS = 2


NOON = dt.datetime(2031, 5, 6, 12, 0, 0, 123456)
SERIAL = uuid.UUID(int=7)
# By name: how to declare the field, a value that it takes, and one that it refuses.
KINDS = {
    "int": (IntField, 2**40, "1"),
    "str": (StrField, "é" * 300, 1),
    "bool": (gateway.BoolField, True, 1),
    "float": (gateway.FloatField, 0.1 + 0.2, "0.5"),
    "uuid": (gateway.UUIDField, SERIAL, str(SERIAL)),
    "date": (gateway.DateField, NOON.date(), NOON),
    "datetime": (gateway.DateTimeField, NOON, NOON.date()),
    "decimal": (gateway.DecimalField, Decimal("12.345"), 12.345),
    "money": (lambda **o: gateway.DecimalField(precision=6, scale=2, **o), Decimal("9.95"), 9),
    "enum": (lambda **o: gateway.EnumField(Glaze, **o), Glaze.GLOSS, 2),
    "tuple": (lambda **o: TupleField(str, **o), ("b", "a", "b"), ["a"]),
    "dates": (lambda **o: TupleField(dt.datetime, **o), (NOON,), (NOON, "noon")),
    "prices": (lambda **o: TupleField(Decimal, **o), (Decimal("0.10"),), (0.1,)),
    "frozenset": (lambda **o: gateway.FrozenSetField(Glaze, **o), frozenset(Glaze), set(Glaze)),
    "list": (lambda **o: ContainerField(list, uuid.UUID, **o), [SERIAL], [None]),
    "dict": (lambda **o: Field(dict, **o), {"cone": [6]}, [6]),
    "bytes": (lambda **o: Field(bytes, **o), b"\x00\xff", "00ff"),
    "custom": (lambda **o: Field(Fraction, **o), Fraction(1, 3), 0.3),
}
each_kind = pytest.mark.parametrize(("declare", "good", "bad"), KINDS.values(), ids=KINDS)


@each_kind
def test_a_field_takes_only_its_type(declare, good, bad):
    class Pot(BaseModel):
        value = declare()

    pot = Pot(value=good)
    for wrong in (bad, None):
        with pytest.raises(TypeError, match=r"Pot\.value takes"):
            pot.value = wrong
        with pytest.raises(TypeError, match=r"Pot\.value takes"):
            Pot(value=wrong)
    assert (pot.value, type(pot.value)) == (good, type(good))
    with pytest.raises(ValueError, match=r"Pot\.value has no default"):
        Pot()


@each_kind
def test_allow_none_and_type_check_relax_it(declare, good, bad):
    class Pot(BaseModel):
        optional = declare(allow_none=True)
        preset = declare(allow_none=True, default=good)
        unchecked = declare(type_check=False)

    pot = Pot(unchecked=bad)
    assert (pot.optional, pot.preset, pot.unchecked) == (None, good, bad)
    pot.preset = pot.unchecked = None
    assert (pot.preset, pot.unchecked) == (None, None)


def test_every_kind_comes_back_from_the_database_as_it_went_in(database_url):
    meta = type("Meta", (), {"metadata": sa.MetaData(), "database": database_url})
    fields = {name: kind[0](allow_none=True, default=kind[1]) for name, kind in KINDS.items()}
    Sample = type("Sample", (BaseModel,), {"Meta": meta, **fields})
    engine = sa.create_engine(database_url, poolclass=sa.NullPool)
    Sample.metadata.create_all(engine)
    Sample().save()
    Sample(**dict.fromkeys(KINDS)).save()

    full, empty = Sample.objects.all()
    for name, (_, good, _) in KINDS.items():
        assert (getattr(full, name), type(getattr(full, name))) == (good, type(good))
        assert getattr(empty, name) is None
        assert Sample.objects.get(**{f"{name}__isnull": True}).id == empty.id


def test_defaults_are_made_for_each_model():
    serials = itertools.count(1)

    class Pot(BaseModel):
        height: IntField = IntField(default=12)
        serial: IntField = IntField(int, default_factory=lambda: next(serials))
        notes = Field(dict, default={"firings": []})

    first, second = Pot(), Pot(height=30)
    first.notes["firings"].append(1)
    assert (second.height, second.serial, second.notes) == (30, 2, {"firings": []})
    assert (first.height, first.serial, first.serial) == (12, 1, 1)


def test_a_default_is_checked_too():
    class Pot(BaseModel):
        height = IntField(default="tall")

    with pytest.raises(TypeError, match="takes int, not str"):
        Pot()


def test_text_has_a_limit_only_if_asked():
    class Pot(BaseModel):
        mark = StrField(max_length=3)

    assert Pot(mark="abc").mark == "abc"
    with pytest.raises(ValueError, match="at most 3 characters"):
        Pot(mark="abcd")


def test_an_offset_is_not_dropped():
    class Firing(BaseModel):
        lit = gateway.DateTimeField(timezone=True)

    local = NOON.replace(tzinfo=dt.timezone(dt.timedelta(hours=2)))
    assert Firing(lit=local).lit.isoformat() == "2031-05-06T10:00:00.123456+00:00"


def test_a_custom_field_can_be_a_subclass():
    class RatioField(Field):
        def __init__(self, **options):
            fixed = {"pk": False, "allow_none": False, "depends_on": False}
            super().__init__(type_=Fraction, frozen=FrozenType.NONE, **fixed, **options)

    class Recipe(BaseModel):
        clay = RatioField(default=Fraction(2, 3))

    assert Recipe().clay == Fraction(2, 3)
    with pytest.raises(TypeError, match="takes Fraction"):
        Recipe(clay=0.6)


def test_fields_declare_ordinary_columns_among_others():
    class Pot(BaseModel):
        __tablename__ = "pot"
        metadata = sa.MetaData()
        id: Mapped[int] = mapped_column(primary_key=True)
        mark: str = StrField(name="potter_mark", unique=True)
        weight: Mapped[int | None]
        cone: IntField = IntField(sql_type=sa.SmallInteger, index=True, allow_none=True)

    table = sa.inspect(Pot).local_table
    assert table.c.keys() == ["id", "potter_mark", "weight", "cone"]
    assert [column.nullable for column in table.c] == [False, False, True, True]
    assert table.c.potter_mark.unique and isinstance(table.c.cone.type, sa.SmallInteger)
    assert "pot.potter_mark = " in str(sa.select(Pot).where(Pot.mark == "x"))
    assert Pot(mark="x", weight=3).model_dump(exclude_none=True) == {"mark": "x", "weight": 3}


@pytest.mark.parametrize(
    ("declare", "error", "message"),
    [
        (lambda: TupleField(int, pk=True), ModelDefinitionError, "cannot be a primary key"),
        (lambda: IntField(default=1, default_factory=int), ModelDefinitionError, "not both"),
        (lambda: gateway.ModelField(int), ModelDefinitionError, "takes a model class"),
        (lambda: IntField(nullable=True), TypeError, "no option 'nullable'"),
    ],
)
def test_a_field_that_makes_no_sense_is_refused(declare, error, message):
    with pytest.raises(error, match=message):
        declare()
