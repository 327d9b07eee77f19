"""Mixins and abstract parents, whose children each have a table of their own."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Mapped, declared_attr, mapped_column

from gateway import (
    BaseModel,
    IntField,
    ModelDefinitionError,
    ModelField,
    QuerySet,
    StrField,
    TupleModelField,
    property_field,
)


def base_on(url):
    class Base(BaseModel):
        class Meta:
            abstract = True
            metadata = sa.MetaData()
            database = sa.create_engine(url)

        id = IntField(pk=True)

    return Base


@pytest.fixture
def Base():
    return base_on("sqlite://")


@pytest.fixture
def Stored(database_url):
    Base = base_on(database_url)
    yield Base
    Base.Meta.database.dispose()


def create(Base):
    Base.Meta.metadata.create_all(Base.Meta.database)


def columns(cls):
    return set(cls.Meta.table.c.keys())


class Planted:
    gardener: str = StrField(max_length=40, default="nobody")
    year: Mapped[int] = mapped_column(default=2030)


class Watered:
    litres: Mapped[int] = IntField(default=2)


def test_mixins_add_their_fields_to_each_table(Base):
    class Fern(Base, Planted, Watered):
        fronds = IntField()

    class Moss(Watered, Base):
        class Meta:
            tablename = "moss"

    create(Base)
    assert set(Base.metadata.tables) == {"ferns", "moss"}
    assert columns(Fern) == {"id", "fronds", "gardener", "year", "litres"}
    assert Moss.objects.create().model_dump() == {"id": 1, "litres": 2}
    with pytest.raises(TypeError, match=r"Fern\.litres"):
        Fern(fronds=1, litres="some")


def test_metadata_and_database_come_from_any_parent_and_can_be_replaced(Base):
    class Labelled(BaseModel):
        class Meta:
            abstract = True

        label = StrField(default="?")

    class Fern(Labelled, Base):
        pass

    class Cactus(Labelled, Base):
        class Meta:
            metadata = sa.MetaData()
            database = sa.create_engine("sqlite://")

    for cls in (Fern, Cactus):
        create(cls)
        assert (cls.objects.create().label, cls.Meta.abstract) == ("?", False)
    assert sa.inspect(Base.Meta.database).get_table_names() == ["ferns"]
    assert sa.inspect(Cactus.Meta.database).get_table_names() == ["cactuss"]
    with pytest.raises(TypeError, match="Labelled is abstract"):
        Labelled()


def test_a_model_with_a_table_is_no_parent_unless_it_is_polymorphic(Base):
    class Fern(Base):
        pass

    with pytest.raises(ModelDefinitionError, match="cannot inherit from Fern"):

        class TreeFern(Fern):
            height = IntField()

    assert Fern().id is None


def test_each_child_gets_its_own_constraints(Stored):
    class Placed(Stored):
        class Meta:
            abstract = True
            constraints = [
                sa.UniqueConstraint("bed_name", "spot", name="one_each"),
                sa.CheckConstraint("spot > 0", name="positive"),
            ]

        __table_args__ = (sa.Index("by_spot", "spot"),)
        bed = StrField(max_length=20, name="bed_name", default="south")
        spot = IntField()

    class Fern(Placed):
        class Meta:
            constraints = [sa.CheckConstraint("spot < 10", name="few")]

    class Rose(Placed):
        pass

    create(Stored)
    Fern(spot=1).save(), Rose(spot=1).save(), Rose(spot=10).save()
    for model in (Fern(spot=1), Rose(spot=1), Rose(spot=0), Fern(spot=10)):
        with pytest.raises(sa.exc.DBAPIError):
            model.save()
    assert {index.name for index in Rose.Meta.table.indexes} == {"by_spot_roses"}


def test_a_redefined_field_replaces_the_whole_of_the_parents(Base):
    class Sown(Base):
        class Meta:
            abstract = True
            constraints = [sa.UniqueConstraint("sown_in")]

        week = IntField(default=12, name="sown_in")

    class Bean(Sown):
        week = StrField(max_length=9, name="sown_in")

    field = Bean.Meta.model_fields["week"]
    assert (field.default, field.alias, Bean(week="spring").week) == (None, "sown_in", "spring")
    assert isinstance(Bean.Meta.table.columns["sown_in"].type, sa.String)
    for name in (None, "sown_on"):
        with pytest.raises(ModelDefinitionError, match="names the column 'sown_in'"):

            class Pea(Sown):
                week = StrField(name=name)

    assert set(Base.metadata.tables) == {"beans"} and len(Base.registry.mappers) == 1


def test_excluded_fields_are_gone_everywhere(Base):
    class Tended(Base, Planted, Watered):
        __abstract__ = True
        pruned: Mapped[bool]

    class Weed(Tended):
        class Meta:
            exclude_parent_fields = ["gardener", "year", "pruned"]

    weed = Weed(gardener="ignored")
    assert (
        columns(Weed) == set(Weed.Meta.model_fields) == set(weed.model_dump()) == {"id", "litres"}
    )
    assert set(Weed.get_pydantic().model_fields) == {"id", "litres"}
    assert not any(hasattr(it, name) for it in (weed, Weed) for name in ("gardener", "year"))
    with pytest.raises(ModelDefinitionError, match="Did you mean 'litres'"):

        class Sedum(Tended):
            class Meta:
                exclude_parent_fields = ["liters"]


def test_property_fields_are_inherited(Base):
    class Thirsty(Base, Watered):
        __abstract__ = True

        @property_field
        def cans(self):
            return self.litres / 5

    class Fern(Thirsty):
        pass

    assert Fern(litres=10).model_dump(exclude={"id"}) == {"litres": 10, "cans": 2}
    assert Fern().model_dump(include={"litres"}) == {"litres": 2}


def test_reverse_names_are_unique_for_each_child(Base):
    class Keeper(Base):
        pass

    class Plant(Base):
        __abstract__ = True
        sower = ModelField(Keeper)
        picker = ModelField(Keeper, related_name="picked", allow_none=True)

    class Fern(Plant):
        pass

    class Iris(Plant):
        class Meta:
            tablename = "irises"

    class Lily(Plant):
        sower = ModelField(Keeper, related_name="lilies")
        tester = ModelField(Keeper, related_name="tested", allow_none=True)

    names = "id ferns picked_ferns iriss picked_irises lilies picked_lilys tested"
    assert set(Keeper.Meta.model_fields) == set(names.split())
    keeper = Keeper()
    iris = Iris(sower=Keeper(), picker=keeper)
    assert (keeper.picked_irises, keeper.picked_ferns, hasattr(Iris, "tester")) == (
        [iris],
        [],
        False,
    )


def test_each_child_gets_a_clone_of_the_through_model(Stored):
    class Insect(Stored):
        name = StrField()

    class Visit(Stored):
        class Meta:
            tablename = "visits"

        times = IntField(default=1)

    class Plant(Stored):
        __abstract__ = True
        guests = TupleModelField(Insect, through=Visit, related_name="hosts")

    class Fern(Plant):
        pass

    class Iris(Plant):
        __tablename__ = "irises"

    through = Iris.Meta.model_fields["guests"].through
    assert (through.__name__, through.Meta.tablename) == ("VisitIris", "visits_irises")
    tables = {"insects", "ferns", "irises", "visits_ferns", "visits_irises"}
    assert set(Stored.Meta.metadata.tables) == tables
    create(Stored)
    bee = Insect(name="bee")
    iris = Iris(guests=[bee]).save()
    Fern().save()
    bee.load_all()
    assert ([host.id for host in bee.hosts_irises], bee.hosts_ferns) == ([iris.id], [])
    link = {"id": 1, "times": 1, "iris": None, "insect": None}
    assert iris.model_dump()["guests"][0]["visitiris"] == link


def test_the_query_set_class_can_be_replaced(Base):
    class Thirsty(QuerySet):
        def driest(self):
            return self.order_by("-litres").first()

    class Plant(Base, Watered):
        class Meta:
            abstract = True
            queryset_class = Thirsty

    class Fern(Plant):
        pass

    class Rose(Base):
        __queryset_cls__ = Thirsty

    class Moss(Base):
        class Meta:
            __queryset_cls__ = Thirsty

    class Reed(Base):
        pass

    create(Base)
    for litres in (1, 9, 4):
        Fern.objects.create(litres=litres)
    assert Fern.objects.filter(litres__lt=9).driest().litres == 4
    assert [type(cls.objects) for cls in (Rose, Moss, Reed)] == [Thirsty, Thirsty, QuerySet]


def test_a_mixin_can_name_the_tables(Base):
    class Named:
        @declared_attr.directive
        def __tablename__(cls):
            return f"garden_{cls.__name__.lower()}"

    class Fern(Named, Base):
        pass

    assert Fern.Meta.tablename == "garden_fern"


def test_two_models_cannot_have_one_table(Base):
    class Fern(Base):
        pass

    with pytest.raises(ModelDefinitionError, match="Frond and Fern both have the table 'ferns'"):

        class Frond(Base):
            __tablename__ = "ferns"

    class Hedgerow(BaseModel):
        __tablename__ = "thickets"

    class Thicket(BaseModel):
        pass

    assert (Hedgerow.Meta.tablename, Thicket.Meta.tablename) == ("thickets", "thickets_")
