"""The fields for plain values. `N` is None where a field allows that, for type checkers."""

from __future__ import annotations

import datetime as dt
import enum
from decimal import Decimal
from typing import Any, Literal, Never, Unpack, overload
from uuid import UUID

from sqlalchemy import Numeric, String
from sqlalchemy.types import TypeEngine
from typing_extensions import TypeVar

from gateway.model.fields.column_types import timestamp
from gateway.model.fields.field import ContainerField, Field, Options, T

N = TypeVar("N", default=Any)
E = TypeVar("E", bound=enum.Enum, default=Any)

No = Literal[False]


class IntField(Field[int | N]):
    """An `int`, in a BIGINT column. `Field` has the options."""

    @overload
    def __init__(
        self: IntField[Never],
        type_: type[int] = ...,
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: IntField[None],
        type_: type[int] = ...,
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, type_: Any = int, **options: Any) -> None:
        super().__init__(type_, **options)


class FloatField(Field[float | N]):
    """A `float`, in a DOUBLE column. It refuses an `int`. `Field` has the options."""

    @overload
    def __init__(
        self: FloatField[Never],
        type_: type[float] = ...,
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: FloatField[None],
        type_: type[float] = ...,
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, type_: Any = float, **options: Any) -> None:
        super().__init__(type_, **options)


class BoolField(Field[bool | N]):
    """A `bool`, in a BOOLEAN column. `Field` has the options."""

    @overload
    def __init__(
        self: BoolField[Never],
        type_: type[bool] = ...,
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: BoolField[None],
        type_: type[bool] = ...,
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, type_: Any = bool, **options: Any) -> None:
        super().__init__(type_, **options)


class UUIDField(Field[UUID | N]):
    """A `UUID`, in a UUID column. `Field` has the options."""

    @overload
    def __init__(
        self: UUIDField[Never],
        type_: type[UUID] = ...,
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: UUIDField[None],
        type_: type[UUID] = ...,
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, type_: Any = UUID, **options: Any) -> None:
        super().__init__(type_, **options)


class StrField(Field[str | N]):
    """A `str` of at most `max_length` characters, in a VARCHAR column.

    With no length it is TEXT, or VARCHAR(255) if it is a key, unique or indexed. `Field` has the
    other options.
    """

    @overload
    def __init__(
        self: StrField[Never],
        type_: type[str] = ...,
        *,
        max_length: int | None = ...,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: StrField[None],
        type_: type[str] = ...,
        *,
        max_length: int | None = ...,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, type_: Any = str, *, max_length: int | None = None, **options: Any) -> None:
        super().__init__(type_, **options)
        self.max_length = max_length

    def column_type(self) -> TypeEngine[Any]:
        return String(self.max_length) if self.max_length else super().column_type()

    def check(self, value: Any) -> None:
        if type(value) is not self.type_:
            super().check(value)
        if self.max_length and isinstance(value, str) and len(value) > self.max_length:
            raise ValueError(f"{self} takes at most {self.max_length} characters, not {len(value)}")


class DecimalField(Field[Decimal | N]):
    """A `Decimal`, in a NUMERIC(precision, scale) column. `Field` has the other options."""

    @overload
    def __init__(
        self: DecimalField[Never],
        type_: type[Decimal] = ...,
        *,
        precision: int | None = ...,
        scale: int = ...,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: DecimalField[None],
        type_: type[Decimal] = ...,
        *,
        precision: int | None = ...,
        scale: int = ...,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(
        self, type_: Any = Decimal, *, precision: int | None = None, scale: int = 0, **options: Any
    ) -> None:
        super().__init__(type_, **options)
        if scale and precision is None:
            precision = 38
        self.precision, self.scale = precision, scale

    def column_type(self) -> TypeEngine[Any]:
        return Numeric(self.precision, self.scale) if self.precision else super().column_type()


class DateField(Field[dt.date | N]):
    """A `date`, in a DATE column. It refuses a `datetime`. `Field` has the options."""

    @overload
    def __init__(
        self: DateField[Never],
        type_: type[dt.date] = ...,
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: DateField[None],
        type_: type[dt.date] = ...,
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, type_: Any = dt.date, **options: Any) -> None:
        super().__init__(type_, **options)

    def check(self, value: Any) -> None:
        if isinstance(value, dt.datetime):  # a date to Python, but the column would drop its time
            raise self.refusal("date", value)
        super().check(value)


class DateTimeField(Field[dt.datetime | N]):
    """A `datetime`, in a TIMESTAMP column that has a time zone if `timezone` says so.

    A value with an offset is converted to UTC. `Field` has the other options.
    """

    @overload
    def __init__(
        self: DateTimeField[Never],
        type_: type[dt.datetime] = ...,
        *,
        timezone: bool = ...,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: DateTimeField[None],
        type_: type[dt.datetime] = ...,
        *,
        timezone: bool = ...,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, type_: Any = dt.datetime, *, timezone: bool = False, **options: Any) -> None:
        super().__init__(type_, **options)
        self.timezone = timezone

    def column_type(self) -> TypeEngine[Any]:
        return timestamp(timezone=self.timezone)

    def accept(self, model: Any, value: Any) -> Any:
        """The same instant in UTC, since SQLite and MariaDB would drop another offset."""
        value = super().accept(model, value)
        aware = isinstance(value, dt.datetime) and value.tzinfo is not None
        return value.astimezone(dt.UTC) if aware else value


class EnumField(Field[E | N]):
    """A member of an enum, stored by its name in an ENUM column. `Field` has the options."""

    @overload
    def __init__(
        self: EnumField[E, Never],
        type_: type[E],
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: EnumField[E, None], type_: type[E], *, allow_none: bool, **options: Unpack[Options]
    ) -> None: ...
    def __init__(self, type_: Any, **options: Any) -> None:
        super().__init__(type_, **options)


class TupleField(ContainerField[tuple[T, ...] | N]):
    """A tuple of `sub_type` values, in a JSON column. `Field` has the options."""

    @overload
    def __init__(
        self: TupleField[T, Never],
        sub_type: type[T],
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: TupleField[T, None],
        sub_type: type[T],
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, sub_type: Any, **options: Any) -> None:
        super().__init__(tuple, sub_type, **options)


class FrozenSetField(ContainerField[frozenset[T] | N]):
    """A frozenset of `sub_type` values, in a JSON column. `Field` has the options."""

    @overload
    def __init__(
        self: FrozenSetField[T, Never],
        sub_type: type[T],
        *,
        allow_none: No = ...,
        **options: Unpack[Options],
    ) -> None: ...
    @overload
    def __init__(
        self: FrozenSetField[T, None],
        sub_type: type[T],
        *,
        allow_none: bool,
        **options: Unpack[Options],
    ) -> None: ...
    def __init__(self, sub_type: Any, **options: Any) -> None:
        super().__init__(frozenset, sub_type, **options)
