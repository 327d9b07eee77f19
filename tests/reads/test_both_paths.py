"""Rows straight from the driver and rows with instances behind them give the same JSON."""

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway import JsonGuardProvider
from tests.reads import models
from tests.reads.hosting import catchall_host

CLASSES = [models.Harbour, models.Ship, models.Sailor, models.Berth, models.Line, models.Reading]


class Watcher(JsonGuardProvider):
    seen = []

    def __init__(self, request):
        self.seen.clear()

    def guardSerialize(self, obj, value):
        self.seen.append(obj)


@pytest.fixture(scope="module")
def guarded(fleet_url):
    with catchall_host(fleet_url, {cls.__tablename__: cls for cls in CLASSES}, Watcher) as app:
        yield app


@st.composite
def hints(draw, mapper, depth):
    choices = ["-*", *(sign + prop.key for prop in mapper.column_attrs for sign in "+-")]
    drawn = draw(st.lists(st.sampled_from(choices), max_size=2))
    below = [(f"*{r.key}", r.mapper) for r in mapper.relationships if r.key not in UNHINTABLE]
    heirs = (heir for heir in mapper.self_and_descendants if heir is not mapper)
    below += [(f"!{heir.polymorphic_identity.name}", heir) for heir in heirs]
    if depth and below:
        for hint, target in draw(st.lists(st.sampled_from(below), min_size=1, max_size=2)):
            drawn.append(f"{hint}({draw(hints(target, depth - 1))})")
    return ",".join(drawn)


UNHINTABLE = ("tides", "floods")
URLS = st.sampled_from(CLASSES).flatmap(
    lambda cls: st.builds(
        f"/{cls.__tablename__}{{}}:{{}}".format,
        st.sampled_from(["", "[0]", "[1:3]"]),
        hints(sa.inspect(cls), 3),
    )
)


def places(document):
    """The depths at which each `_id` is written out, and at which it is referred to."""
    whole, referred = {}, []
    level, depth = document.get("items", list(document.values())), 0
    while level:
        for node in level:
            if "_ref" in node:
                referred.append((node["_ref"], depth))
            else:
                assert whole.setdefault(node["_id"], (depth, node))[1] is node
        values = [value for node in level for name, value in node.items() if name != "extra"]
        members = [m for value in values for m in (value if isinstance(value, list) else [value])]
        level, depth = [member for member in members if isinstance(member, dict)], depth + 1
    return {number: depth for number, (depth, _) in whole.items()}, referred


@settings(max_examples=60)
@given(URLS)
def test_both_paths_agree_and_place_each_row_once_at_its_shallowest(app, guarded, url):
    document = app.get(url).json
    assert guarded.get(url).json == document
    whole, referred = places(document)
    assert len({id(instance) for instance in Watcher.seen}) == len(Watcher.seen) == len(whole)
    assert all(0 < depth >= whole[number] for number, depth in referred)
