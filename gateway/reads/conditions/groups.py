"""The grammar of a group, `(name=value,…)`: text in, terms out. It knows nothing of models."""

import re
from typing import NamedTuple

from gateway.errors import ApiError, shown
from gateway.reads.route import QUOTED, split_list, unquoted

_NAME = re.compile(rf"\s*+(?:{QUOTED}|([^=,()']+))")
_VALUE = re.compile(rf"{QUOTED}|([^,()']*)")
_BRACKET = re.compile(rf"{QUOTED}|[()']")


class Term(NamedTuple):
    """One filter, as a query parameter or inside a group."""

    name: str
    text: str  # without its quotes, but with its brackets
    form: str = "parameter"  # in a group: "bare", "quoted" or "bracketed"
    within: str = ""  # the query parameter whose value holds it
    name_at: int = 0  # where it starts in that value, from 0
    text_at: int = 0

    def place(self, at: int) -> str:
        """The opening of a message about this position in the query parameter's value."""
        return f"In {shown(self.within or self.name)}, at character {at + 1}"


def terms_in(group: Term) -> list[Term]:
    """The terms of a group. Those that are groups themselves are left as text."""
    parser = _Parser(group)
    if group.form == "quoted" or not parser.take("("):
        raise parser.error(f"'(', as in {group.name[:60]}=(a=1,b_gt=2)")
    terms: list[Term] = []
    while not parser.take(")"):
        if terms and not parser.take(","):
            raise parser.error("',' or ')' (quote a value that holds , ( ) or ')")
        terms.append(parser.term())
    if parser.at < len(group.text):
        raise parser.error("the end")
    return terms


def items_in(term: Term) -> list[Term]:
    """The values of a list."""
    if term.form in ("bare", "quoted"):
        return [term] if term.text or term.form == "quoted" else []
    if term.form == "parameter":
        return [term._replace(text=text) for text in (split_list(term.text) if term.text else ())]
    parser = _Parser(term, at=1)
    items: list[Term] = []
    while not parser.take(")"):
        if items and not parser.take(","):
            raise parser.error("',' or ')' (quote a value that holds , ( ) or ')")
        text, form = parser.value()
        items.append(term._replace(text=text, form=form))
    return items


class _Parser:
    def __init__(self, group: Term, at: int = 0) -> None:
        self.group, self.text, self.at = group, group.text, at

    def term(self) -> Term:
        start, match = self.at, _NAME.match(self.text, self.at)
        if match is None:
            raise self.error("a filter, as in name=value")
        self.at = match.end()
        name = unquoted(match)
        if not self.take("="):
            self.at = start
            raise self.error("name=value, as in a_gt=1, _or=(…) or a_in=(1,2)")
        text_at = self.at
        text, form = self._bracketed() if self.text.startswith("(", self.at) else self.value()
        within, offset = self.group.within or self.group.name, self.group.text_at
        return Term(name, text, form, within, offset + start, offset + text_at)

    def value(self) -> tuple[str, str]:
        match = _VALUE.match(self.text, self.at)
        assert match is not None
        if not match[0] and self.text.startswith("'", self.at):
            raise self.error("a closing quote for this one")
        self.at = match.end()
        return unquoted(match), "bare" if match[1] is None else "quoted"

    def take(self, mark: str) -> bool:
        found = self.text.startswith(mark, self.at)
        self.at += found
        return found

    def error(self, expected: str) -> ApiError:
        rest = self.text[self.at :]
        found = shown(rest, 20) if rest else "the end"
        place = self.group.place(self.group.text_at + self.at)
        return ApiError("bad_parameter", f"{place}: expected {expected}, but found {found}.")

    def _bracketed(self) -> tuple[str, str]:
        start, depth = self.at, 0
        for mark in _BRACKET.finditer(self.text, start):
            if mark[0] == "'":
                self.at = mark.start()
                raise self.error("a closing quote for this one")
            depth += (mark[0] == "(") - (mark[0] == ")")
            if not depth:
                self.at = mark.end()
                return self.text[start : self.at], "bracketed"
        raise self.error("a closing bracket for this one")
