"""The URL grammar: text in, a plain value out. It knows nothing of models."""

import re
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote

from gateway.errors import ApiError, shown

QUOTED = r"'((?:[^']|'')*+)'"
_NAME = re.compile(rf"{QUOTED}|([^!@/\[:',]+)")
_KEY = re.compile(rf"{QUOTED}|([^,/\[:']+)")
_HINT_NAME = re.compile(rf"{QUOTED}|((?:(?!\[ *\d* *:)[^,()/:'])+)")
_LIST_ITEM = re.compile(rf"(?:{QUOTED}|([^,]*))(,|\Z)")
_SUBSCRIPT = re.compile(r"\[ *(\d{0,18}) *(?:(:) *(\d{0,18}) *)?\]", re.ASCII)
# A lone space is a "+" that was decoded as in a form.
_SIGIL = re.compile(r"\s*([-+*!])| ")
# Bounds the parser's recursion, whatever the settings allow.
_MAX_NESTING = 64


class Step(NamedTuple):
    name: str
    identity: str | None = None
    key: tuple[str, ...] | None = None
    position: int | None = None
    span: tuple[int, int | None] | None = None


class Hint(NamedTuple):
    sigil: str
    name: str | None  # None in "-*"
    nested: tuple["Hint", ...] = ()
    span: tuple[int, int | None] | None = None


class Route(NamedTuple):
    steps: tuple[Step, ...]
    profile: str | None = None
    hints: tuple[Hint, ...] = ()


def parse_route(path: str) -> Route:
    """Parse a percent-decoded path."""
    return _Parser(path).route()


def parse_hints(text: str) -> tuple[Hint, ...]:
    parser = _Parser(text.strip())
    hints = parser.hints(0) if parser.text else ()
    parser.expect_end()
    return hints


def parse_spelt_hints(text: str) -> tuple[Hint, ...]:
    """The reverse of `spell_hints`, whose last hint may be the "?" that carries parameters."""
    hints, newline, query = text.partition("\n")
    return parse_hints(hints) + ((Hint("?", query),) if newline else ())


def resource_in(path: str) -> str | None:
    """The name that a path starts with, even if the rest is malformed."""
    match = _NAME.match(path.removeprefix("/"))
    return unquoted(match) if match else None


def split_list(text: str) -> list[str]:
    """Comma-separated values; one that holds a comma is quoted like a key."""
    values = []
    for match in _LIST_ITEM.finditer(text):
        values.append(unquoted(match))
        if not match[3]:
            break
    return values


def spell_name(name: str) -> str:
    """A name as a URL holds it."""
    return _spell(name, _NAME)


def spell_key(key: Iterable[str]) -> str:
    return "@" + ",".join(_spell(part, _KEY) for part in key)


def spell_hints(hints: tuple[Hint, ...]) -> str:
    """Text that `parse_spelt_hints` turns into these hints."""
    if hints and hints[-1].sigil == "?":
        return f"{spell_hints(hints[:-1])}\n{hints[-1].name}"
    return ",".join(
        hint.sigil
        + (
            "*"
            if hint.name is None
            else hint.name
            if hint.name.isidentifier()
            else _quoted(hint.name)
        )
        + (f"[{hint.span[0]}:{'' if hint.span[1] is None else hint.span[1]}]" if hint.span else "")
        + (f"({spell_hints(hint.nested)})" if hint.nested else "")
        for hint in hints
    )


def _spell(text: str, token: re.Pattern[str]) -> str:
    bare = "'" not in text and token.fullmatch(text)
    return quote(text if bare else _quoted(text), safe="'")


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def unquoted(match: re.Match[str]) -> str:
    """The text of a match whose first group is `QUOTED`, and whose second is bare text."""
    return match[2] if match[1] is None else match[1].replace("''", "'")


def _span_of(match: re.Match[str]) -> tuple[int, int | None]:
    return int(match[1] or 0), int(match[3]) if match[3] else None


class _Parser:
    __slots__ = ("at", "text")

    def __init__(self, text: str) -> None:
        self.text = text.removesuffix("/")
        self.at = 0

    def route(self) -> Route:
        self.take("/")
        steps = [self.step()]
        while self.take("/") and not self.text.startswith(":", self.at):
            steps.append(self.step())
        profile = None
        hints: tuple[Hint, ...] = ()
        more = self.take(":")
        if more and self.at < len(self.text) and not _SIGIL.match(self.text, self.at):
            profile = self.token(_HINT_NAME, "a profile or a hint")
            more = self.take(":")
        if more and self.at < len(self.text):
            hints = self.hints(0)
        self.expect_end()
        return Route(tuple(steps), profile, hints)

    def step(self) -> Step:
        name = self.token(_NAME, "a name")
        identity = self.token(_NAME, "a polymorphic identity") if self.take("!") else None
        if self.take("@"):
            key = [self.token(_KEY, "a key")]
            while self.take(","):
                key.append(self.token(_KEY, "a key"))
            return Step(name, identity, tuple(key))
        if not self.text.startswith("[", self.at):
            return Step(name, identity)
        match = _SUBSCRIPT.match(self.text, self.at)
        if match is None or not (match[1] or match[2]):
            raise self.error("[index] or [start:stop], counting up from 0")
        self.at = match.end()
        if not match[2]:
            return Step(name, identity, position=int(match[1]))
        return Step(name, identity, span=_span_of(match))

    def hints(self, depth: int) -> tuple[Hint, ...]:
        if depth > _MAX_NESTING:
            raise ApiError("limit_exceeded", "The hints are nested too deeply.")
        hints = [self.hint(depth)]
        while self.take(","):
            hints.append(self.hint(depth))
        return tuple(hints)

    def hint(self, depth: int) -> Hint:
        match = _SIGIL.match(self.text, self.at)
        if match is None:
            raise self.error("a hint, which starts with *, +, - or !")
        self.at = match.end()
        sigil = match[1] or "+"
        if sigil == "-" and self.take("*"):
            return Hint(sigil, None)
        name = self.token(_HINT_NAME, "a name")
        if sigil == "-":
            return Hint(sigil, name)
        span = self.slice()
        nested: tuple[Hint, ...] = ()
        if self.take("(") and not self.take(")"):
            nested = self.hints(depth + 1)
            if not self.take(")"):
                raise self.error("',' or ')'")
        return Hint(sigil, name, nested, span or self.slice())

    def slice(self) -> tuple[int, int | None] | None:
        if not self.text.startswith("[", self.at):
            return None
        match = _SUBSCRIPT.match(self.text, self.at)
        if match is None or not match[2]:
            raise self.error("[start:stop], counting up from 0")
        self.at = match.end()
        return _span_of(match)

    def take(self, mark: str) -> bool:
        if self.text.startswith(mark, self.at):
            self.at += 1
            return True
        return False

    def token(self, pattern: re.Pattern[str], what: str) -> str:
        match = pattern.match(self.text, self.at)
        if match is None:
            unclosed = self.text.startswith("'", self.at)
            raise self.error("a closing quote for this one" if unclosed else what)
        self.at = match.end()
        return unquoted(match)

    def expect_end(self) -> None:
        if self.at < len(self.text):
            raise self.error("the end (quote a name or key that holds , / [ : or ')")

    def error(self, expected: str) -> ApiError:
        rest = self.text[self.at :]
        found = shown(rest, 20) if rest else "the end"
        return ApiError(
            "bad_route", f"At character {self.at + 1}, expected {expected}, but found {found}."
        )
