"""The Alembic commands of init.md keep the data of a project that the tutorial has built."""

from tests.manual.reader import Reader, blocks_of
from tests.support import needs

DOCS = needs.ROOT / "docs"


def test_the_tutorials_reviews_outlive_a_revision(tmp_path):
    commands = next(b.text for b in blocks_of(DOCS / "init.md") if "alembic -c" in b.text)
    with Reader(DOCS / "tutorial.md", tmp_path) as reader:
        reader.follow(through="3. Add a table of your own")
        reviews = reader.localized("curl 127.0.0.1:6543/reviews")
        reader.type("cd shop")
        printed = reader.type(" && ".join(commands.splitlines()))
        assert '"ann"' in reader.type(reviews)
        assert "Left alone, as no loaded model has them: table reviews." in printed

        reader.type("sed -n '/^.alembic/,$p' development.ini >> reviews.ini")
        reader.type("echo '    text: Mapped[str | None]' >> reviews.py")
        second = commands.replace("development.ini", "reviews.ini")
        assert "Left alone" not in reader.type(" && ".join(second.splitlines()))
        assert '"ann"' in reader.type(reviews)
    revisions = "".join(path.read_text() for path in tmp_path.glob("shop/migrations/*/*.py"))
    assert "add_column(sa.Column('text'" in revisions
