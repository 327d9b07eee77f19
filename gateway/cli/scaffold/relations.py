"""Finds the fields that refer to other tables, and names classes, attributes and relations."""

import re

from gateway.cli.scaffold.blueprint import KEY_KINDS, Field, Kind, Table
from gateway.cli.scaffold.naming import Namespace, class_name, folded, identifier, noun, words

# Keys this long are not equal to another table's by chance.
_SHORTEST_OPAQUE = 12


def name_and_relate(tables: list[Table]) -> None:
    classes = Namespace()
    for table in tables:
        table.class_name = classes.claim(class_name(table.name))
    targets = [table for table in tables if len(table.key) == 1]
    for table in tables:
        for one in table.fields:
            one.target = one.target or _target_of(one, table, targets)
    references = [(table, one) for table in tables for one in table.fields if one.target]
    # A key may itself refer to a table, whose kind it then passes on.
    for table, one in sorted(references, key=lambda pair: pair[1] not in pair[0].key):
        assert one.target
        one.kind = one.target.key[0].kind
        one.nullable |= one.target is table
    class_names = {table.class_name for table in tables}
    spaces = {table: _name_attributes(table, class_names) for table in tables}
    for table, one in references:
        assert one.target
        by = identifier(f"{table.name}_by_{one.relation}")
        if one.target is table:
            usual = "children" if one.relation == "parent" else by
        else:
            alone = sum(other.target is one.target for other in table.fields) == 1
            usual = identifier(table.name) if alone else by
        one.collection = spaces[one.target].claim(by if usual in class_names else usual, by)


def _name_attributes(table: Table, class_names: set[str]) -> Namespace:
    names = Namespace()

    def safe(name: str) -> str:
        name = identifier(name)
        return f"{name}_" if name in class_names else name

    # A field called `artist` gives its name up to the relation.
    wishes = {
        one: f"{one.name}_id" if one.target and _stem(one, one.target) == one.name else one.name
        for one in table.fields
    }
    for one in sorted(table.fields, key=lambda one: safe(wishes[one]) != one.name):
        one.attribute = names.claim(safe(wishes[one]))
    for one in table.fields:
        if one.target:
            fallback = f"{one.attribute}_{noun(one.target.name)}"
            one.relation = names.claim(safe(_stem(one, one.target)), safe(fallback))
    return names


def _stem(one: Field, target: Table) -> str:
    """The field's name less its ending, as in `userId`, `user_id` or `countryCode`."""
    parts = words(one.name)
    if len(parts) > 1 and parts[-1] in ("id", "uuid", *words(target.key[0].name)[-1:]):
        return re.sub(rf"[\W_]*{re.escape(parts[-1])}[\W_]*$", "", one.name, flags=re.IGNORECASE)
    return one.name


def _target_of(one: Field, table: Table, targets: list[Table]) -> Table | None:
    fitting = [
        target
        for target in targets
        if _fits(one, target.key[0])
        and not (target is table and one in table.key)
        and not (table.key == [one] and folded(one.name) == folded(target.key[0].name))
    ]
    named = [target for target in fitting if _is_named_after(one, table, target)]
    if named:
        return max(named, key=lambda target: len(noun(target.name)))
    if one in table.key or not one.seen or min(map(len, one.seen)) < _SHORTEST_OPAQUE:
        return None
    holding = [target for target in fitting if one.seen <= (target.key[0].seen or set())]
    return holding[0] if len(holding) == 1 else None


def _fits(one: Field, key: Field) -> bool:
    if one.seen is None:
        return one.kind in KEY_KINDS and (one.kind is key.kind or key.kind is Kind.TEXT)
    return key.kind is Kind.TEXT or all(re.fullmatch(r"-?[0-9]{1,18}", text) for text in one.seen)


def _is_named_after(one: Field, table: Table, target: Table) -> bool:
    stem, key = _stem(one, target), target.key[0]
    parts = words(stem)
    endings = {"".join(parts[start:]) for start in range(len(parts))}
    if not (noun(target.name) in endings or (parts == ["parent"] and target is table)):
        return False
    if stem != one.name:
        return True
    # With no `Id` in its name, `author` could as well hold a person's name.
    if one.seen is None:
        return one.kind is key.kind and one.kind is not Kind.TEXT
    return 2 * len(one.seen & (key.seen or set())) > len(one.seen)
