"""`POST /_batch`: several writes in one transaction, or in one change.

Each entry is answered by the view that serves its URL. If the outcome comes from a stored change,
the views are asked for their answers once more, and are handed what was saved.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import msgspec
from pyramid.request import Request
from pyramid.response import Response
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import instance_state

from gateway.catalog import Caller, Catalog, ModelInfo
from gateway.catalog.access import unauthenticated
from gateway.catalog.policy import Action
from gateway.database.keys import Key
from gateway.errors import ApiError
from gateway.web.api import subrequests, writes
from gateway.web.api.batch_entries import Entry, entries_in
from gateway.web.api.handlers import respond
from gateway.web.api.reads import encode
from gateway.web.changes.saved import Saved, pack, unpack
from gateway.web.state import state_of
from gateway.writes import Scope, loading
from gateway.writes.faults import Place
from gateway.writes.labels import Labels
from gateway.writes.plan import Written
from gateway.writes.weighing import Room

NAME = "_batch"


def require_writer(caller: Caller, models: Iterable[ModelInfo]) -> None:
    """Refuse one who has no token, unless a policy invites them to write."""
    actions: tuple[Action, ...] = ("create", "update", "delete")
    if caller.is_stranger and not any(caller.allows(m, one) for m in models for one in actions):
        raise unauthenticated()


def serve(request: Request, catalog: Catalog, names: Collection[str]) -> Response:
    """`names` are those of the resources that are served beside the batch."""
    base = request.path_info.removesuffix(f"/{NAME}")
    method, allowed = request.environ["REQUEST_METHOD"], "OPTIONS, POST"
    if method == "OPTIONS":
        return respond(request, 204, None, [("Allow", allowed)])
    if method != "POST":
        raise ApiError("method_not_allowed", "A batch is a POST.", headers={"Allow": allowed})
    batch = _Batch(request, catalog, entries_in(request, base, names))
    saved = writes.store(request, catalog, None, batch.write, conditional=batch.is_conditional)
    if not isinstance(saved, Saved):
        return saved
    items = batch.answer_from(saved) if saved.is_recorded else batch.answers
    return respond(request, 200, encode({"items": items}), [])


@dataclass
class _Batch:
    request: Request
    catalog: Catalog
    entries: list[Entry]
    answers: list[dict[str, Any]] = field(default_factory=list)
    _labels: Labels = field(default_factory=Labels)
    _whole: Written = field(default_factory=lambda: Written([], note=[]))
    _room: Room | None = None
    _objects: int = 0
    _rows: int = 0
    _bytes: int = 0

    @property
    def is_conditional(self) -> bool:
        """Whether any entry has `If-Match`, which a pending write to any entry's row then fails."""
        return any(entry.headers.get("if-match", "*").strip() != "*" for entry in self.entries)

    def write(self) -> Written:
        """Make all the writes. The note has, for each entry, what it saved."""
        for entry in self.entries:
            self._whole.note.append({"saved": []})
            response = subrequests.invoke(self.request, entry, self._saver(entry))
            self.answers.append(_answer(response))
            if not self._whole.note[-1]["saved"]:  # the view's own code did the work
                self._whole.note[-1]["answer"] = [response.status_code, _json_of(response).decode()]
            # The next entry must see what this one did, cascades and triggers included.
            self.request.dbsession.flush()
            self.request.dbsession.expire_all()
            self._rows += response.body.count(b'"_id":')
            self._bytes += len(response.body)
            self._check_limits()
        self._reload_restated()
        return self._whole

    def answer_from(self, saved: Saved) -> list[dict[str, Any]]:
        keys, answers = iter(saved.keys), []
        # What a view's own code writes beside its answer has been written once already.
        savepoint = self.request.dbsession.begin_nested()
        for entry, note in zip(self.entries, saved.note, strict=True):
            if "answer" in note:
                status, text = note["answer"]
                answers.append({"status": status, "body": msgspec.Raw(text)})
            else:
                save = _recaller(note["saved"], keys)
                answers.append(_answer(subrequests.invoke(self.request, entry, save)))
        savepoint.rollback()
        return answers

    def _saver(self, entry: Entry) -> writes.BatchSave:
        def save(model: ModelInfo, scope: Scope, write: Callable[[Scope], Written]) -> Saved:
            session: Session = self.request.dbsession
            if scope.session is not session:
                raise ApiError("invalid_body", "This URL is served by another database session.")
            scope.labels = self._labels
            scope.room = self._room = self._room or scope.room
            written = write(scope)
            session.flush()
            self._whole.note[-1]["saved"].append(pack(written))
            self._objects += written.size
            if state_of(self.request).mirror is not None:
                self._keep(written, ((None, entry.position), "body"))
            return Saved.of(written)

        return save

    def _keep(self, written: Written, body: Place) -> None:
        """Add an entry's rows to those that the journal is told of."""
        for row in written.rows:
            row.place = _below(body, row.place)
        self._whole.roots += written.roots
        self._whole.rows += written.rows
        self._whole.unmatched += written.unmatched

    def _reload_restated(self) -> None:
        """The journal compares restated values with changes on their way, so it needs them."""
        room = Room(state_of(self.request).settings.limits.loaded_bytes)
        scope = Scope(self.catalog, self.request.dbsession, room=room)
        keys: dict[ModelInfo, list[Any]] = {}
        for row in self._whole.rows:
            if row.stored and (state := instance_state(row.instance)).persistent:
                keys.setdefault(row.model, []).append(state.identity)
        for model, some in keys.items():
            loading.by_key(scope, model, some, whole=True)

    def _check_limits(self) -> None:
        limits = state_of(self.request).settings.limits
        if self._objects > (most := limits.write_objects):
            detail = f"The batch writes more than {most} objects (gateway.limit.write_objects)."
            raise ApiError("limit_exceeded", detail)
        if self._rows > (most := limits.response_rows):
            detail = f"The answers hold more than {most} rows (gateway.limit.response_rows)."
            raise ApiError("limit_exceeded", detail)
        if self._bytes > (most := limits.response_bytes):
            detail = f"The answers hold more than {most} bytes (gateway.limit.response_bytes)."
            raise ApiError("limit_exceeded", f"{detail} Leave columns out with hints, as in :-*.")


def _recaller(packed: list[dict[str, Any]], keys: Iterator[Key]) -> writes.BatchSave:
    """Hands a view what it saved. `keys` are the journal's, for the roots of all the entries."""
    remaining = iter(packed)

    def save(model: ModelInfo, scope: Scope, write: Callable[[Scope], Written]) -> Saved:
        one = next(remaining)
        saved = unpack(one, scope.catalog, model)
        saved.keys = list(islice(keys, len(saved.keys))) or saved.keys
        return saved

    return save


def _answer(response: Response) -> dict[str, Any]:
    return {"status": response.status_code, "body": msgspec.Raw(_json_of(response))}


def _json_of(response: Response) -> bytes:
    if not response.body:
        return b"null"
    body: bytes = response.body
    return body if "json" in (response.content_type or "") else encode(response.text)


def _below(top: Place, place: Place) -> Place:
    return top if place is None else (_below(top, place[0]), place[1])
