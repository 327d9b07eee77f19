"""Bases for the column types of reflected tables, which may hold what their type rules out."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Dialect
from sqlalchemy.sql import operators
from sqlalchemy.sql.elements import BindParameter, ClauseElement
from sqlalchemy.types import TypeDecorator, TypeEngine

Processor = Callable[[Any], Any]

_COMPARISONS = frozenset(
    {operators.eq, operators.ne, operators.lt, operators.le, operators.gt, operators.ge}
    | {operators.in_op, operators.not_in_op}
)
ORDERINGS = frozenset({operators.asc_op, operators.desc_op})


class AsStored(TypeDecorator[Any]):
    """Takes values as its `impl` does, and gives them as the driver does, or through `read`.

    SQLAlchemy's own processors round, coerce or raise where a value is not what they expect.
    """

    impl: Any = TypeEngine
    cache_ok = True
    read: Processor | None = None

    def __init__(self, impl: TypeEngine[Any]) -> None:
        self.impl = impl

    def __init_subclass__(cls) -> None:
        cls.cache_ok = True  # SQLAlchemy wants it said by each class

    def result_processor(self, dialect: Dialect, coltype: Any) -> Processor | None:
        return self.read


def compares_with_value(op: Any, operands: tuple[Any, ...]) -> bool:
    """Whether this is a filter or a look-up by key, and not a join or a test for NULL."""
    if op not in _COMPARISONS or operands[0] is None:
        return False
    operand = operands[0]
    if hasattr(operand, "__clause_element__"):
        operand = operand.__clause_element__()
    return isinstance(operand, BindParameter) or not isinstance(operand, ClauseElement)
