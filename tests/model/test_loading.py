"""`load`, `load_all` and `Model.objects`, in a script and in a request."""

import pytest
import sqlalchemy as sa

from gateway import ModelPersistenceError
from tests.model.library import Book, Branch, Topic, Town
from tests.support.databases import statements

pytestmark = pytest.mark.filterwarnings("error::sqlalchemy.exc.SAWarning")


@pytest.fixture(autouse=True)
def stocked(db):
    sea = Topic(name="sea")
    quay = [Book(title="Tides", pages=300, topics=[sea]), Book(title="50% Off", topics=[sea])]
    branches = [Branch(name="Quay", books=quay), Branch(name="Hill", books=[Book(title="Gorse")])]
    Town(name="Wick", branches=branches).save_related(follow=True)
    Book(title="Stray", pages=20).save()
    if db.session:
        db.session.expunge_all()


def titles(books):
    return [book.title for book in books]


def test_a_relation_loads_when_it_is_first_used():
    book = Book.objects.get(title="Tides")
    assert book.model_dump()["branch"] == {"id": book.branch_id}
    assert (book.branch.load().name, book.branch.town.name) == ("Quay", "Wick")
    assert set(titles(book.topics[0].books)) == {"Tides", "50% Off"}


def test_load_reads_the_row_again(db):
    book, hill = (
        Book.objects.select_related("branch").get(title="Tides"),
        Branch.objects.get(name="Hill"),
    )
    db.rows(f"UPDATE books SET pages = 1, branch_id = {hill.id}")
    book.title = "Unsaved"
    assert book.load() is book
    assert (book.title, book.pages, book.branch.name) == ("Tides", 1, "Hill")
    assert Book.model_construct(branch=hill.id).branch.load().name == "Hill"
    assert Book(id=book.id, title="").load().title == "Tides"


def test_load_needs_a_row():
    with pytest.raises(ModelPersistenceError, match="no primary key"):
        Book(title="New").load()
    with pytest.raises(sa.exc.NoResultFound):
        Book(id=-1, title="Gone").load()


def test_load_all_is_one_query_and_goes_one_step_unless_it_follows(db):
    branch = Branch.objects.get(name="Quay")
    with statements() as seen:
        assert branch.load_all() is branch
        assert (branch.town.name, titles(branch.books)) == ("Wick", ["Tides", "50% Off"])
        assert branch.model_dump()["books"][0]["topics"] == []
    assert len(seen) == 1
    db.rows("UPDATE books SET pages = 1")
    with statements() as seen:
        book = branch.load_all(follow=True).books[0]
        assert (book.pages, book.topics[0].name, book.branch) == (1, "sea", branch)
    assert len(seen) == 1


@pytest.mark.parametrize("exclude", [["town", "books__pages"], {"town": ..., "books": {"pages"}}])
def test_load_all_leaves_out_what_is_excluded(db, exclude):
    branch = Branch.objects.get(name="Quay").load_all(exclude=exclude)
    dumped = branch.model_dump()
    assert dumped["town"] == {"id": branch.town_id} and "pages" not in dumped["books"][0]
    branch.save_related(save_all=True)
    assert db.rows("SELECT MAX(pages) FROM books") == [(300,)]
    assert branch.load_all(exclude="books").model_dump()["books"] == []
    with pytest.raises(ValueError, match="Did you mean 'books'"):
        branch.load_all(exclude="boks")


def test_one_row():
    books = Book.objects
    assert (books.get(pages=20).title, books.get().title) == ("Stray", "Stray")
    assert books.get(pk=books.first().id).title == books.all()[0].title
    assert (books.get_or_none(pages=0), books.first(pages=0)) == (None, None)
    with pytest.raises(sa.exc.NoResultFound):
        books.get(pages=0)
    with pytest.raises(sa.exc.MultipleResultsFound):
        books.get_or_none(pages=100)


def test_filters():
    def found(*conditions, **lookups):
        return set(titles(Book.objects.filter(*conditions, **lookups)))

    hill = Branch.objects.get(name="Hill")
    assert found(Book.pages > 50, pages__lte=100) == {"50% Off", "Gorse"}
    assert found(title__contains="%") == found(title__iexact="50% off") == {"50% Off"}
    assert found(title__istartswith="t", pages__in=[300, 20]) == {"Tides"}
    assert found(branch=hill) == found(branch=hill.id) == found(branch__in=[hill]) == {"Gorse"}
    assert found(branch=None) == found(branch__isnull=True) == {"Stray"}
    assert found(topics__name="sea", branch__town__name="Wick") == {"Tides", "50% Off"}
    assert found(branch__books__pages__gt=200) == {"Tides", "50% Off"}
    assert Book.objects.exclude(branch_id=hill.id).count() == 3
    for lookup, meant in (("titel", "title"), ("pages__gtee", "gte"), ("branch__nme", "name")):
        with pytest.raises(ValueError, match=f"Did you mean '{meant}'"):
            found(**{lookup: 1})


def test_order_and_paging():
    by_size = Book.objects.order_by(["-pages", Book.title])
    assert titles(by_size) == ["Tides", "50% Off", "Gorse", "Stray"]
    assert titles(by_size.offset(1).limit(2)) == ["50% Off", "Gorse"]
    assert (by_size.limit(3).count(), by_size.count(), by_size.limit(0).exists()) == (3, 4, False)
    shelved = Book.objects.filter(branch__isnull=False).order_by("branch__name", "-title")
    assert titles(shelved) == ["Gorse", "Tides", "50% Off"]


def test_select_related_leaves_nothing_to_load():
    books = (
        Book.objects.select_related(["branch__town", "topics"])
        .select_related("branch")
        .all(pages=300)
    )
    with statements() as seen:
        assert (books[0].branch.town.name, books[0].topics[0].name) == ("Wick", "sea")
    assert seen == []


def test_a_query_set_updates_and_deletes_what_it_matches(db):
    assert Book.objects.filter(pages=100).update(pages=150) == 2
    assert Book.objects.delete(pages__lt=200) == 3
    for write in (Book.objects.delete, Book.objects.update):
        with pytest.raises(ModelPersistenceError, match="each=True"):
            write()
    assert Book.objects.update(each=True, title="Last") == 1
    assert db.rows("SELECT book_title FROM books") == [("Last",)]
