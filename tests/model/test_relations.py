"""Fields that hold models: their values, aliases, reverse sides, and the tables behind them."""

import pytest
import sqlalchemy as sa

from gateway import (
    BaseModel,
    ContainerField,
    Field,
    FrozenSetModelField,
    IntField,
    ModelDefinitionError,
    ModelField,
    StrField,
    TupleModelField,
)


@pytest.fixture(scope="module")
def choir():
    class Singer(BaseModel):
        age = IntField(default=30)

    class Choir(BaseModel):
        lead = ModelField(Singer, allow_none=True, related_name="led")
        voices = FrozenSetModelField(Singer, default_factory=frozenset)
        solos = TupleModelField(Singer, default=(), related_name="featured")

        @voices.setter
        def _adults(self, singers):
            assert type(singers) is frozenset
            if any(singer.age < 16 for singer in singers):
                raise ValueError("too young")
            return singers

        @lead.setter
        def _seasoned(self, singer):
            if singer and singer.age < 25:
                raise ValueError("too green")
            return singer

    return Singer, Choir


def test_collections_are_real_tuples_and_frozensets(choir):
    Singer, Choir = choir
    one, two = Singer(), Singer()
    group = Choir(voices=frozenset({one}))
    assert (group.voices, group.solos, group.lead) == (frozenset({one}), (), None)
    group.voices = group.voices.union({two})
    group.solos += (two, one)
    assert (type(group.voices), group.voices, group.solos) == (frozenset, {one, two}, (two, one))
    assert (one.choirs, two.featured) == ([group], [group])


def test_a_relation_takes_only_its_class_in_its_container(choir):
    Singer, Choir = choir
    group = Choir()
    wrong = {"lead": [group, 1, {}], "voices": [{Singer()}, frozenset({1}), None], "solos": [[]]}
    for name, values in wrong.items():
        for value in values:
            with pytest.raises(TypeError, match=rf"Choir\.{name} takes"):
                setattr(group, name, value)


def test_a_setter_guards_a_relation_from_both_sides(choir):
    Singer, Choir = choir
    adult, child = Singer(), Singer(age=9)
    group = Choir(voices=frozenset({adult}))
    with pytest.raises(ValueError, match="too young"):
        group.voices = frozenset({adult, child})
    with pytest.raises(ValueError, match="too young"):
        child.choirs.append(group)
    with pytest.raises(ValueError, match="too green"):
        child.led.append(group)
    assert (group.voices, group.lead, child.choirs, child.led) == ({adult}, None, [], [])


def test_children_are_what_a_model_depends_on(choir):
    Singer, Choir = choir
    one, two = Singer(), Singer()

    class Poster(BaseModel):
        face = Field(Singer, pk=False, allow_none=False, depends_on=False)
        names = ContainerField(tuple, Singer, depends_on=True)

    assert Choir(lead=one, solos=(one, two)).get_children() == [one, two]
    assert (one.get_children(), Poster(face=one, names=(two,)).get_children()) == ([], [two])


def test_a_relation_takes_an_instance_of_a_subclass(choir):
    Singer, Choir = choir

    class Tenor(Singer):
        top_note = StrField(default="C5")

    tenor = Tenor()
    assert Choir(lead=tenor, solos=(tenor,)).get_children() == [tenor]


def test_relations_without_a_default_are_required(choir):
    Singer, _ = choir

    class Duet(BaseModel):
        singers = TupleModelField(Singer)
        coach = ModelField(Singer, default_factory=lambda: Singer(age=70))

    assert Duet(singers=()).coach.age == 70
    with pytest.raises(ValueError, match=r"Duet\.singers has no default"):
        Duet()


@pytest.mark.parametrize("run", range(3))
def test_a_name_means_the_class_declared_beside_it_on_every_run(run):
    class Stage(BaseModel):
        name = StrField(default="main")

    class Gig(BaseModel):
        stage = ModelField("Stage")
        encore = ModelField("Song", allow_none=True)
        warm_ups = FrozenSetModelField("Gig", default_factory=frozenset)

    class Song(BaseModel):
        pass

    first = Gig(stage=Stage())
    assert len(Gig(stage=Stage(), encore=Song(), warm_ups=frozenset({first})).get_children()) == 3


class Venue(BaseModel):
    seats = IntField(default=100)


def test_a_name_falls_back_on_a_class_declared_elsewhere():
    class Tour(BaseModel):
        start = ModelField("Venue")

    assert (
        "start_row_id" in next(t for t in BaseModel.metadata.sorted_tables if t.name == "tours").c
    )
    assert Tour(start=Venue()).start.seats == 100


def test_a_class_declared_further_down_wins_over_one_elsewhere():
    class Residency(BaseModel):
        place = ModelField("Venue")

    class Venue(BaseModel):
        seats = IntField(default=5)

    assert Residency(place=Venue()).place.seats == 5


def test_an_alias_names_one_class():
    class Motet(BaseModel):
        class Meta:
            alias = "SacredPiece"

        parts = TupleModelField("SacredPiece", default=())

    assert len(Motet(parts=(Motet(),)).parts) == 1
    with pytest.raises(ModelDefinitionError, match="both have the alias 'SacredPiece'"):

        class Anthem(BaseModel):
            class Meta:
                alias = "SacredPiece"


def test_an_unknown_alias_stops_only_its_own_model_until_it_is_declared():
    class Programme(BaseModel):
        opener = ModelField("Overture", allow_none=True)

    class Overtures(BaseModel):
        pass

    assert Overtures().get_children() == []
    with pytest.raises(ModelDefinitionError, match=r"'Overture'.* Did you mean 'Overtures'"):
        Programme()

    class Overture(BaseModel):
        pass

    programme = Programme(opener=Overture())
    assert programme.opener.programmes == [programme]


def test_a_reverse_name_is_never_taken_from_another_attribute():
    class Hall(BaseModel):
        name = StrField()

    class Trip(BaseModel):
        origin = ModelField(Hall)
        end = ModelField(Hall)
        lunch = ModelField(Hall, related_name="guests", skip_reverse=True, allow_none=True)

    trip = Trip(origin=Hall(name="a"), end=Hall(name="b"))
    assert (trip.origin.trips, trip.end.trips, hasattr(Hall, "guests")) == ([trip], [], False)
    with pytest.raises(ModelDefinitionError, match="Hall already has an attribute 'name'"):

        class Booking(BaseModel):
            hall = ModelField(Hall, related_name="name")

    assert "bookings" not in BaseModel.metadata.tables


def test_keys_and_cycles_become_tables_that_work(database_url):
    class Base(BaseModel):
        class Meta:
            abstract = True
            metadata = sa.MetaData()
            database = sa.create_engine(database_url, poolclass=sa.NullPool)

    class Band(Base):
        code = StrField(pk=True)
        leader = ModelField("Player", allow_none=True, related_name="leads")
        rivals = TupleModelField("Band", related_name="rival_of")

    class Player(Base):
        band = ModelField(Band, name="plays_in")
        teacher_id = IntField(allow_none=True)
        teacher = ModelField("Player", allow_none=True, related_name="pupils")

    class Seat(Base):
        band = ModelField(Band, pk=True)
        number = IntField(pk=True)

    class Ticket(Base):
        seat = ModelField(Seat, ondelete="CASCADE")

    Base.metadata.create_all(Base.Meta.database)
    assert set(Player.Meta.table.c.keys()) == {"id", "teacher_id", "plays_in"}
    assert Seat.Meta.table.primary_key.columns.keys() == ["band_code", "number"]
    band = Band(code="brass", rivals=[Band(code="drum")])
    band.leader = Player(band=band, teacher=Player(band=band))
    Ticket(seat=Seat(band=band, number=4)).save()

    stored = Ticket.objects.get().seat.band
    assert (stored.leader.teacher.band.code, stored.rivals[0].rival_of[0].code) == (
        "brass",
        "brass",
    )
    assert stored.leader.teacher_id == band.leader.teacher.id
    stored.leader.teacher.update(teacher=stored.leader)
    duo = Player(band=band, teacher=Player(band=band))
    duo.teacher.teacher = duo
    assert duo.save().load_all().teacher.teacher.id == duo.id
    Seat.objects.get(band="brass", number=4).delete()
    assert Ticket.objects.count() == 0
    Base.metadata.drop_all(Base.Meta.database)


def test_a_tuple_is_stored_in_its_order_whichever_class_is_flushed_first():
    class Base(BaseModel):
        metadata = sa.MetaData()

        class Meta:
            database = sa.create_engine("sqlite://")

    class Note(Base):
        pitch = IntField()

    class Air(Base):
        notes = TupleModelField(Note)

    class Tune(Base):
        notes = TupleModelField(Note)

    Base.metadata.create_all(Base.Meta.database)
    notes = [Note(pitch=pitch).save() for pitch in range(12)][::-1]
    for cls in (Air, Tune):
        piece = cls(notes=notes[1:]).save()
        getattr(notes[0], f"{cls.__name__.lower()}s").append(piece)
        notes[0].update()
        assert [note.pitch for note in cls.objects.get().notes] == [*range(10, -1, -1), 11]


def test_a_through_model_can_have_fields_and_relations_of_its_own():
    class Base(BaseModel):
        metadata = sa.MetaData()

        class Meta:
            database = sa.create_engine("sqlite://")

    class Singer(Base):
        name = StrField()

    class Role(Base):
        part = StrField(default="chorus")
        singer = ModelField(Singer)
        opera = ModelField("Opera")

    class Opera(Base):
        cast = FrozenSetModelField(Singer, through=Role)

    Base.metadata.create_all(Base.Meta.database)
    opera = Opera(cast=[{"name": "Io"}]).save()
    Role(part="lead", singer=Singer(name="Ua"), opera=opera).save()
    cast = opera.load_all().model_dump(include={"cast": {"name", "role__part"}})["cast"]
    assert [(one["name"], one["role"]) for one in cast] == [
        ("Io", {"part": "chorus"}),
        ("Ua", {"part": "lead"}),
    ]
    assert len(Role.Meta.table.foreign_key_constraints) == 2
    with pytest.raises(ModelDefinitionError, match=r"Role already links Opera\.cast"):

        class Gala(Base):
            cast = FrozenSetModelField(Singer, through=Role)
