"""What each method does with the rows that a view has picked, and the response that it makes."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self
from urllib.parse import quote

from pyramid.request import Request
from pyramid.response import Response

from gateway.catalog import Catalog
from gateway.database.keys import Key
from gateway.errors import ApiError
from gateway.mapping.spelling import to_json
from gateway.reads.paging import Window
from gateway.reads.parameters import with_cursor
from gateway.reads.records import Record
from gateway.reads.shape import Hints, Shape, key_shape
from gateway.reads.target import Target
from gateway.web.api import etags, writes
from gateway.web.api.reads import Reading, encode
from gateway.web.changes.saved import Saved
from gateway.web.edge.tween import request_id
from gateway.web.live import events
from gateway.writes import Parent, create, delete, update
from gateway.writes.locking import locked

Headers = list[tuple[str, str]]

# Left as they are in a URL that is handed back; all else is escaped, so it is safe in a header.
_URL_MARKS = "/@:!*+(),'=&"


@dataclass(slots=True)
class Handler:
    reading: Reading
    catalog: Catalog
    target: Target
    hints: Hints
    envelope: str

    @classmethod
    def of(cls, handler: "Handler") -> Self:
        return cls(*(getattr(handler, field.name) for field in fields(handler)))

    def get(self) -> Response:
        shape = self.reading.shape(self.target.model, self.hints)
        try:
            row = self._row(self.target, shape)
        except ApiError as error:
            if error.code != "not_found" or not self._fetched_from_upstream():
                raise
            row = self._row(self.target, shape)
        return self._tagged(encode({self.envelope: row}), [])

    def page(self, window: Window) -> Response:
        body, headers = self._page(window, self.hints)
        return self._tagged(body, [*headers, ("Vary", "Accept")])

    def list_shape(self, hints: Hints) -> Shape:
        target = self.target
        if target.aggregation is None:
            return self.reading.shape(target.model, hints)
        return self.reading.aggregate_shape(target.model, target.aggregation)

    def _tagged(self, body: bytes, headers: Headers) -> Response:
        request = self.reading.request
        if events.wants_stream(request):
            source = events.source_of(self.reading, self.target.model.cls, self.hints)
            events.answer_with_event(request, source)
            return respond(request, 200, body, headers)
        tag = etags.tag_of(body, self.hints)
        headers.append(("ETag", f'"{tag}"'))
        known = request.environ.get("HTTP_IF_NONE_MATCH")
        if known and etags.is_listed(tag, known):
            return respond(request, 304, None, headers)
        return respond(request, 200, body, headers)

    def _page(self, window: Window, hints: Hints) -> tuple[bytes, Headers]:
        shape = self.list_shape(hints)
        page = self.reading.run(shape, lambda reader: reader.page(self.target, shape, window))
        document: dict[str, Any] = {"items": page.items}
        headers = []
        if page.total is not None:
            document["total"] = page.total
        if page.next is not None:
            query = with_cursor(self.reading.request.query_string, page.next)
            url = f"{own_path(self.reading.request)}?{quote(query, _URL_MARKS + '%', 'latin-1')}"
            document["next"] = url
            if len(url) <= etags.LONGEST_HEADER:
                headers.append(("Link", f'<{url}>; rel="next"'))
        return encode(document), headers

    def insert(self, location: Callable[[Key], str]) -> Response:
        model = self.target.model
        shape = self.reading.shape(model, self.hints)
        content, place = writes.content_of(self.reading.request, model, self.envelope)
        saved = self._save(
            lambda scope: create(scope, model, content, place, parent=self._parent()),
            only_creates=True,
        )
        if not isinstance(saved, Saved):
            return saved
        if isinstance(content, list):
            return self._many_written(201, saved.keys, shape)
        return self._one_written(201, saved.keys, shape, [("Location", location(saved.keys[0]))])

    def update(self) -> Response:
        model = self.target.model
        shape = self.reading.shape(model, self.hints)
        content, place = writes.content_of(self.reading.request, model, self.envelope)
        saved = self._save(lambda scope: update(scope, model, self._locate, content, place))
        return self._one_written(200, saved.keys, shape, []) if isinstance(saved, Saved) else saved

    def delete(self) -> Response:
        model = self.target.model
        self.reading.shape(model, self.hints)  # a bad hint is refused, though none has an effect
        saved = self._save(lambda scope: delete(scope, model, lambda: [self._locate()]))
        return respond(self.reading.request, 204, None, []) if isinstance(saved, Saved) else saved

    def _save(
        self, write: writes.Write, locks: bool = False, only_creates: bool = False
    ) -> Saved | Response:
        request, model = self.reading.request, self.target.model
        return writes.save(
            request, self.catalog, model, write, locks=locks, only_creates=only_creates
        )

    def _parent(self) -> Parent | None:
        parent, relation = self.target.parent, self.target.relation
        if parent is None or relation is None:
            return None
        return Parent(parent.model, self._key(parent), relation)

    def _row(self, target: Target, shape: Shape) -> Record:
        return self.reading.run(shape, lambda reader: reader.one(target, shape))

    def _key(self, target: Target, lock: bool = False) -> Key:
        return self.reading.run(
            key_shape(target.model), lambda reader: reader.key(target, lock=lock)
        )

    def _locate(self) -> Key:
        """Lock the target's row, check the preconditions, and give its key.

        The lock comes first, so that nothing changes between the check and the write.
        """
        session, target = self.reading.request.dbsession, self.target
        key = locked(session, target.model, lambda lock: self._key(target, lock))
        self._check(self._renderer(self.target))
        return key

    def _renderer(self, target: Target) -> Callable[[Hints], bytes]:
        def render(hints: Hints) -> bytes:
            row = self._row(target, self.reading.shape(target.model, hints))
            return encode({self.envelope: row})

        return render

    def _check(self, render: Callable[[Hints], bytes]) -> None:
        """Check the request's preconditions against what `render` gives."""
        environ = self.reading.request.environ
        if "HTTP_IF_MATCH" in environ or "HTTP_IF_NONE_MATCH" in environ:
            self.reading.access.require(self.target.model, "read")
            etags.check_preconditions(environ, render, self.hints)

    def _many_written(self, status: int, keys: list[Key], shape: Shape) -> Response:
        items, _ = self._written(list(dict.fromkeys(keys)), shape)
        body = encode({"items": items, "total": len(items)})
        return respond(self.reading.request, status, body, [])

    def _one_written(
        self, status: int, keys: list[Key], shape: Shape, headers: Headers
    ) -> Response:
        (row,), whole = self._written(keys, shape)
        body = encode({self.envelope: row})
        if whole:
            headers.append(("ETag", f'"{etags.tag_of(body, self.hints)}"'))
        return respond(self.reading.request, status, body, headers)

    def _written(self, keys: list[Key], shape: Shape) -> tuple[list[Record], bool]:
        """The rows as they now stand, and whether they are all that was asked for.

        The write may have reached an upstream by now, so it must not be answered with a refusal:
        a caller who cannot have the rows gets their keys.
        """
        model = shape.model
        rows: list[Record] = []
        if keys and self.reading.access.allows(model, "read"):
            try:
                rows = self.reading.run(shape, lambda reader: reader.among(model, keys, shape))
            except ApiError as error:
                if error.code != "limit_exceeded":
                    raise
        if len(rows) == len(set(keys)):
            return rows, True
        names = [column.name for column in model.key]
        return [
            dict(zip(names, to_json(key), strict=True)) | ({} if shape.plain else {"_id": number})
            for number, key in enumerate(keys, 1)
        ], False

    def _fetched_from_upstream(self) -> bool:
        mirror, target = self.reading.state.mirror, self.target
        if mirror is None or target.key is None or target.parent or not target.model.mirrored:
            return False
        # No transaction may stay open across the call, and an old snapshot would miss the row.
        session = self.reading.request.__dict__.get("dbsession")
        if session is not None and not (session.new or session.dirty or session.deleted):
            session.rollback()
        return mirror.fetch_missing(target.model.cls, target.key, request_id(self.reading.request))


def respond(request: Request, status: int, body: bytes | None, headers: Headers) -> Response:
    if body is not None:
        headers += [("Content-Type", "application/json"), ("Content-Length", str(len(body)))]
    # Headers that the view or its context has set already.
    if (begun := request.__dict__.get("response")) is not None:
        headers += [h for h in begun.headerlist if h[0] not in ("Content-Type", "Content-Length")]
    # WebOb's default is 200, which it need not parse.
    return Response(None, None if status == 200 else status, headers, [body or b""])


def own_path(request: Request, less: str = "") -> str:
    """The request's path from the server's root, without the ending `less`."""
    path = (request.script_name + request.path_info).removesuffix(less)
    # Two slashes would make a client read the first segment as a host.
    return "/" + quote(path.lstrip("/"), _URL_MARKS)
