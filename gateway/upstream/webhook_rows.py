"""Finds what a webhook calls for. Of its body, only the keys of rows are ever used."""

import json
from collections.abc import Iterable

from gateway.database.keys import Key
from gateway.errors import InvalidValue
from gateway.upstream.places import dig
from gateway.upstream.remote import Remote


def to_refresh(remotes: Iterable[Remote], body: bytes) -> list[tuple[Remote, Key | None]]:
    """Each resource to refresh, with the key of the one row to fetch, or with None for a pull.

    If the body names a row, other resources with `webhook=` are left alone, and those without it
    are pulled. If it names none, all are pulled.
    """
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    keys = {remote: _key_in(document, remote) for remote in remotes}
    if not any(keys.values()):
        return list(keys.items())
    return [(remote, key) for remote, key in keys.items() if key or not remote.resource.webhook]


def _key_in(document: object, remote: Remote) -> Key | None:
    row_format = remote.row_format
    parts = [dig(document, place) for place in row_format.webhook_places]
    if not parts or not all(type(part) in (str, int) and part != "" for part in parts):
        return None
    fields = (row_format.fields[name] for name in row_format.key)
    try:
        return tuple(field.convert(part) for field, part in zip(fields, parts, strict=True))
    except InvalidValue:
        return None
