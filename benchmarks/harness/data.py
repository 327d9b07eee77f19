"""Scratch copies of Chinook, with the same names on SQLite and on PostgreSQL."""

import sqlalchemy as sa

from tests.support import databases

TRACKS = 3503


def chinook(stack, backend, *, tracks=TRACKS):
    """The URL of a copy that lasts until `stack` closes, its tracks repeated up to `tracks`."""
    url = stack.enter_context(databases.chinook(backend))
    if backend == "postgresql":
        execute(url, *_renames(url))
    if tracks > TRACKS:
        execute(url, _more_tracks(tracks))
    if backend == "postgresql":
        execute(url, "VACUUM ANALYZE")
    return url


def execute(url, *statements):
    engine = sa.create_engine(url, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def _renames(url):
    def camel_case(name):
        return name.title().replace("_", "")

    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        tables = sa.inspect(connection).get_multi_columns()
    for (_, table), columns in tables.items():
        for column in columns:
            yield f'ALTER TABLE {table} RENAME {column["name"]} TO "{camel_case(column["name"])}"'
        yield f'ALTER TABLE {table} RENAME TO "{camel_case(table)}"'


def _more_tracks(tracks):
    copied = '"Name", "AlbumId", "MediaTypeId", "GenreId", "Composer", "Milliseconds", "UnitPrice"'
    return f"""
        WITH RECURSIVE n (id) AS
            (SELECT {TRACKS + 1} UNION ALL SELECT id + 1 FROM n WHERE id < {tracks})
        INSERT INTO "Track" ("TrackId", "Bytes", {copied})
        SELECT id, "Bytes", {copied}
        FROM n JOIN "Track" ON "TrackId" = id - (id - 1) / {TRACKS} * {TRACKS} ORDER BY id
    """
