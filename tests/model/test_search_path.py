import pytest
import sqlalchemy as sa

from gateway import SearchPathSetter
from tests.support import databases


@pytest.fixture(scope="module")
def url():
    with databases.scratch("postgresql") as url:
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
            connection.exec_driver_sql('CREATE SCHEMA north; CREATE SCHEMA "South; ""x"", y"')
        yield url


@pytest.mark.parametrize(
    ("search_path", "expected"),
    [
        ("north, public", ["north", "public"]),
        (['South; "x", y', "north"], ['South; "x", y', "north"]),
    ],
)
def test_search_path_outlasts_a_rollback(url, search_path, expected):
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    sa.event.listen(engine, "connect", SearchPathSetter(search_path), insert=True)
    with engine.connect() as connection:
        connection.exec_driver_sql("SELECT 1")
        connection.rollback()
        assert connection.scalar(sa.text("SELECT current_schemas(false)")) == expected
    assert engine.dialect.default_schema_name == expected[0]
