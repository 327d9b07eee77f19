"""Tells the user what was guessed, and what to do next."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.cli.scaffold.access import Access
from gateway.cli.scaffold.blueprint import Blueprint, Field, Kind, Table, template
from gateway.cli.scaffold.files import INI

_PAGING = {
    "next_url": "the URL at {}",
    "cursor_param": "cursor, sent as {}",
    "page_param": "page number, sent as {}",
    "offset_param": "offset, sent as {}",
}
_ENVELOPE = {"items": "rows at {}", "item": "one row at {}", "wrap": "sent at {}"}


def lines(folder: Path, blueprint: Blueprint, access: Access) -> Iterator[str]:
    """An upstream's text is escaped, so that it cannot drive the terminal."""
    for line in _lines(folder, blueprint, access):
        yield "".join(c if c.isprintable() else repr(c)[1:-1] for c in line.rstrip())


def _lines(folder: Path, blueprint: Blueprint, access: Access) -> Iterator[str]:
    for table in blueprint.tables:
        yield from _table(table)
        yield ""
    yield from blueprint.notes
    yield f"Wrote models.py, {INI} and migrations/ in {folder}, for {access.url}."
    if access.variables:
        yield "Credentials are not written down. Before you serve, set:"
        yield from (f"  {name} to {what}" for name, what in access.variables.items())
    yield f"Next: gateway serve {shlex.quote(str(folder / INI))}"


def _table(table: Table) -> Iterator[str]:
    options = table.options
    chooser = "client" if options.get("client_keys") else "upstream"
    facts = {
        "key": f"{', '.join(one.attribute for one in table.key)}, chosen by the {chooser}",
        "envelope": _spell(_ENVELOPE, options) or "none",
        "paging": _spell(_PAGING, options) or "Link headers, if any",
        "writes": "none" if options.get("read_only") else _writes(table),
    }
    if "page_param" in options:
        facts["paging"] += f", from {options.get('first_page', 1)}"
    yield f"{table.name}: {template(table.path)}, guessed from {table.origin}"
    yield from (f"  {subject:<10}{fact}" for subject, fact in facts.items())
    width = max(len(one.attribute) for one in table.fields) + 2
    for position, one in enumerate(table.fields):
        yield f"  {'' if position else 'fields':<10}{one.attribute:<{width}}{_field(one)}"
    for one in table.fields:
        if one.target:
            back = f"{one.target.name}.{one.collection}"
            yield f"  {'relation':<10}{one.relation}, by {one.attribute}; back as {back}"
    yield from (f"  {'note':<10}{note}" for note in table.notes)


def _writes(table: Table) -> str:
    methods = {"create": "POST", "update": "PATCH", "delete": "DELETE"}
    allowed = (action for action in methods if action not in table.forbidden)
    return ", ".join(table.options.get(action, methods[action]) for action in allowed)


def _field(one: Field) -> str:
    traits = {
        one.kind.value: True,
        "of which SQLite keeps 15 digits": one.kind is Kind.DECIMAL,
        "nullable": one.nullable,
        "read-only": one.readonly,
        "write-only, but stored in the mirror": one.writeonly,
        f"upstream {one.name!r}": one.name != one.attribute,
    }
    return ", ".join(trait for trait, holds in traits.items() if holds)


def _spell(phrases: dict[str, str], options: dict[str, Any]) -> str:
    return ", ".join(text.format(repr(options[n])) for n, text in phrases.items() if n in options)
