"""Whatever is changed and saved, and from whichever side, the rows agree with the models."""

import random

import pytest

from tests.model.library import Book, Branch, Topic


def change(choose, books, branches, topics):
    book, branch, topic = choose(books), choose(branches), choose(topics)
    match choose(range(8)):
        case 0:
            book.pages += 1
        case 1:
            book.branch = choose([branch, None])
        case 2 if book not in branch.books:
            branch.books.append(book)
        case 3 if branch.books:
            branch.books.remove(choose(branch.books))
        case 4:
            book.topics = list(dict.fromkeys([choose(topics), topic]))
        case 5 if book not in topic.books:
            topic.books.append(book)
        case 6 if topic.books:
            topic.books.remove(choose(topic.books))
        case 7:
            book.topics = book.topics[::-1]


def shown(books, branches, topics):
    held = [sorted(book.title for book in holder.books) for holder in (*branches, *topics)]
    return held, [(b.branch and b.branch.name, [topic.name for topic in b.topics]) for b in books]


# SQLAlchemy says so whenever it flushes a model that has been given to one outside its session.
@pytest.mark.filterwarnings("ignore:Object of type .* not in session")
@pytest.mark.parametrize("seed", [0, 8, 21, 25, 43, 62, 65, 236, 829, 1001, 1666, 1867, 3776, 4492])
def test_rows_agree_with_models(db, seed):
    choose = random.Random(seed).choice
    books = [Book(title=str(n), branch=None, topics=()) for n in range(4)]
    branches = [Branch(name=str(n), books=[]) for n in range(2)]
    topics = [Topic(name=str(n), books=[]) for n in range(3)]
    for _ in range(12):
        for _ in range(3):
            change(choose, books, branches, topics)
        model = choose([*books, *branches, *topics])
        before = shown(books, branches, topics)
        if choose([True, False]):
            model.upsert()
        else:
            model.save_related(follow=choose([True, False]))
        assert shown(books, branches, topics) == before
    wanted = {(b.title, b.pages, b.branch and b.branch.name) for b in books}
    links = [(book.title, topic.name) for book in books for topic in book.topics]
    for book in books:
        book.save_related()

    shelved = "SELECT book_title, pages, name FROM books LEFT JOIN branchs b ON b.id = branch_id"
    linked = (
        "SELECT book_title, name FROM books_topics"
        " JOIN books b ON b.id = book_id JOIN topics t ON t.id = topic_id"
        " ORDER BY book_title, books_topics.id"
    )
    assert (set(db.rows(shelved)), db.rows(linked)) == (wanted, links)
