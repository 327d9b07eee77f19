"""Keeps from SQLAlchemy the annotations that it would refuse, while it maps a class."""

import contextlib
import inspect
from collections.abc import Container, Iterator

from sqlalchemy import Column
from sqlalchemy.orm import MappedColumn
from sqlalchemy.orm.util import _is_mapped_annotation


@contextlib.contextmanager
def mappable_annotations(cls: type, fields: Container[str]) -> Iterator[None]:
    written = {base: found for base in cls.__mro__ if (found := inspect.get_annotations(base))}
    changed = {}
    for base, annotations in written.items():
        if base is cls:
            # A field's annotation means nothing to SQLAlchemy, but its place orders the columns.
            changed[base] = {n: object if n in fields else a for n, a in annotations.items()}
        elif plain := [n for n, a in annotations.items() if _is_plain_column(base, n, a)]:
            changed[base] = {n: a for n, a in annotations.items() if n not in plain}
    for base, annotations in changed.items():
        type.__setattr__(base, "__annotations__", annotations)
    try:
        yield
    finally:
        for base in changed:
            type.__setattr__(base, "__annotations__", written[base])


def _is_plain_column(base: type, name: str, annotation: str) -> bool:
    """Like `size: int = mapped_column(Integer)`, which SQLAlchemy takes in no parent or mixin."""
    is_column = isinstance(vars(base).get(name), Column | MappedColumn)
    return is_column and not _is_mapped_annotation(annotation, base, base)
