"""Applies to a shape what a URL says beyond its hints: slices, starred parameters and `_refs`."""

from typing import Any
from urllib.parse import parse_qsl, urlencode

from gateway.catalog import ModelInfo, RelationInfo
from gateway.errors import ApiError, shown, suggestion
from gateway.reads import names
from gateway.reads.conditions.filters import filters_of
from gateway.reads.conditions.groups import Term
from gateway.reads.conditions.resolver import Resolver
from gateway.reads.paging import MAX_POSITION
from gateway.reads.parameters import Pairs, boolean, parameters_from
from gateway.reads.route import Hint
from gateway.reads.selection import Narrowing
from gateway.reads.shape import Hints, Shape, merged

# A parameter's whole name, the part of it that is left, and its value.
_Starred = list[tuple[str, str, str]]


def with_parameters(hints: Hints, shaping: Pairs) -> Hints:
    """The parameters travel as a last hint, so that whatever keeps the hints keeps them too."""
    return (*hints, Hint("?", urlencode(shaping, safe="*(),'="))) if shaping else hints


def without_parameters(hints: Hints) -> tuple[Hints, Pairs]:
    if not hints or hints[-1].sigil != "?":
        return hints, ()
    return hints[:-1], tuple(parse_qsl(hints[-1].name, keep_blank_values=True))


def has_slices(hints: Hints) -> bool:
    return any(hint.span or (hint.nested and has_slices(hint.nested)) for hint in hints)


def narrowed(shape: Shape, hints: Hints, shaping: Pairs, resolver: Resolver) -> Shape:
    """`shape` is what the hints resolved to."""
    refs = {boolean(name, text) for name, text in shaping if name == "_refs"}
    if len(refs) > 1:
        raise ApiError("bad_parameter", "_refs is given twice.")
    starred = [(name, name, text) for name, text in shaping if name != "_refs"]
    walk = _Walk(resolver)
    shape = walk.shape(shape, hints, starred, "")
    for name, _, _ in starred:
        if name not in walk.used:
            near = suggestion(name, [f"{path}{name.rpartition('.')[2]}" for path in walk.paths])
            raise ApiError(
                "unknown_filter",
                f"{shown(name)} narrows no hinted collection. Each relation on the way to one "
                f"is hinted and starred, as in :*a(*b)?*a.*b.order=id.{near}",
            )
    return shape._replace(plain=refs == {False})


class _Walk:
    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._count = 0
        self.used: set[str] = set()
        self.paths: list[str] = []  # of the collections

    def shape(self, shape: Shape, hints: Hints, starred: _Starred, path: str) -> Shape:
        asked = merged(hints)
        for hint in asked.values():
            relation = shape.model.relations.get(hint.name or "")
            if hint.span and (hint.sigil == "!" or relation is None or not relation.many):
                detail = f"{shown(hint.name)} is no collection, so it takes no slice."
                raise ApiError("unknown_hint", detail)
        relations = tuple(
            (relation, self._relation(relation, below, asked.get(relation.name), starred, path))
            for relation, below in shape.relations
        )
        casts = tuple(
            self.shape(cast, self._hints_of(shape.model, cast.model, hints), starred, path)
            for cast in shape.casts
        )
        return shape._replace(relations=relations, casts=casts)

    def _hints_of(self, model: ModelInfo, heir: ModelInfo, hints: Hints) -> Hints:
        for hint in merged(hints).values():
            cast = hint.sigil == "!" and hint.name
            if cast and names.cast(model, cast, self._resolver.caller, "unknown_hint") is heir:
                return hint.nested
        return ()

    def _relation(
        self, relation: RelationInfo, below: Shape, hint: Hint | None, starred: _Starred, path: str
    ) -> Shape:
        step, own, deeper = f"*{relation.name}.", [], []
        for name, rest, text in starred:
            if rest.startswith(step):
                rest = rest.removeprefix(step)
                if rest.startswith("*") and rest not in filters_of(relation.target):
                    deeper.append((name, rest, text))
                elif relation.many:
                    own.append((rest, text))
                    self.used.add(name)
        if relation.many:
            self.paths.append(path + step)
        below = self.shape(below, hint.nested if hint else (), deeper, path + step)
        span = hint.span if hint else None
        if not own and not span:
            return below
        try:
            return below._replace(narrowing=self._narrowing(relation.target, tuple(own), span))
        except ApiError as error:
            if error.status != 400:
                raise
            raise ApiError(error.code, f"For {(path + step)[:-1]}: {error.detail}") from None

    def _narrowing(
        self, model: ModelInfo, own: Pairs, span: tuple[int, int | None] | None
    ) -> Narrowing:
        parameters, resolver = parameters_from(own), self._resolver
        if parameters.cursor:
            raise ApiError("bad_parameter", "A cursor belongs to a list's own URL.")
        window = parameters.window(span, MAX_POSITION)
        conditions = tuple(resolver.condition(model, Term(*f)) for f in parameters.filters)
        order = resolver.orders(model, parameters.order)
        self._count += 1
        name = f"slice{self._count}"
        values: dict[str, Any] = resolver.values
        values[name] = (window.offset, min(window.size, MAX_POSITION - window.offset))
        sliced = values[name] != (0, MAX_POSITION)
        return Narrowing(conditions, order, name, sliced, window.counted, values)
