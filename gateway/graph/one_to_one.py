"""Keeps a row to one partner, where a backref would silently unlink or delete the other."""

from sqlalchemy.orm import MANYTOONE, ONETOMANY

from gateway.graph import loading
from gateway.graph.foreign_keys import Prop, pairs_of, reverses_of
from gateway.graph.plan import Listing, Plan, Row
from gateway.graph.scope import Scope


def check_partners(scope: Scope, plan: Plan) -> None:
    # By the relation as its parent sees it, and by parent: the new partners and who links each.
    arriving: dict[Prop, dict[Row, dict[Row, Listing]]] = {}
    for listing in plan.listings:
        prop = listing.prop
        if prop.uselist or not listing.added:
            continue
        owner, other = listing.owner, listing.added[0]
        if prop.direction is ONETOMANY:
            arriving.setdefault(prop, {}).setdefault(owner, {})[other] = listing
        for reverse in reverses_of(prop) if prop.direction is MANYTOONE else ():
            if not reverse.uselist:
                arriving.setdefault(reverse, {}).setdefault(other, {})[owner] = listing
    leaving = {id(member) for removal in plan.removals for member in removal.members}
    for prop, parents in arriving.items():
        names = [pair.child for pair in pairs_of(prop)]
        held = loading.related(scope, [row.instance for row in parents if row.stored], prop)
        for parent, partners in parents.items():
            present = (one for one in held.get(id(parent.instance), ()) if id(one) not in leaving)
            rows = [plan.rows.get(id(one)) for one in present]
            if len(partners) > 1 or any(row is None or not row.sets_any(names) for row in rows):
                partner, listing = partners.popitem()
                detail = f"another {partner.model.name!r} is linked to the same row"
                scope.faults.add(listing.place, detail, "unique_violation")
