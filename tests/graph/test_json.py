"""`JsonObject`, `JSONEncoder` and `JSONDecoder`."""

import copy
import datetime as dt
import enum
import json
import uuid
from decimal import Decimal
from types import SimpleNamespace

import pytest
import simplejson
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import orm

from gateway import JSONDecoder, JSONEncoder, JsonGuardProvider, JsonObject
from tests.support import databases, needs
from tests.writes import guarded_models
from tests.writes.models import Actor, Base, Genre, Scene, Show

decode = JSONDecoder().decode
encode = JSONEncoder(base_type=Base).encode


def test_keys_are_attributes():
    value = decode('{"a": {"b": [{"c": 1.10}]}}')
    assert (type(value), value.a.b[0].c) == (JsonObject, Decimal("1.10"))
    value.d = 2
    del value.a
    assert value == copy.deepcopy(value) == {"d": 2}
    assert not hasattr(value, "a")


def test_they_are_simplejsons_and_take_its_options():
    assert simplejson.dumps([Genre(id=1)], cls=JSONEncoder, base_type=Base, sort_keys=True) == (
        '[{"_id": 1, "id": 1}]'
    )
    assert JSONEncoder(check_circular=False, indent=" ").encode([1]) == "[\n 1\n]"
    assert simplejson.loads('{"a": 1.5}', cls=JSONDecoder, parse_float=float).a == 1.5


def test_values_that_json_lacks():
    mood = enum.StrEnum("mood", {"calm": "c"})
    values = [dt.date(2024, 3, 4), dt.time(1, 2), dt.timedelta(hours=1), b"\x00\xff", mood.calm]
    assert encode([*values, uuid.UUID(int=0), Decimal("0.10"), 2**70]) == (
        f'["2024-03-04", "01:02:00", "PT1H", "AP8=", "calm", "{uuid.UUID(int=0)}", 0.10, {2**70}]'
    )


def test_without_a_base_type_a_model_is_no_json():
    with pytest.raises(TypeError):
        JSONEncoder().encode(Genre())


def test_a_row_stands_once_at_its_shallowest_place():
    show = Show(title="Tide", scenes=[scene := Scene(name="a")])
    assert json.loads(encode([show, scene])) == [
        {"title": "Tide", "scenes": [{"_ref": 2}], "_id": 1},
        {"name": "a", "position": 0, "show": {"_ref": 1}, "_id": 2},
    ]


def test_nothing_is_loaded_lazily_and_what_a_commit_expired_comes_back():
    engine = sa.create_engine("sqlite://")
    Base.metadata.create_all(engine)
    with orm.Session(engine) as session:
        session.add(show := Show(title="Tide", poster=b"x", scenes=[Scene(name="a")]))
        session.commit()
        assert json.loads(encode(show))["title"] == "Tide"
        with databases.statements() as statements:
            assert json.loads(encode(show)).keys().isdisjoint({"poster", "scenes"})
        assert statements == []
    engine.dispose()


def test_guards_and_policies_leave_fields_out():
    class Guard(JsonGuardProvider):
        def guardSerialize(self, obj, value):
            del value.title

    notebook = guarded_models.Notebook(id=1, title="Diary", salt="s", pin="1")
    encoder = JSONEncoder(SimpleNamespace(context=Guard()), guarded_models.Base)
    assert json.loads(encoder.encode(notebook)) == {"id": 1, "_id": 1}


@pytest.mark.parametrize("text", ['[{"_ref": 1}]', '[{"_id": 1}, {"_id": 1}, {"_ref": 1}]'])
def test_a_reference_must_name_one_object(text):
    with pytest.raises(simplejson.JSONDecodeError, match="_id 1"):
        decode(text)


def test_the_decoder_accepts_what_every_parser_must():
    files = sorted(needs.shared("json").glob("y_*.json"))
    assert files
    for file in files:
        assert decode(file.read_bytes()) == json.loads(file.read_bytes(), parse_float=Decimal), file


@st.composite
def graphs(draw):
    """Actors that refer to each other at random, some of them as the document."""
    actors = [
        Actor(last=draw(st.text()), cents=draw(st.integers()))
        for _ in range(draw(st.integers(1, 9)))
    ]
    for actor in actors:
        actor.understudy = draw(st.none() | st.sampled_from(actors))
    return draw(st.lists(st.sampled_from(actors), min_size=1, max_size=4))


@settings(max_examples=100)
@given(graphs())
def test_any_graph_survives_encoding_and_decoding(roots):
    twins, pairs = {}, list(zip(roots, decode(encode(roots)), strict=True))
    for actor, decoded in pairs:
        if actor is None or actor in twins:
            assert decoded is twins.get(actor)
            continue
        twins[actor] = decoded
        assert (decoded.last, decoded.cents, "_id" in decoded) == (actor.last, actor.cents, False)
        pairs.append((actor.understudy, decoded.understudy))
        pairs += zip(vars(actor).get("covers", []), decoded.get("covers", []), strict=True)
    assert len(set(map(id, twins.values()))) == len(twins)
