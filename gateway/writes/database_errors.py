"""Turns the database's refusal of a write into the problem that the caller can act on."""

import contextlib
import logging
import re
from collections.abc import Iterator, Sequence

from sqlalchemy import exc
from sqlalchemy.orm.exc import FlushError

from gateway.catalog import ModelInfo
from gateway.database import Fault, fault_of
from gateway.database.trigger_errors import message_of_trigger
from gateway.errors import ApiError, FieldError
from gateway.mapping.internals import refused_attribute
from gateway.writes.advice import STILL_REFERRED_TO, refused_delete
from gateway.writes.apply.instances import reason_of
from gateway.writes.checks.rows import NO_SUCH_ROW
from gateway.writes.faults import Faults, pointer_to
from gateway.writes.plan import RowChange
from gateway.writes.scope import Scope

log = logging.getLogger("gateway.writes")

# By SQLite's name, PostgreSQL's SQLSTATE and MariaDB's number.
_KINDS = {
    "unique": ("SQLITE_CONSTRAINT_UNIQUE", "SQLITE_CONSTRAINT_PRIMARYKEY", "23505", 1062, 1586),
    "foreign": ("SQLITE_CONSTRAINT_FOREIGNKEY", "23503", "23001", 1216, 1217, 1451, 1452),
    "null": ("SQLITE_CONSTRAINT_NOTNULL", "23502", 1048, 1364),
    "check": ("SQLITE_CONSTRAINT_CHECK", "23514", 3819, 4025),
    "value": ("SQLITE_CONSTRAINT_DATATYPE", 1264, 1265, 1406, 1416),
    "trigger": ("SQLITE_CONSTRAINT_TRIGGER", "P0002", "P0003", "27000", "44000", 1369),
    "denied": ("42501",),
}
_KIND_BY_CODE: dict[object, str] = {code: kind for kind in _KINDS for code in _KINDS[kind]}
_PROBLEMS = {
    "unique": ("unique_violation", "Another row has the same value where it must be unique."),
    "foreign": (
        "foreign_key_violation",
        "A row refers to one that does not exist, or is deleted while others refer to it.",
    ),
    "null": ("invalid_body", "A field that the database requires has no value."),
    "check": ("invalid_body", "A value breaks a check constraint of the database."),
    "value": ("invalid_body", "The database cannot take one of the values."),
    "trigger": ("conflict", "A rule of the database refuses the write."),
    "denied": ("forbidden", "The database does not let the gateway do this."),
}
_BROKEN_REFERENCE = re.compile(
    r'no such table: main\.(.*)|foreign key mismatch - ".*" referencing "(.*)"'
)
# Where each database names the columns, or an index that is named after its column.
_COLUMNS = re.compile(
    r"(?:UNIQUE|NOT NULL) constraint failed: (.*)|DETAIL:  Key \((.*?)\)=|in column \"(.*?)\""
    r"|for key '([^']*)'\"?\)?$|(?:[Cc]olumn|Field) '(.*?)'"
)


@contextlib.contextmanager
def explained(
    rows: list[RowChange], scope: Scope | None = None, deleted: ModelInfo | None = None
) -> Iterator[None]:
    """Raise the database's refusal as an `ApiError`.

    `rows` are those of the write, by the time that it fails. With `scope`, a delete that is
    refused names the relations in its way.
    """
    try:
        yield
    except exc.DBAPIError as error:
        if (problem := refusal_in(error, rows)) is None:
            raise
        near = rows[0].model if rows else deleted
        if scope and near and problem.detail == STILL_REFERRED_TO:
            problem = refused_delete(scope, near, error)
        raise problem from error
    except exc.StatementError as error:  # a column's type refuses to convert a value
        if not isinstance(error.orig, ArithmeticError | LookupError | TypeError | ValueError):
            raise
        raise ApiError(*_PROBLEMS["value"]) from error
    except (OverflowError, UnicodeEncodeError) as error:  # and so does the driver
        raise ApiError(*_PROBLEMS["value"]) from error
    except RecursionError as error:  # gateway.limit.json_depth may be set beyond Python's reach
        raise ApiError("limit_exceeded", "A value nests too deeply.") from error
    except exc.CircularDependencyError as error:
        detail = "These rows depend on each other in a ring: write them in several requests."
        raise ApiError("invalid_body", detail) from error
    except FlushError as error:
        if "NULL identity key" not in str(error):
            raise
        raise ApiError("invalid_body", "A new row needs its key.") from error
    except (AssertionError, TypeError, ValueError) as error:
        # The flush sets foreign keys, and so runs their validators.
        if (refused := refused_attribute(error)) is None:
            raise
        faults, (instance, name) = Faults(), refused
        row = next((row for row in rows if row.instance is instance), None)
        faults.add(row.place_of(name) if row else None, reason_of(error))
        faults.raise_any()


def refusal_in(error: exc.DBAPIError, rows: Sequence[RowChange] = ()) -> ApiError | None:
    """The problem that a statement's or a commit's error stands for, if the write is its cause."""
    if error.connection_invalidated or fault_of(error) is Fault.CONTENTION:
        return None
    statement, kind = error.statement or "", _kind_of(error)
    if statement.startswith("ROLLBACK TO SAVEPOINT"):  # the refusal has ended the transaction
        earlier = error.__context__
        while earlier is not None and not isinstance(earlier, ApiError):
            earlier = earlier.__context__
        return earlier
    if (message := message_of_trigger(error)) is not None:
        return ApiError(_PROBLEMS[kind or "trigger"][0], message)
    broken = _BROKEN_REFERENCE.fullmatch(str(error.orig))
    if broken and (broken[2] or not re.search(rf"\b{re.escape(broken[1])}\b", statement)):
        what = f"the missing table {broken[1]!r}" if broken[1] else f"no key of {broken[2]!r}"
        return ApiError("conflict", f"A foreign key or trigger in the database refers to {what}.")
    if kind is None or kind == "denied":
        return None
    code, detail = _PROBLEMS[kind]
    if kind != "foreign":
        return _problem(code, detail, rows, error)
    if statement.startswith("DELETE"):
        return ApiError(code, STILL_REFERRED_TO)
    doubts = [pointer_to(place) for row in rows for place in row.doubts]
    if len(doubts) != 1:  # of several, the database may have mended any
        return ApiError(code, detail)
    errors = [FieldError(pointer=doubts[0], detail=NO_SUCH_ROW)]
    return ApiError(code, f"{doubts[0]}: {NO_SUCH_ROW}", errors=errors)


def _kind_of(error: exc.DBAPIError) -> str | None:
    cause = error.orig
    codes = [getattr(cause, name, None) for name in ("sqlite_errorname", "sqlstate", "pgcode")]
    for code in (*codes, *(cause.args[:1] if cause else ())):
        if isinstance(code, int | str) and code in _KIND_BY_CODE:
            is_restricted = "FOREIGN KEY constraint failed" in str(cause)
            return "foreign" if is_restricted else _KIND_BY_CODE[code]
    return "value" if fault_of(error) is Fault.DATA else None


def _problem(code: str, detail: str, rows: Sequence[RowChange], error: exc.DBAPIError) -> ApiError:
    """Points at the fields that the database names, as far as the caller knows of them."""
    match = _COLUMNS.search(str(error.orig))
    listed = match[match.lastindex or 0].split(", ") if match else []
    names = {name.rpartition(".")[2].strip('"') for name in listed}
    table = re.match(r"(?:INSERT INTO|UPDATE) (.*?) (?:\(|SET|DEFAULT)", error.statement or "")
    table_name = table[1].rpartition(".")[2].strip('"`') if table else None
    suspects: dict[RowChange, list[str]] = {}
    for row in rows:
        for name, column in row.model.columns.items():
            if not (row.created or name in row.values):
                continue
            for own in column.prop.columns:
                is_named = own.name in names or ("PRIMARY" in names and own.primary_key)
                if is_named and getattr(getattr(own, "table", None), "name", "") == table_name:
                    suspects.setdefault(row, []).append(name)
    if not suspects:
        if names:  # they may be hidden, so only the log can tell
            log.info("%s The database names %s of %s.", detail, sorted(names), table_name)
        return ApiError(code, detail)
    (row, fields), *others = suspects.items()
    # Of several rows in one statement, the database does not say which.
    pointers = [] if others else [pointer_to(row.place_of(name)) for name in fields]
    errors = [FieldError(pointer=pointer, detail=detail) for pointer in pointers]
    where = f"{', '.join(map(repr, fields))} of {row.model.name!r}"
    return ApiError(code, f"{detail[:-1]}: {where}.", errors=errors)
