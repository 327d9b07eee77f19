"""Tells what became of a commit whose connection was lost before the answer came."""

import time
from contextlib import closing, suppress
from typing import Any, NamedTuple

from sqlalchemy import Engine, exc

_PATIENCE = 5.0  # seconds for which PostgreSQL is asked, before the outcome counts as unknown
_IN_A_TRANSACTION = 2  # libpq's PQTRANS_INTRANS
_MARK = "gateway_commit_in_doubt"
_WATCHED = "gateway_commits_watched"

_IDENTIFY = (
    "SELECT txid_current_if_assigned(), "
    "extract(epoch FROM pg_postmaster_start_time())::text, extract(epoch FROM now())::text"
)
# After a failover or a crash, which resets the statistics, the id may be another transaction's.
_STATUS = (
    "SELECT CASE WHEN extract(epoch FROM pg_postmaster_start_time())::text = %s "
    "AND coalesce(extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time()), 0) < %s::numeric "
    "THEN txid_status(%s) END"
)


class _Transaction(NamedTuple):
    id: int | None  # None if it has written nothing
    server_started: str
    began: str


def is_in_doubt(error: BaseException) -> bool:
    """Whether this is the error of a commit that may have gone through all the same."""
    return isinstance(error, exc.DBAPIError) and getattr(error.orig, _MARK, False)


def watch_commits(engine: Engine) -> None:
    """Have a commit succeed if PostgreSQL says that it did, and mark its error if nobody knows."""
    dialect: Any = engine.dialect
    if dialect.name == "sqlite" or _WATCHED in vars(dialect):
        return
    setattr(dialect, _WATCHED, True)
    commit, can_ask = dialect.do_commit, dialect.driver in ("psycopg", "psycopg2")

    def do_commit(connection: Any) -> None:
        transaction = _identify(connection) if can_ask else None
        try:
            commit(connection)
        except dialect.loaded_dbapi.Error as error:
            if not dialect.is_disconnect(error, connection, None):
                raise
            status = transaction and _status(engine, transaction)
            if status != "committed":
                setattr(error, _MARK, status != "aborted")
                raise

    dialect.do_commit = do_commit


def _identify(connection: Any) -> _Transaction | None:
    driver = getattr(connection, "dbapi_connection", connection)
    if driver.info.transaction_status != _IN_A_TRANSACTION:
        return None
    with closing(driver.cursor()) as cursor:
        cursor.execute(_IDENTIFY)
        return _Transaction(*cursor.fetchone())


def _status(engine: Engine, transaction: _Transaction) -> str | None:
    """Asks on another connection, until the transaction has ended or patience runs out."""
    if transaction.id is None:
        return "aborted"
    asked = (transaction.server_started, transaction.began, transaction.id)
    deadline, pause = time.monotonic() + _PATIENCE, 0.005
    while time.monotonic() < deadline:
        with suppress(exc.SQLAlchemyError), engine.connect() as connection:
            status: str | None = connection.exec_driver_sql(_STATUS, asked).scalar()
            if status != "in progress":
                return status
        time.sleep(pause := min(2 * pause, 0.5))
    return None
