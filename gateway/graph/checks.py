"""The checks that need a whole plan: required fields, foreign-key values and the caller's rules."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy.orm import MANYTOONE

from gateway.errors import ApiError
from gateway.graph import loading
from gateway.graph.claims import Awaited, Claims
from gateway.graph.foreign_keys import ForeignKey, keys_of, to_ones_using
from gateway.graph.ordering import position_name
from gateway.graph.plan import Plan, Row
from gateway.graph.scope import Scope


def check_required(scope: Scope, plan: Plan) -> None:
    numbered = {
        (row, name)
        for listing in plan.listings
        if (name := position_name(listing.prop))
        for row in listing.members
    }
    for row in plan.rows.values():
        mapper, held = row.model.mapper, vars(row.instance)
        # A listener may fill in what is missing, and if it does not, the database objects.
        if not row.created or row.refused or mapper.dispatch.before_insert:
            continue
        for name, column in row.model.columns.items():
            if not column.required or held.get(name) is not None:
                continue
            if name in row.places or name in row.inherited or (row, name) in numbered:
                continue
            if all(held.get(prop.key) is None for prop in to_ones_using(mapper, name)):
                scope.faults.add((row.place, name), "this field is required")


def check_foreign_keys(scope: Scope, plan: Plan, claims: Claims, rows: list[Row]) -> None:
    """A key of a row that the caller cannot see gets the same answer as the key of none."""
    wanted: dict[ForeignKey, dict[loading.Key, list[Row]]] = {}
    for row in rows:
        for key in keys_of(row.model.mapper) if row.values or row.inherited else ():
            if _is_given(row, key):
                parts = tuple(claims.value(row, name) for name in key.names)
                if not any(part is None or isinstance(part, Awaited | list) for part in parts):
                    wanted.setdefault(key, {}).setdefault(parts, []).append(row)
    for key, holders in wanted.items():
        for parts in _missing(scope, plan, claims, key, holders):
            for row in holders[parts]:
                place = next((row.places[n] for n in key.names if n in row.places), row.place)
                detail = "this refers to a row that does not exist"
                scope.faults.add(place, detail, "foreign_key_violation")


def check_within_rules(scope: Scope, instances: list[Any]) -> None:
    """After the flush: no row that the caller could reach has left their reach."""
    outside = loading.out_of_reach(scope, instances)
    for instance in instances:
        if id(instance) in outside:
            name = scope.model_of(instance).name
            raise ApiError("forbidden", f"This would put a {name!r} out of your reach.")


def touched(plan: Plan) -> list[Any]:
    """The instances whose standing under a rule the write may have changed."""
    dropped = (
        member
        for listing in plan.listings
        if listing.prop.direction is not MANYTOONE
        for member in listing.removed
    )
    return [*(row.instance for row in plan.rows.values()), *dropped]


def _is_given(row: Row, key: ForeignKey) -> bool:
    """Whether the key changes, other than to a row that the body itself names."""
    parents = {row.inherited[name][0] if name in row.inherited else None for name in key.names}
    if len(parents) == 1 and (parent := parents.pop()) and parent.model.mapper.isa(key.parent):
        return False
    return any(name in row.values or name in row.inherited for name in key.names)


def _missing(
    scope: Scope, plan: Plan, claims: Claims, key: ForeignKey, wanted: Iterable[loading.Key]
) -> list[loading.Key]:
    model = scope.catalog.model(key.parent.class_)
    is_open = scope.allows(model, "read") and scope.rule(model) is None
    # An upstream may have rows that the mirror has yet to see.
    if scope.session is None or (model.mirrored and is_open):
        return []
    in_body = {
        tuple(claims.value(row, name) for name in key.parent_names)
        for row in plan.rows.values()
        if not row.stored and not row.refused and row.model.mapper.isa(key.parent)
    }
    others = [parts for parts in wanted if parts not in in_body]
    if not scope.allows(model, "read"):
        return others
    columns = [getattr(model.cls, name) for name in key.parent_names]
    found = loading.matching(
        scope.session, loading.reachable(scope, model, columns), columns, others
    )
    return [parts for parts in others if parts not in found]
