"""What PATCH, DELETE and an upsert do with a list, and the responses that they make."""

import dataclasses
from collections.abc import Callable, Sequence

from pyramid.response import Response

from gateway.database.keys import Key, batches
from gateway.errors import ApiError
from gateway.reads.parameters import Parameters
from gateway.reads.shape import Hints, key_shape
from gateway.reads.target import Target
from gateway.web.api import writes
from gateway.web.api.handlers import Handler, respond
from gateway.web.api.reads import encode
from gateway.web.changes.saved import Saved
from gateway.writes import bulk, upserting
from gateway.writes.locking import locked

ON_CONFLICT = "_on_conflict"

_KEYS_AT_ONCE = 2000


class BulkHandler(Handler):
    __slots__ = ()

    def update_many(self, parameters: Parameters) -> Response:
        request, model = self.reading.request, self.target.model
        shape = self.reading.shape(model, self.hints)
        content, place = writes.content_of(request, model, self.envelope)
        if not isinstance(content, list):
            self._require_filters(parameters, "or send an array of rows with their keys")
        update = bulk.update_each if isinstance(content, list) else bulk.update_all
        pick, check = self._picker(self.target, parameters), self._list_check(parameters)
        saved = self._save(lambda scope: update(scope, model, pick, check, content, place))
        return self._many_written(200, saved.keys, shape) if isinstance(saved, Saved) else saved

    def delete_many(self, parameters: Parameters) -> Response:
        model = self.target.model
        self.reading.shape(model, self.hints)  # a bad hint is refused, though none has an effect
        self._require_filters(parameters, "or name one row")
        pick, check = self._picker(self.target, parameters), self._list_check(parameters)
        saved = self._save(lambda scope: bulk.delete_all(scope, model, pick, check))
        if not isinstance(saved, Saved):
            return saved
        return respond(self.reading.request, 200, encode({"total": len(saved.keys)}), [])

    def upsert(
        self, parameters: Parameters, columns: upserting.Columns, location: Callable[[Key], str]
    ) -> Response:
        target, model = self.target, self.target.model
        shape = self.reading.shape(model, self.hints)
        content, place = writes.content_of(self.reading.request, model, self.envelope)
        many = isinstance(content, list)
        check = self._list_check(parameters) if many else self._check_row
        if target.relation is not None and target.relation.prop.secondary is not None:
            # A row that exists is linked, where one that has another parent is not taken from it.
            target = dataclasses.replace(target, parent=None, relation=None)
        pick = self._picker(target, parameters)
        saved = self._save(
            lambda scope: upserting.upsert(
                scope, model, columns, pick, check, content, place, parent=self._parent()
            )
        )
        if not isinstance(saved, Saved):
            return saved
        status = 201 if saved.note else 200
        if many:
            return self._many_written(status, saved.keys, shape)
        headers = [("Location", location(saved.keys[0]))] if saved.note else []
        return self._one_written(status, saved.keys, shape, headers)

    def _require_filters(self, parameters: Parameters, otherwise: str) -> None:
        """A form that was left blank must not write every row."""
        if not parameters.filters:
            raise ApiError("bad_parameter", f"Give a filter that picks the rows, {otherwise}.")
        if not self.target.filtered:
            raise ApiError("bad_parameter", "A filter is empty: give it a value, or leave it out.")

    def _picker(self, target: Target, parameters: Parameters) -> bulk.Pick:
        if parameters.pages:
            raise ApiError("bad_parameter", "Paging applies only to reading a list.")
        most, shape = self.reading.limits.write_objects, key_shape(target.model)

        def read(among: list[Key] | None) -> list[Key]:
            def keys(lock: bool) -> list[Key]:
                return self.reading.run(shape, lambda r: r.keys(target, most + 1, among, lock=lock))

            return locked(self.reading.request.dbsession, target.model, keys)

        def pick(among: Sequence[Key] | None) -> list[Key]:
            if among is not None:
                return [key for some in batches(among, _KEYS_AT_ONCE) for key in read(some)]
            if len(keys := read(None)) > most:
                detail = f"More than {most} rows match (gateway.limit.write_objects)."
                raise ApiError("limit_exceeded", detail)
            return keys

        return pick

    def _list_check(self, parameters: Parameters) -> bulk.Check:
        """The preconditions of a list are about what a GET of the same URL gives."""

        def render(hints: Hints) -> bytes:
            window = parameters.window(None, self.reading.limits.list_rows)
            return self._page(window, hints)[0]

        return lambda keys: self._check(render)

    def _check_row(self, keys: list[Key]) -> None:
        """Check the preconditions of an upsert of one object, against the row that it found."""
        if keys:
            self._check(self._renderer(Target(self.target.model, single=True, key=keys[0])))
        elif "HTTP_IF_MATCH" in self.reading.request.environ:
            raise ApiError(
                "precondition_failed", "If-Match needs a row, and none has these values."
            )


def conflict_in(parameters: Parameters) -> str | None:
    """The text of `_on_conflict`, if that is given."""
    given = {text for name, text in parameters.filters if name == ON_CONFLICT}
    if len(given) > 1:
        raise ApiError("bad_parameter", f"{ON_CONFLICT} is given twice.")
    return given.pop() if given else None
