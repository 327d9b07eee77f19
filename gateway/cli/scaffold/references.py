"""Finds the fields that refer to other tables: keys, nested objects, URLs, and lists of these."""

import re
from dataclasses import dataclass

from gateway.cli.scaffold.blueprint import KEY_KINDS, Field, Kind, Path, Table, fields_in
from gateway.cli.scaffold.keys import OWN_URLS, ids_among
from gateway.cli.scaffold.naming import folded, noun, singular, words
from gateway.cli.scaffold.wanted import row_path_under

# Keys this long are not equal to another table's by chance.
_SHORTEST_OPAQUE = 12
_ENDINGS = ("id", "ids", "uuid", "uuids", "pk")
_URL_ENDINGS = ("url", "urls", "uri", "href")
# What an object may hold beside the fields of the row that it stands for.
_ABOUT_ROWS = {*OWN_URLS, "type", "object", "kind", "resourcetype", "links"}


@dataclass
class Match:
    """A table that a field could refer to, and the evidence."""

    target: Table
    to: Field
    is_proved: bool = False  # by its values or its type, whatever its name
    is_likely: bool = False  # enough, if the field is named after the table
    inner: str | None = None
    url: Path | None = None


def match_of(one: Field, table: Table, targets: list[Table], base: str) -> Match | None:
    """The table that a field refers to, if any. `base` is the path of the upstream's URL.

    A field must be named after the table (`billing_user_id`, `parentId`), unless its type or its
    values prove it: long keys of that table, objects that agree with its rows, or its rows' URLs.
    A bare name such as `user` must also mostly hold the table's keys.
    """
    found = (_match(one, table, target, base) for target in targets)
    matches = [match for match in found if match and not _is_own_key(one, table, match)]
    # Several listings may give rows of one type, and the one with their path has them all.
    labelled = [m for m in matches if _label(one) == m.target.label != "" and m.target.row_path]
    named = [
        match
        for match in matches
        if (match.is_likely or match.is_proved) and is_named_after(one, table, match)
    ]
    if labelled or named:
        best = [match for match in named if match in labelled] or labelled or named
        return max(best, key=lambda match: len(noun(match.target.name)))
    proved = [match for match in matches if match.is_proved and one not in table.key]
    return proved[0] if len(proved) == 1 else None


def stem(one: Field, to: Field) -> str:
    """The field's name less its ending, as in `userId`, `tag_ids`, `countryCode` or `user_url`."""
    parts = words(one.name)
    endings = (*_ENDINGS, *words(to.name)[-1:], *(_URL_ENDINGS * (one.element or one).is_url))
    if len(parts) > 1 and parts[-1] in endings:
        return re.sub(rf"[\W_]*{re.escape(parts[-1])}[\W_]*$", "", one.name, flags=re.IGNORECASE)
    return one.name


def is_named_after(one: Field, table: Table, match: Match) -> bool:
    name = stem(one, match.to)
    parts = singular(name) if one.element else words(name)
    endings = {"".join(parts[start:]) for start in range(len(parts))}
    is_kin = parts in (["parent"], ["child"]) and match.target is table
    return noun(match.target.name) in endings or is_kin


def _label(one: Field) -> str:
    return one.label or (one.element or one).label


def _is_own_key(one: Field, table: Table, match: Match) -> bool:
    if match.target is table:
        is_own_url = match.url is not None and folded(one.name) in OWN_URLS
        return is_own_url or one in (*table.key, match.to)
    return table.key == [one] and folded(one.name) == folded(match.to.name)


def _match(one: Field, table: Table, target: Table, base: str) -> Match | None:
    held = one.element or one
    if "jsonapi" in table.options and one.is_reference:
        fits = "jsonapi" in target.options and one.label in ("", target.label)
        return Match(target, target.key[0], bool(one.label), is_likely=True) if fits else None
    if "jsonapi" in table.options and (one.element or held.members or held.is_url):
        return None
    if held.members:
        return _as_object(held, target)
    if held.is_url:
        return _as_url(held, target, base)
    if held.kind is Kind.ANY and held.seen == set() and one.is_reference:
        # No row has a value yet, and it is read as an object or as a key, whichever comes.
        key = target.key[0]
        is_bare = key.url or stem(one, key) != one.name
        return Match(target, key, is_likely=True, inner=None if is_bare else key.name, url=key.url)
    matches = [match for to in _identifiers(target) if (match := _as_key(one, target, to))]
    return max(matches, key=lambda match: _fitness(one, match), default=None)


def _identifiers(table: Table) -> list[Field]:
    ids = ids_among(table.name, (one.name for one in table.fields if one.kind in KEY_KINDS))
    others = (one for one in table.fields if one.name in ids[:1])
    return list(dict.fromkeys([table.key[0], table.address, *others]))


def _as_object(held: Field, target: Table) -> Match | None:
    """An object with fields that the target lacks would lose them, and so stays JSON."""
    known = {one.name: one for one in (*target.fields, *target.lists)}
    is_same = bool(held.label) and held.label == target.label
    if not is_same and any(n not in known and folded(n) not in _ABOUT_ROWS for n in held.members):
        return None
    to = next((one for one in _identifiers(target) if one.name in held.members), None)
    if to is None:
        return None
    texts = [m for n, m in held.members.items() if n in known and m.kind is Kind.TEXT and m.seen]
    agrees = bool(texts) and all(
        m.seen and m.seen <= (known[m.name].seen or set())
        for m in (held.members[to.name], texts[0])
        if not (to.url and m.name == to.name)
    )
    return Match(target, to, agrees, True, to.name, to.url)


def _as_url(held: Field, target: Table, base: str) -> Match | None:
    path = target.row_path or row_path_under(target.path, target.key)
    if len(fields_in(path)) != 1:
        return None
    pattern = "".join("[^/]+" if isinstance(part, Field) else re.escape(part) for part in path)
    fits = re.compile(rf"(https?://[^/]+)?({re.escape(base)})?{pattern.rstrip('/')}/?")
    if not all(fits.fullmatch(url) and not set("?#") & set(url) for url in held.seen or ()):
        return None
    return Match(target, target.address, bool(held.seen), True, url=path)


def _as_key(one: Field, target: Table, to: Field) -> Match | None:
    held, keys = one.element or one, to.seen or set()
    says_so = stem(one, to) != one.name
    if held.seen is None:
        if held.kind not in KEY_KINDS or not (held.kind is to.kind or to.kind is Kind.TEXT):
            return None
        # With no `Id` in its name, `author` could as well hold a person's name.
        is_likely = says_so or (held.kind is to.kind and held.kind is not Kind.TEXT)
        return Match(target, to, is_likely=is_likely)
    if to.kind is Kind.INTEGER and not all(re.fullmatch(r"-?[0-9]{1,18}", t) for t in held.seen):
        return None
    is_opaque = bool(held.seen) and min(map(len, held.seen)) >= _SHORTEST_OPAQUE
    is_likely = says_so or 2 * len(held.seen & keys) > len(held.seen)
    is_likely |= one.is_reference and held.kind is to.kind
    return Match(target, to, is_opaque and held.seen <= keys, is_likely)


def _fitness(one: Field, match: Match) -> tuple[bool, bool, int]:
    """Of a table's id and the number in its paths, `issue_id` holds the first."""
    seen = (one.element or one).seen or set()
    ending = words(one.name)[-1:]
    is_spelt = ending in (words(match.to.name)[-1:], [f"{folded(match.to.name)}s"])
    shared = len(seen & (match.to.seen or set()))
    return match.is_likely and (bool(shared) or not seen), is_spelt, shared
