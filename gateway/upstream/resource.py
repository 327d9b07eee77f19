"""What a model declares about the upstream resource that it mirrors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from gateway.errors import ConfigError
from gateway.upstream.places import MemberPath, header_named, is_place
from gateway.upstream.templates import placeholders, route_in
from gateway.upstream.wire.declaration import Wire, is_sent

_PRUNING = ("confirmed", "unlisted", "never")
_METHODS = {
    "create": ("POST", "PUT"),
    "update": ("PATCH", "PUT", "POST"),
    "delete": ("DELETE", "POST", "PUT", "PATCH"),
}
_PAGING = ("next_url", "cursor_param", "page_param", "offset_param")
_PLACES = ("items", "item", "wrap", "next_url", "next_cursor", "total", "has_more")
_NAMES = ("upstream", "cursor_param", "page_param", "offset_param", "media_type", "jsonapi")


@dataclass(frozen=True, eq=False, repr=False)
class Resource:
    """The upstream collection behind a model, set as its `__upstream__`.

    By default it is listed with `GET path`, following `Link: rel="next"`; rows are created with
    `POST path`, and read, changed and deleted with `GET`, `PATCH` and `DELETE path/<key>`.
    docs/upstreams.md and docs/conventions.md introduce the options. These are their finer points.

    Paths
        `upstream` is the name in the settings `gateway.upstream.<name>.*`. `row_path` is by default
        `path` and a segment for each part of the key, with a trailing slash if `path` has one.
        Values are percent-encoded, and an empty one, `.` and `..` are refused.

        A `path` that names a foreign key is listed for each parent row, after the parent's pull,
        and its rows need not repeat that key. Its pull fails while the parent's is incomplete.

    Listings
        A short page does not end a listing, as servers cap and filter pages. Without `total`, an
        `X-Total-Count` header is checked. A listing whose only page shows signs of more loses only
        the rows that prove gone one by one.

        Without `partial_rows`, a field that a listed row lacks becomes the column's constant
        default, or null. A row that `deleted` marks is removed at once, by any pull.

        A pull is full, and so ignores `changed_since` and ETags, when `full_interval` has passed,
        the table is empty, the columns or these options have changed, or `--full` is given. A
        pull that fails does not move the value that `changed_since` sends.

    Writes
        `create`, `update` and `delete` each take a method, which a path may follow, or None.
        A path that names no row has the key sent in the body. `create="PUT"` to the row's path
        sends `If-None-Match: *`. `update="PUT"` sends back the fields that the model lacks.

        A new key is taken from the reply's body, or else from `Location`. Each write carries an
        `Idempotency-Key`. Listings give no ETags, so the first update or delete of a row after a
        pull reads it first, unless the upstream has shown that it has no strong ones.

        `media_type` is sent as `Accept` and `Content-Type`. With `encoding="form"`, a list is
        `tags[0]=a`, and null and an empty list are an empty value. `jsonapi` pages by `links.next`
        unless another way is given.

    A DAO of your own
        `dao` is a subclass of `BaseDAO` or `RestDAO`. Its `pull(**params)` yields each row as a
        dict in the upstream's spelling, or as a model. Its `add(obj)` sets the new key on `obj`.
        If a write's last request is answered with 202, reads must show the write, unless the DAO's
        rows cannot be read.
    """

    upstream: str
    path: str = ""
    _: KW_ONLY
    row_path: str | None = None
    items: MemberPath | None = None
    item: MemberPath | None = None
    wrap: MemberPath | None = None
    rename: Mapping[str, MemberPath] = field(default_factory=dict)
    partial_rows: bool = False
    params: Mapping[str, Any] = field(default_factory=dict)
    next_url: MemberPath | None = None
    cursor_param: str | None = None
    next_cursor: MemberPath | None = None
    page_param: str | None = None
    first_page: int = 1
    offset_param: str | None = None
    total: MemberPath | None = None
    has_more: MemberPath | None = None
    changed_since: Mapping[str, str] | None = None
    look_back: float = 60
    prune: Literal["confirmed", "unlisted", "never"] = "confirmed"
    fetch_missing: bool = False
    read_only: bool = False
    client_keys: bool = False
    create: str | None = "POST"
    update: str | None = "PATCH"
    delete: str | None = "DELETE"
    lookup: Sequence[str] | Mapping[str, str] | None = None
    dao: Callable[[Any], Any] | None = None
    fields: Mapping[str, Wire] = field(default_factory=dict)
    deleted: MemberPath | Mapping[MemberPath, Any] | None = None
    encoding: Literal["json", "form"] = "json"
    media_type: str | None = None
    constants: Mapping[MemberPath, Any] = field(default_factory=dict)
    key_in_body: bool = False
    jsonapi: str | None = None
    webhook: MemberPath | Mapping[str, MemberPath] | None = None

    def __post_init__(self) -> None:
        try:
            self._check_types()
            self._check_fields()
            self._check_paths()
            self._follow_jsonapi()
            self._check_combinations()
        except ValueError as error:
            raise ConfigError(f"{self!r}: {error}") from None

    def __repr__(self) -> str:
        return f"Resource({self.upstream!r}, {str(self.path).partition('?')[0]!r})"

    @property
    def _only_read(self) -> set[str]:
        """The attributes that no request can carry, in its body or its path. The catalog asks."""
        in_paths = placeholders(self.path, self.create or "")
        return {n for n, wire in self.fields.items() if not is_sent(wire) and n not in in_paths}

    def _check_types(self) -> None:
        for option, choices in (("prune", _PRUNING), ("encoding", ("json", "form"))):
            if getattr(self, option) not in choices:
                raise ValueError(f"{option} is one of {', '.join(map(repr, choices))}")
        for option in ("rename", "params", "changed_since", "fields", "constants"):
            if not isinstance(getattr(self, option) or {}, Mapping):
                raise ValueError(f"{option} takes a dict")
        places = {option: getattr(self, option) for option in _PLACES}
        places |= {f"rename[{name!r}]": place or "" for name, place in self.rename.items()}
        places |= {f"the key {place!r} of constants": place or "" for place in self.constants}
        named = self.webhook if isinstance(self.webhook, Mapping) else {"": self.webhook}
        places |= {f"webhook[{n!r}]" if n else "webhook": place for n, place in named.items()}
        markers = self.deleted if isinstance(self.deleted, Mapping) else [self.deleted]
        for option, place in (*places.items(), *(("deleted", marker) for marker in markers)):
            if place is not None and not is_place(place):
                raise ValueError(f"{option} takes a field's name, with dots where it is nested")
        for option in _NAMES:
            if not isinstance(getattr(self, option), str | None):
                raise ValueError(f"{option} takes a name")
        if not isinstance(self.first_page, int):
            raise ValueError("first_page takes a number, usually 0 or 1")
        if not isinstance(self.look_back, int | float) or self.look_back < 0:
            raise ValueError("look_back takes a number of seconds, 0 or more")
        if isinstance(self.lookup, str):
            raise ValueError(f"lookup takes a list: write lookup=[{self.lookup!r}]")
        if self.dao is not None and not callable(self.dao):
            raise ValueError("dao takes the DAO's class, not an instance of it")

    def _check_fields(self) -> None:
        for name, wire in self.fields.items():
            if not isinstance(wire, Wire):
                raise ValueError(f"fields[{name!r}] takes a Wire, as in Wire('author.id')")
            if name in self.rename:
                raise ValueError(f"{name!r} is in both rename and fields: keep it in fields")
            if wire.type and not self.jsonapi:
                raise ValueError(f"the type of fields[{name!r}] is for jsonapi")

    def _follow_jsonapi(self) -> None:
        """Fill in the options that the specification settles."""
        if not self.jsonapi:
            return
        implied: dict[str, object] = dict.fromkeys(("items", "item", "wrap"), "data")
        implied |= {"media_type": "application/vnd.api+json", "key_in_body": True}
        if not any(getattr(self, option) for option in _PAGING):
            implied["next_url"] = "links.next"
        for option, value in implied.items():
            object.__setattr__(self, option, getattr(self, option) or value)
        object.__setattr__(self, "constants", {"type": self.jsonapi, **self.constants})

    def _check_paths(self) -> None:
        routes_of(self)
        if not self.path and self.dao is None:
            raise ValueError("give the path of the collection, such as '/albums', or a dao")
        for path in (self.path, self.row_path or ""):
            if not isinstance(path, str) or "://" in path.partition("?")[0]:
                raise ValueError(f"a path is relative to gateway.upstream.{self.upstream}.url")
            placeholders(path)

    def _check_combinations(self) -> None:
        paging = [option for option in _PAGING if getattr(self, option)]
        if len(paging) > 1:
            raise ValueError(f"{' and '.join(paging)} are different ways of paging: keep one")
        if self.next_cursor and not self.cursor_param:
            raise ValueError("next_cursor needs cursor_param, the parameter that sends it back")
        marks = (self.next_url, self.next_cursor, self.total)
        if self.items is None and any(mark and not header_named(mark) for mark in marks):
            raise ValueError("a listing with an envelope needs items, the place of its array")
        if self.create == "PUT" and not self.client_keys:
            raise ValueError("create='PUT' needs client_keys=True, as the key is in the URL")
        if self.changed_since is not None and len(placeholders(*self.changed_since.values())) != 1:
            raise ValueError(
                "changed_since names one attribute, as in {'updatedAfter': '{updated_at}'}"
            )
        if isinstance(self.lookup, Mapping) and not placeholders(*self.lookup.values()):
            raise ValueError("lookup names its attributes in braces, as in {'code': '{isbn}'}")


def routes_of(resource: Resource) -> dict[str, tuple[str, str]]:
    """For each write that the upstream offers, its method and the path that it names, if any."""
    return {
        action: route_in(action, route, methods)
        for action, methods in _METHODS.items()
        if (route := getattr(resource, action)) is not None
    }
