"""Names and behaviour that programs written for ormar rely on."""

import pydantic
import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Mapped, Session

from gateway import (
    BaseModel,
    FrozenType,
    IntField,
    ModelPersistenceError,
    StrField,
    TupleModelField,
)
from gateway.model.sessions import request_session
from tests.model.library import Book, Branch, Topic, Town
from tests.support import databases


class Base(BaseModel):
    metadata = sa.MetaData()


class Spice(Base):
    id = IntField(pk=True)
    name = StrField()


class Pinch(Base):
    id = IntField(pk=True)
    grams = IntField(allow_none=True)


class Blend(Base):
    id = IntField(pk=True)
    saved: Mapped[int | None]
    spices = TupleModelField(Spice, through=Pinch)

    @pydantic.computed_field
    @property
    def size(self) -> int:
        return len(self.spices)


class Jar(Base):
    id = IntField(pk=True, frozen=FrozenType.ALWAYS)
    label = StrField(frozen=FrozenType.ALWAYS)


@pytest.fixture(params=["script", "request"])
def kitchen(request, module_database_url):
    engine = Base.Meta.database = sa.create_engine(module_database_url)
    Base.metadata.create_all(engine)
    with Session(engine) as session:
        token = request_session.set((lambda: session) if request.param == "request" else None)
        yield
        request_session.reset(token)
    Base.metadata.drop_all(engine)
    engine.dispose()


def grams(blend):
    return [spice.pinch.grams for spice in blend.spices]


@pytest.mark.parametrize("method", ["save", "save_related"])
def test_a_member_brings_the_values_of_its_link_row(kitchen, method):
    hot = Blend(spices=[{"name": "chili", "pinch": {"grams": 9}}, {"name": "salt"}])
    assert hot.spices[0].pinch.grams == 9
    getattr(hot, method)()
    chili = {"id": hot.spices[0].id}
    mild = Blend(spices=[chili | {"pinch": {"grams": 1}}]).save()
    assert [grams(blend) for blend in Blend.objects.all()] == [[9, None], [1]]
    assert [blend.pinch.grams for blend in Spice.objects.get(name="chili").blends] == [9, 1]
    mild.update(spices=[chili | {"pinch": {"grams": 2}}])
    assert [pinch.grams for pinch in Pinch.objects.order_by("blend_id", "spice_id")] == [9, None, 2]
    assert mild.model_dump()["spices"][0]["pinch"]["grams"] == 2


def test_a_link_row_is_not_counted_as_saved_and_is_read_after_a_prefetch(kitchen):
    assert Blend(spices=[{"name": "mace", "pinch": {"grams": 12}}]).save_related() == 2
    assert grams(Blend.objects.prefetch_related("spices").get()) == [12]


def test_methods_write_frozen_fields(kitchen):
    jar = Jar(label="mace").save().update(label="clove")
    assert (jar.pk, Jar.objects.get().label) == (1, "clove")


@pytest.mark.parametrize(
    ("values", "error"), [({"gram": 1}, ValueError), ({"grams": ""}, TypeError)]
)
def test_a_bad_value_for_a_link_row_is_refused(values, error):
    with pytest.raises(error, match="grams"):
        Blend(spices=[{"name": "salt", "pinch": values}])


def test_a_computed_field_is_dumped():
    blend = Blend(saved=5, spices=[{"name": "salt"}])
    assert blend.model_dump(include={"size", "saved"}) == {"saved": 5, "size": 1}


def test_no_columns_means_all(db):
    Book(title="Old").save().update(_columns=[], title="New")
    assert db.rows("select book_title from books") == [("New",)]


@pytest.fixture
def book(db):
    branch = {"name": "Quay", "town": {"name": "Leith"}}
    topics = [{"name": "birds"}, {"name": None}, {"name": "tides"}]
    book = Book(title="Shore", branch=branch, topics=topics)
    assert book.save_related(follow=True) == 6
    if db.session:
        db.session.expunge_all()
    return book


def test_fields_are_picked_and_left_out(db, book):
    picked = Book.objects.fields(["title", "branch__name"]).select_related("branch").get()
    dumped = picked.model_dump()
    assert "pages" not in dumped and (dumped["title"], dumped["branch"]["name"]) == (
        "Shore",
        "Quay",
    )
    assert picked.pages == (100 if db.session else None)
    picked.update(title="Sea")
    assert db.rows("select book_title, pages from books") == [("Sea", 100)]
    with pytest.raises(ValueError, match="'title'"):
        Book.objects.fields("titel")


def test_fields_may_be_named_by_a_generator(db, book):
    picked = Book.objects.fields(name for name in ["title"]).get()
    left = Book.objects.exclude_fields(name for name in ["pages"]).get()
    assert picked.pages == left.pages == (100 if db.session else None)


def test_fields_are_excluded(book):
    found = Book.objects.select_all().exclude_fields({"pages": ..., "branch": {"name"}})
    dumped = found.exclude_fields("topics").get().model_dump()
    assert "pages" not in dumped and "name" not in dumped["branch"]
    assert (dumped["title"], dumped["topics"]) == ("Shore", [])


def test_relations_are_prefetched(book):
    town = Town.objects.prefetch_related(["branches__books"]).get()
    with databases.statements() as seen:
        assert town.branches[0].books[0].title == "Shore"
    assert not seen


def test_models_are_updated_in_bulk(db, book):
    topics = Topic.objects.all()
    for topic in topics:
        topic.name = f"t{topics.index(topic)}"
    Topic.objects.bulk_update(topics, columns=["name"])
    assert all(topic.saved for topic in topics)
    assert db.rows("select name from topics order by name") == [("t0",), ("t1",), ("t2",)]
    with pytest.raises(ModelPersistenceError, match="no primary key"):
        Topic.objects.bulk_update([Topic()])


def test_saved_and_the_count_of_save_related(db):
    branch = Branch(name="Quay", books=[{"title": "One"}, {"title": "Two"}])
    assert not branch.saved
    assert (branch.save_related(), branch.saved, branch.save_related()) == (3, True, 0)
    branch.books[0].pages = 7
    assert not branch.books[0].saved
    assert (branch.save_related(), branch.save_related(save_all=True)) == (1, 3)


def test_load_all_orders_collections(db, book):
    town = Town.objects.get().load_all(follow=True, order_by="-branches__books__topics__name")
    assert [topic.name for topic in town.branches[0].books[0].topics] == ["tides", "birds", None]
    town.save_related(follow=True)
    stored = "select name from topics join books_topics l on topic_id = topics.id order by l.id"
    assert db.rows(stored) == [("birds",), (None,), ("tides",)]


def test_two_reads_of_a_row_are_equal_only_in_one_session(db, book):
    assert (Book.objects.get() == Book.objects.get()) is (db.session is not None)
