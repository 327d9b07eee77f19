"""What a write leaves for its answer, and how that is kept for a repeat of the request."""

import hashlib
import itertools
import operator
from dataclasses import dataclass
from typing import Any

import simplejson
from pyramid.request import Request
from sqlalchemy.orm.attributes import instance_state

from gateway.catalog import Catalog, ModelInfo
from gateway.database.keys import Key
from gateway.errors import ApiError
from gateway.mapping.spelling import to_json
from gateway.writes.plan import Written


@dataclass
class Saved:
    """The primary keys of the body's top rows, and the write's note."""

    keys: list[Key]
    note: Any = None
    is_recorded: bool = False  # it comes from a stored change, and not from this transaction

    @classmethod
    def of(cls, written: Written) -> "Saved":
        """The write must have been flushed."""
        return cls([instance_state(root).identity or () for root in written.roots], written.note)


def pack(written: Written) -> dict[str, Any]:
    """A flushed write's `Saved` as JSON, with the class of each run of keys."""
    runs = [
        [cls.__name__, [to_json(instance_state(root).identity) for root in roots]]
        for cls, roots in itertools.groupby(written.roots, type)
    ]
    return {"roots": runs, "note": written.note}


def unpack(packed: dict[str, Any], catalog: Catalog, model: ModelInfo | None) -> Saved:
    """`model` is that of the request. Only an action's roots may be of other classes."""
    keys = []
    for name, some in packed.get("roots", ()):
        assert model is not None
        own = (member.cls for member in model.family())
        classes = (*own, *(mapper.class_ for mapper in model.mapper.registry.mappers))
        columns = catalog.model(next(cls for cls in classes if cls.__name__ == name)).key
        converters = [column.convert_operand for column in columns]
        keys += [tuple(map(operator.call, converters, key)) for key in some]
    return Saved(keys, packed.get("note"), is_recorded=True)


def dumps(packed: dict[str, Any]) -> str:
    return simplejson.dumps(packed, separators=(",", ":"))


def loads(text: str | None) -> dict[str, Any]:
    return dict(simplejson.loads(text or "{}", use_decimal=True))


def idempotency(request: Request) -> dict[str, str]:
    """The request's `Idempotency-Key`, and the fingerprint of what it stands for."""
    key = request.headers.get("Idempotency-Key")
    if key is None:
        return {}
    # The standard's spelling is a quoted string, and most clients send a bare one.
    if not (key := key.strip().removeprefix('"').removesuffix('"')):
        raise ApiError("bad_request", "The Idempotency-Key is empty: send a unique text, or none.")
    fingerprint = hashlib.sha256(f"{request.method} {request.path_qs}\n".encode())
    fingerprint.update(request.body)
    return {"idempotency_key": key, "fingerprint": fingerprint.hexdigest()}
