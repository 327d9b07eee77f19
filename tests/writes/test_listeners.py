"""A write's look-ups and its answer skip SQLAlchemy only where nobody is listening."""

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Session

WRITE = {"name": "Attic", "seats": [{"code": "A1"}]}


@pytest.mark.parametrize(
    ("target", "name"),
    [
        *((sa.Engine, "before_execute"), (sa.Engine, "after_execute")),
        *((sa.Engine, "before_cursor_execute"), (sa.Engine, "after_cursor_execute")),
        (Session, "do_orm_execute"),
    ],
)
def test_the_answer_is_read_in_sight_of_listeners(api, target, name):
    heard = []

    def hear(*arguments):
        heard.extend(str(getattr(each, "statement", each)) for each in arguments)

    sa.event.listen(target, name, hear)
    try:
        api.create("/hall", WRITE)
    finally:
        sa.event.remove(target, name, hear)
    assert any(sql.startswith("SELECT hall.") for sql in heard)
