"""The order of a many-valued relation, from either side, once it is stored."""

import pytest
import sqlalchemy as sa

from gateway import BaseModel, IntField, ModelPersistenceError, TupleModelField
from tests.model.library import Book, Topic

pytestmark = pytest.mark.filterwarnings("error::sqlalchemy.exc.SAWarning")

LINKED = "SELECT name FROM books_topics l JOIN topics t ON t.id = topic_id ORDER BY l.id"


@pytest.mark.parametrize("method", ["update", "save_related"])
def test_a_new_order_is_stored(db, method):
    topics = {name: Topic(name=name).save() for name in "abc"} | {"d": Topic(name="d")}
    book = Book(title="Tides", topics=[topics["a"], topics["b"]]).save()
    for order in ("ba", "cba", "adc", "cd"):
        book.topics = [topics[name] for name in order]
        getattr(book, method)()
        assert db.rows(LINKED) == [(name,) for name in order]


@pytest.mark.parametrize("db", ["request"], indirect=True)
def test_a_plain_flush_stores_a_new_order(db):
    book = Book(title="Tides", topics=[{"name": "a"}, {"name": "b"}]).save()
    book.topics = book.topics[::-1]
    assert db.rows(LINKED) == [("b",), ("a",)]


def test_a_tree_that_is_saved_from_the_reverse_side_reads_back_as_it_was_given(db):
    titles = list("qwertyuiop")
    Topic(books=[{"title": title} for title in titles]).save_related(follow=True)
    if db.session:
        db.session.expire_all()
    assert [book.title for book in Topic.objects.select_all().get().books] == titles


def test_a_stored_tuple_holds_no_model_twice():
    topic = Topic()
    with pytest.raises(ValueError, match="holds a model twice"):
        Book(title="Tides", topics=(topic, topic))


def test_links_with_values_of_their_own_are_not_reordered():
    class Base(BaseModel):
        class Meta:
            abstract = True
            metadata = sa.MetaData()
            database = sa.create_engine("sqlite://")

    class Spice(Base):
        pass

    class Pinch(Base):
        grams = IntField(default=1)

    class Blend(Base):
        spices = TupleModelField(Spice, through=Pinch)

    Base.metadata.create_all(Base.Meta.database)
    blend = Blend(spices=[Spice(), Spice()]).save()
    Pinch.objects.update(each=True, grams=5)
    with pytest.raises(ModelPersistenceError, match="cannot be reordered"):
        blend.update(spices=blend.spices[::-1])
    assert [(pinch.spice_id, pinch.grams) for pinch in Pinch.objects] == [(1, 5), (2, 5)]
