"""Reflection on PostgreSQL, whose values reach further than Python's and whose types are open."""

import datetime as dt
import logging
import re
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql as pg
from sqlalchemy.dialects.postgresql.ranges import AbstractRange
from sqlalchemy.types import TypeDecorator, TypeEngine, UserDefinedType

from gateway.catalog.reflection.backend import Backend, FoundColumn
from gateway.catalog.reflection.types import ORDERINGS, AsStored, Processor, compares_with_value
from gateway.errors import InvalidValue, shown
from gateway.mapping import temporal
from gateway.mapping.spelling import to_text
from gateway.mapping.values import converter_for

log = logging.getLogger("gateway.reflection")

_ORDINARY = (sa.Integer, sa.Numeric, sa.Float, sa.String, sa.Boolean, sa.Uuid, sa.LargeBinary)
_ORDERED = (pg.INET, pg.CIDR, pg.MACADDR, pg.MACADDR8, pg.MONEY, pg.OID, pg.BIT, AbstractRange)
_CALENDAR_DURATION = re.compile(r"P-?\d{1,9}[YM](?:-?\d{1,10}[MWD])*(?:T(?:-?[\d.]{1,20}[HMS])+)?")
_INTERVAL_PART = re.compile(r"([+-]?\d+) ([ymd])|([+-]?)(\d+):(\d+):([\d.]+)")
_to_amount = converter_for(sa.Numeric(40, 20))
_to_scalar = converter_for(sa.types.NullType())

_PARTITIONS = sa.text("""
    SELECT relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relispartition AND coalesce(nspname = :schema, pg_table_is_visible(pg_class.oid))
""")
_MATERIALIZED_VIEWS = sa.text("""
    SELECT relname, relispopulated FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind = 'm' AND coalesce(nspname = :schema, pg_table_is_visible(pg_class.oid))
""")
# How many decimal places the database's locale gives money, and the mark before them.
_MONEY = sa.text(r"""
    SELECT scale(0::money::numeric), coalesce(substring(1.5::money::text FROM '1(\D)5'), '.')
""")
# SQLAlchemy drops the precision and scale of a domain.
_DECIMALS = sa.text("""
    SELECT format_type(oid, -1), (typtypmod - 4) >> 16, (typtypmod - 4) & 65535 FROM pg_type
    WHERE typbasetype = 'numeric'::regtype AND typtypmod > 0 AND (typtypmod - 4) & 1024 = 0
""")
_DECLARED_TYPES = sa.text("""
    SELECT attname, format_type(atttypid, -1) FROM pg_attribute
    WHERE attrelid = to_regclass(concat_ws('.', quote_ident(:schema), quote_ident(:table)))
""")


class PostgreSQL(Backend):
    def begin(self, connection: sa.Connection) -> None:
        self._money: tuple[int, str] = tuple(connection.execute(_MONEY).one())
        self._decimals = {name: sa.Numeric(*size) for name, *size in connection.execute(_DECIMALS)}

    def prepare(self, driver_connection: Any) -> None:
        adapters = getattr(driver_connection, "adapters", None)  # only psycopg 3 has them
        if adapters is not None:
            for name in ("date", "time", "timetz", "timestamp", "timestamptz", "interval"):
                strict = adapters.get_loader(adapters.types[name].oid, 0)
                adapters.register_loader(name, _lenient_loader(strict, name == "interval"))

    def table_names(self, connection: sa.Connection, schema: str | None) -> list[str]:
        inspector: Any = sa.inspect(connection)
        names = super().table_names(connection, schema)
        for name, is_filled in connection.execute(_MATERIALIZED_VIEWS, {"schema": schema}):
            if is_filled:
                names.append(name)
            else:
                log.warning("Table %r is not served: the view has never been refreshed", name)
        names += inspector.get_foreign_table_names(schema)
        # Their rows are served by the table that they are part of.
        partitions = set(connection.scalars(_PARTITIONS, {"schema": schema}))
        return [name for name in names if name not in partitions]

    def declared_types(
        self, connection: sa.Connection, schema: str | None, table: str
    ) -> Mapping[str, str]:
        return dict(connection.execute(_DECLARED_TYPES, {"schema": schema, "table": table}).all())

    def column_type(self, column: FoundColumn) -> TypeEngine[Any]:
        found = self._decimals.get(column.declared) or _under_domains(column.type)
        if isinstance(found, sa.ARRAY):
            item = found.item_type  # if it is a domain, the driver gives the whole array as text
            if (known := _known_type(item)) is not None:
                # The driver does not split an array of enums; SQLAlchemy does, if it sees one.
                return pg.ARRAY(item if isinstance(item, sa.Enum) else known)
        elif (known := _known_type(found)) is not None:
            return known
        if isinstance(found, pg.MONEY):
            return _Money(_Named(column.declared), *self._money)
        ordered = column.in_key or isinstance(found, _ORDERED)
        return (_Literal if ordered else _UnorderedLiteral)(_Named(column.declared))

    def implied_schema(self, inspector: sa.Inspector, schema: str | None) -> str | None:
        return schema and inspector.default_schema_name


def _under_domains(found: TypeEngine[Any]) -> TypeEngine[Any]:
    while isinstance(found, pg.DOMAIN):
        found = found.data_type
    return found


def _known_type(found: TypeEngine[Any]) -> TypeEngine[Any] | None:
    if isinstance(found, sa.Enum):
        return AsStored(found)  # a label may be added while we run
    if isinstance(found, sa.JSON):
        return type(found)(none_as_null=True)
    if isinstance(found, sa.Date | sa.DateTime):
        return _Moment(found)
    if isinstance(found, pg.INTERVAL):
        return _Interval(pg.INTERVAL())
    return found if isinstance(found, (*_ORDINARY, sa.Time)) else None


def _lenient_loader(strict: Any, is_interval: bool) -> type:
    """psycopg refuses infinity and years before 1, and takes every month for 30 days."""
    from psycopg import DataError
    from psycopg.adapt import Loader

    class Lenient(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            super().__init__(oid, context)
            self.strict = strict(oid, context)

        def load(self, data: Any) -> Any:
            if is_interval and re.search(b"year|mon", data):
                return _calendar_duration(str(data, "ascii"))
            try:
                return self.strict.load(data)
            except (DataError, NotImplementedError):
                return str(data, "ascii")

    return Lenient


def _calendar_duration(text: str) -> str:
    """ISO 8601 for an interval such as "1 year 2 mons 3 days 04:05:06"."""
    duration = "P"
    for amount, unit, sign, *clock in _INTERVAL_PART.findall(text):
        if unit:
            duration += f"{int(amount)}{unit.upper()}"
        else:
            amounts = zip((part.lstrip("0") for part in clock), "HMS", strict=True)
            signed = f"{sign.strip('+')}{{}}{{}}"
            duration += "T" + "".join(
                signed.format(f"0{n}" if n[0] == "." else n, u) for n, u in amounts if n
            )
    return duration


class _Moment(AsStored):
    def from_outside(self, value: Any) -> Any:
        if value in ("infinity", "-infinity"):
            return value
        if isinstance(self.impl, sa.Date):
            return temporal.to_date(value)
        return temporal.to_datetime(value, aware=self.impl.timezone)

    def bind_processor(self, dialect: sa.Dialect) -> Processor:
        # All go as text, because the driver refuses an array that holds both text and dates.
        return lambda value: value.isoformat() if isinstance(value, dt.date) else value


class _Interval(AsStored):
    def from_outside(self, value: Any) -> dt.timedelta | str:
        if isinstance(value, str) and _CALENDAR_DURATION.fullmatch(value):
            return value
        return temporal.to_duration(value)

    def bind_processor(self, dialect: sa.Dialect) -> Processor:
        return lambda value: _interval_text(value) if isinstance(value, dt.timedelta) else value


def _interval_text(length: dt.timedelta) -> str:
    sign, size = "-" if length < dt.timedelta() else "", abs(length)
    return f"{sign}{size.days} days {sign}{size.seconds}.{size.microseconds:06} seconds"


class _Named(UserDefinedType[Any]):
    cache_ok = True

    def __init__(self, name: str) -> None:
        self.name = name

    def get_col_spec(self, **kwargs: Any) -> str:
        return self.name


class _Literal(AsStored):
    """A type with no counterpart in JSON: its values are text, as PostgreSQL spells them."""

    def from_outside(self, value: Any) -> str:
        return to_text(_to_scalar(value))

    def column_expression(self, column: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
        # A cast to text is not always the type's own spelling: it adds a mask to an address.
        spelled = sa.case((sa.func.num_nonnulls(column) > sa.text("0"), sa.func.concat(column)))
        return sa.type_coerce(spelled, self)


class _Money(_Literal):
    """PostgreSQL would round it, and take a number's point for a mark between thousands."""

    def __init__(self, impl: TypeEngine[Any], places: int, mark: str) -> None:
        super().__init__(impl)
        self.places = places
        self.mark = mark

    def from_outside(self, value: Any) -> str:
        if isinstance(value, str):
            text = super().from_outside(value)
        else:
            text = f"{_to_amount(value):f}".replace(".", self.mark)
        fraction = re.sub(r"\D", "", text.partition(self.mark)[2])
        if len(fraction.rstrip("0")) > self.places:
            raise InvalidValue(f"{shown(value)} has more than {self.places} decimal places")
        return text


class _UnorderedLiteral(_Literal):
    """It may have no operators at all, so it is compared and ordered as text."""

    class comparator_factory(TypeDecorator.Comparator[Any]):
        def operate(self, op: Any, *other: Any, **kwargs: Any) -> Any:
            if op in ORDERINGS or compares_with_value(op, other):
                return op(sa.cast(self.expr, sa.Text), *other)
            return super().operate(op, *other, **kwargs)
