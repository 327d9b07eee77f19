"""Computed values that count as fields when a model is dumped or served."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    property_field = property
else:

    class property_field(property):
        """A read-only property that `model_dump` includes, and that HTTP serves on a hint."""

        def __init__(self, getter: Callable[[Any], Any], *rest: Any) -> None:
            super().__init__(getter.fget if isinstance(getter, property) else getter, *rest)
