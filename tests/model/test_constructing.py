"""Constructors, setters, properties, keys and `Meta`, on models without tables or a database."""

import asyncio
import copy
import pickle

import pytest
import sqlalchemy as sa

from gateway import (
    BaseDAO,
    BaseModel,
    FrozenType,
    IntField,
    ModelDefinitionError,
    ModelField,
    ModelPersistenceError,
    ModelState,
    Session,
    StrField,
    TupleModelField,
    property_field,
)


class Loaf(BaseModel):
    flour: StrField = StrField()
    grams: IntField = IntField(default=800)


def test_the_constructor_takes_fields_and_ignores_the_rest():
    loaf = Loaf(flour="rye", seeds=True)
    assert (loaf.flour, loaf.grams, hasattr(loaf, "seeds")) == ("rye", 800, False)


def test_extra_arguments_can_be_refused():
    class Strict(Loaf):
        class Meta:
            init_ignore_extra = False

    with pytest.raises(ValueError, match=r"no field 'gram'\. Did you mean 'grams'"):
        Strict(flour="rye", gram=1)


def test_meta_can_turn_the_constructor_off():
    class Bun(BaseModel):
        class Meta:
            init = False

        grams = IntField(default=60)

    class Roll(Bun):
        flour = StrField()

    assert Bun(grams=90).grams == 60
    with pytest.raises(ValueError, match=r"Roll\.flour"):
        Roll(flour="rye")


def test_a_constructor_of_ones_own_need_not_call_the_default():
    class Batch(BaseModel):
        loaves = IntField()
        spare = IntField(default=2)
        oven = StrField(default="deck")

        def __init__(self, ordered, forget=False):
            if not forget:
                self.loaves = ordered + self.spare

    assert (Batch(10).loaves, Batch(10).oven) == (12, "deck")
    with pytest.raises(ValueError, match=r"Batch\.loaves has no default"):
        Batch(10, forget=True)


def test_a_constructor_can_extend_the_default():
    class Order(BaseModel):
        loaves = IntField(default=1)
        price = IntField(init=False)
        discount = IntField(default=0, init=False)
        is_large: bool

        def __init__(self, **values):
            super().__init__(**values)
            self.price, self.is_large = 4 * self.loaves, self.loaves > 5

    order = Order(loaves=6, price=1, discount=50)
    assert (order.price, order.discount, order.is_large, Order().price) == (24, 0, True, 4)


def round_to_ten(dough, grams):
    return round(grams, -1)


def test_a_setter_decides_what_is_kept():
    class Dough(BaseModel):
        name = StrField()
        water = IntField(default=704, setter=round_to_ten)
        salt = IntField(default=18)
        hours = IntField(default=1)

        @salt.setter
        def _check_salt(self, grams):
            if grams > 30:
                raise ValueError(f"{self.name} is too salty")
            return grams

        @hours.setter
        def hours(self, value):
            return f"{value} h"

    dough = Dough(name="Brioche")
    assert (dough.water, dough.hours) == (700, "1 h")
    with pytest.raises(ValueError, match="Brioche is too salty"):
        dough.salt = 31
    with pytest.raises(ValueError, match="Pide is too salty"):
        Dough(salt=31, name="Pide")
    with pytest.raises(TypeError, match="takes int"):
        dough.salt = "a pinch"
    assert dough.salt == 18


def test_a_property_can_guard_a_private_field():
    class Oven(BaseModel):
        _heat: IntField = IntField()

        @property
        def heat(self):
            return self._heat

        @heat.setter
        def heat(self, degrees):
            if degrees > 300:
                raise ValueError("too hot")
            self._heat = degrees

    oven = Oven(heat=220)
    with pytest.raises(ValueError, match="too hot"):
        oven.heat = 400
    with pytest.raises(ValueError, match="too hot"):
        Oven(heat=400)
    oven._heat = 400
    assert (oven.heat, oven.model_dump()) == (400, {"heat": 400})
    assert str(Oven.heat > 1).startswith("ovens.heat >")


def test_a_value_given_through_a_property_replaces_the_private_default():
    class Guide(BaseModel):
        _rate = IntField(default=80)

        @property
        def rate(self):
            return self._rate

        @rate.setter
        def rate(self, euros):
            self._rate = max(euros, 50)

        @property_field
        def week(self):
            return 7 * self.rate

    assert Guide().model_dump() == {"rate": 80, "week": 560}
    assert Guide(rate=10).model_dump() == {"rate": 50, "week": 350}


def test_a_composite_key_follows_declaration_through_inheritance():
    class Shelf(BaseModel):
        rack = StrField(pk=True)
        level = IntField(pk=True)

    class Slot(Shelf):
        place = IntField(pk=True)
        level = StrField(pk=True)

    class SlotDAO(BaseDAO):
        async def get(self, **key):
            return Slot(**key)

    session = Session()
    session.register_dao(SlotDAO(Slot))
    slot = asyncio.run(session.get(Slot, "north", "top", 3))
    assert (slot.rack, slot.level, slot.place, slot.pk) == ("north", "top", 3, ("north", "top", 3))
    assert isinstance(slot, Shelf) and Shelf(rack="north", level=1).pk == ("north", 1)


def test_repr_shows_the_fields_that_allow_it():
    class Starter(BaseModel):
        name = StrField()
        secret = StrField(default="honey", repr=False)
        mother = ModelField("Starter", allow_none=True)

    class Shy(Starter):
        class Meta:
            repr = False

    old = Starter(name="Old")
    old.mother = old
    assert (
        repr(Starter(name="New", mother=old)) == "Starter(name='New', mother=Starter(name='Old'))"
    )
    assert repr(Shy(name="x")).startswith("<") and "name" not in repr(Shy(name="x"))


def test_meta_accumulates_but_for_the_alias():
    class Grain(BaseModel):
        class Meta:
            repr = False
            alias = "AnyGrain"

    class Spelt(Grain):
        class Meta:
            init_ignore_extra = False

    meta = Spelt.Meta
    assert (meta.init, meta.repr, meta.init_ignore_extra, meta.alias) == (True, False, False, None)
    assert Grain.Meta.init_ignore_extra


def test_a_slip_in_meta_is_pointed_out():
    with pytest.raises(ModelDefinitionError, match="Did you mean 'abstract'"):

        class Grain(BaseModel):
            class Meta:
                abstact = True


@pytest.mark.filterwarnings("ignore:Attribute name")
def test_a_field_may_have_the_name_of_a_method():
    class Note(BaseModel):
        load = IntField()
        objects = IntField(default=2)
        metadata = StrField(default="plain")
        registry = StrField(default="none")

    assert Note(load=1).model_dump() == {
        "load": 1,
        "objects": 2,
        "metadata": "plain",
        "registry": "none",
    }


def test_copies_and_pickles_are_whole():
    loaf = Loaf(flour="rye")
    for twin in (copy.deepcopy(loaf), pickle.loads(pickle.dumps(loaf))):
        assert twin.model_dump() == {"flour": "rye", "grams": 800}


def test_without_a_database_a_method_that_needs_one_says_so():
    with pytest.raises(ModelPersistenceError, match=r"set Meta\.database"):
        Loaf(flour="rye").save()


def test_a_program_with_keyless_models_commits_in_order():
    class Crate(BaseModel):
        loaves = TupleModelField(Loaf)
        stamp = IntField(default_factory=iter(range(9)).__next__, frozen=FrozenType.ALWAYS)

    sent = []

    class Recorder(BaseDAO):
        async def add(self, obj):
            sent.append(obj)

    async def program():
        async with Session() as session:
            session.register_dao(Recorder(Loaf))
            session.register_dao(Recorder(Crate))
            return Crate(loaves=[{"flour": "rye"}, {"flour": "rye"}])

    crate = asyncio.run(program())
    assert sent == [*crate.loaves, crate] and crate._state is ModelState.CLEAN
    assert sa.inspect(Crate).local_table.name == "crates"


def test_a_block_adds_nested_models_that_need_their_parent():
    class Van(BaseModel):
        name = StrField()

    class Stop(BaseModel):
        name = StrField()
        van = ModelField(Van)

    sent = []

    class Recorder(BaseDAO):
        async def add(self, obj):
            sent.append(obj.name)

    async def program():
        async with Session() as session:
            session.register_dao(Recorder(Van))
            session.register_dao(Recorder(Stop))
            Van(name="Blue", stops=[{"name": "Quay"}])

    asyncio.run(program())
    assert sent == ["Blue", "Quay"]


def test_model_construct_checks_nothing_and_still_fills_in():
    class Baker(BaseModel):
        id = IntField(pk=True)
        name = StrField(default="anyone")

    class Shift(BaseModel):
        hours = IntField(setter=lambda shift, hours: 1 / 0)
        oven = StrField(default="deck")
        lead = ModelField(Baker)
        crew = TupleModelField(Baker, setter=lambda shift, crew: 1 / 0)

    shift = Shift.model_construct(hours="all night", lead=4, crew=[{"id": "x"}, 6])
    assert (shift.hours, shift.oven, shift.lead.id, shift.lead.name) == (
        "all night",
        "deck",
        4,
        None,
    )
    assert [(baker.id, baker.name) for baker in shift.crew] == [("x", "anyone"), (6, None)]
    assert Shift.model_construct(crew=[]).hours is None
