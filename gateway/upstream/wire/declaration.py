"""What a model declares about one attribute that its upstream spells in a way of its own."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from gateway.errors import ConfigError
from gateway.upstream.places import MemberPath, is_place
from gateway.upstream.templates import placeholders, route_in

_FORMATS = (None, "unix", "unix_ms", "text")


@dataclass(frozen=True)
class Wire:
    """How a column, or a many-to-many relationship, looks in an upstream's rows.

    It is given in a `Resource`'s `fields`. `read` is the value's place in a row, by default the
    attribute's name, and `write` its place in a request, by default the same. False is nowhere.
    Callers can only read an attribute that no request carries. A foreign key that is read from an
    object, as in "owner.id", may also come as a bare key. docs/conventions.md has examples.

    format: "unix" and "unix_ms" count whole seconds or milliseconds since 1970, so smaller
        fractions are not sent. "text" sends the value as text; a decimal is read from text anyway.
    url: the template of a URL that stands for the key. A URL is recognised by its end, and is sent
        whole, under the upstream's `url`.
    null: the number or text that the upstream writes for null.
    type: in JSON:API, the type of the row referred to, where no model gives it.
    via: the method and path that take a list, in a body such as {"tags": [1, 2]}. It is sent after
        its row's create or update, as an operation of its own.
    load, dump: convert one value, and never see null. If `load` raises, the row does not fit. If
        `dump` raises, the write is refused.

    The link table of a many-to-many has one column for the row's key and one for the member. A row
    that lacks the list keeps its links. A write that only adds or removes some members reads the
    row first, so that members which the mirror has not seen yet are kept.
    """

    read: MemberPath | Literal[False] | None = None
    _: KW_ONLY
    write: MemberPath | Literal[False] | None = None
    format: Literal["unix", "unix_ms", "text"] | None = None
    url: str | None = None
    null: str | int | None = None
    type: str | None = None
    via: str | None = None
    # A function's repr differs between processes, and pulls compare those of declarations.
    load: Callable[[Any], Any] | None = field(default=None, repr=False)
    dump: Callable[[Any], Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        try:
            self._check()
        except ValueError as error:
            raise ConfigError(f"Wire: {error}") from None

    def _check(self) -> None:
        for option, place in (("read", self.read), ("write", self.write)):
            if place is not None and place is not False and not is_place(place):
                raise ValueError(f"{option} takes a field's name, with dots where it is nested")
        if self.format not in _FORMATS:
            raise ValueError(f"format is one of {', '.join(map(repr, _FORMATS[1:]))}")
        if self.url is not None and len(placeholders(self.url)) != 1:
            raise ValueError("url holds the key in braces, as in '/authors/{id}'")
        if self.url and self.format:
            raise ValueError("url and format are different spellings: keep one")
        if self.via is not None and not route_in("via", self.via, ("PUT", "POST", "PATCH"))[1]:
            raise ValueError("via takes a method and a path, as in 'PUT /issues/{id}/labels'")
        if self.via and not is_sent(self):
            raise ValueError("via needs write, the place of the list in its body")
        for option, function in (("load", self.load), ("dump", self.dump)):
            if function is not None and not callable(function):
                raise ValueError(f"{option} takes a function of one value")


def is_sent(wire: Wire) -> bool:
    return (wire.read if wire.write is None else wire.write) is not False
