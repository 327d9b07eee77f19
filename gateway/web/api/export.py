"""Answers a request for a list or an aggregate as CSV, of any length."""

import contextlib
import tempfile
from collections.abc import Generator, Iterable
from urllib.parse import quote

from pyramid.request import Request
from pyramid.response import FileIter, Response
from sqlalchemy import column, select, table

from gateway.database.dialects import SQLITE
from gateway.database.running.runners import DriverRunner, Runner
from gateway.database.running.statements import Statement
from gateway.reads import spreadsheet
from gateway.reads.paging import Window
from gateway.reads.shape import Shape
from gateway.web.api.handlers import Handler, respond
from gateway.web.api.reads import out_of_range

_ROWS_AT_A_TIME = 5000
_JOURNAL_MODE = Statement(select(table("pragma_journal_mode", column("journal_mode"))))


def prefers_csv(request: Request) -> bool:
    if "csv" not in request.environ.get("HTTP_ACCEPT", "").lower():
        return False
    # JSON wins a tie, unless only a wildcard admits it.
    quality = {kind.partition(";")[0].lower(): q for kind, q, *_ in request.accept.parsed or ()}
    csv, json = quality.get("text/csv", 0), quality.get("application/json")
    return bool(csv) and (csv >= quality.get("*/*", 0) if json is None else csv > json)


def as_csv(handler: Handler, window: Window) -> Response:
    shape = spreadsheet.flat(handler.list_shape(handler.hints), handler.hints)
    chunks = _chunks(handler, shape, window)
    # A refusal comes with the first rows, while the status can still say so.
    streams = next(chunks) == b""
    name = quote(handler.envelope, safe="")
    headers = [
        ("Vary", "Accept"),
        ("Content-Type", "text/csv; charset=utf-8"),
        ("Content-Disposition", f"attachment; filename*=UTF-8''{name}.csv"),
    ]
    response = respond(handler.reading.request, 200, None, headers)
    response.app_iter = chunks if streams else _spooled(chunks)
    return response


def _chunks(handler: Handler, shape: Shape, window: Window) -> Generator[bytes, None, None]:
    """First a mark, which is empty if the read may keep the client's pace, and then the file.

    Once the status is sent, a failure of the database can only cut the connection.
    """
    reading, sheet = handler.reading, spreadsheet.Sheet(shape)
    size = max(min(_ROWS_AT_A_TIME, reading.limits.response_rows // len(list(shape.walk()))), 1)
    runner, reader = reading.open(shape)
    try:
        with contextlib.closing(reader.pages(handler.target, shape, window, size)) as pages:
            first = sheet.heading() + sheet.lines(next(pages))
            yield b"" if _may_stay_open(runner) else b"spool"
            yield first
            yield from map(sheet.lines, pages)
    except OverflowError as error:
        raise out_of_range() from error
    finally:
        runner.close()


def _may_stay_open(runner: Runner) -> bool:
    """A session ends with its request. Without WAL, a reader of SQLite keeps all writers out."""
    if not isinstance(runner, DriverRunner):
        return False
    return runner.dialect != SQLITE or runner.run(_JOURNAL_MODE, {})[0][0][0] == "wal"


def _spooled(chunks: Iterable[bytes]) -> FileIter:
    """Read to the end now, into a file from which the client takes its time."""
    file = tempfile.SpooledTemporaryFile(max_size=2**20)  # noqa: SIM115 (the server closes it)
    try:
        for chunk in chunks:
            file.write(chunk)
    except BaseException:
        file.close()
        raise
    file.seek(0)
    return FileIter(file)
