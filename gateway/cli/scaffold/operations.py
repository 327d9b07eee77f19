"""One operation of an OpenAPI document: what it takes and gives, and how a listing is paged."""

from typing import Any

from gateway.cli.scaffold import envelope
from gateway.cli.scaffold.blueprint import Kind, place
from gateway.cli.scaffold.document import Document, Node, as_list, as_node
from gateway.cli.scaffold.envelope import Names, find
from gateway.cli.scaffold.naming import folded
from gateway.cli.scaffold.schemas import Schema
from gateway.errors import ConfigError, shown

_PAGE_SIZE = 200
_LOCATIONS = ("query", "path", "header", "cookie", "querystring", "body", "formdata")


class Operation:
    def __init__(self, document: Document, route: Node, method: str) -> None:
        self._document = document
        self._node = as_node(route.get(method))
        self.responses = as_node(self._node.get("responses"))
        declared = [*as_list(route.get("parameters")), *as_list(self._node.get("parameters"))]
        self.query: dict[str, Node] = {}
        for parameter in map(document.resolve, declared):
            name, where = str(parameter.get("name")), str(parameter.get("in")).strip().lower()
            # Passing over a misspelt one could lose the paging, and so rows.
            if where not in _LOCATIONS:
                raise ConfigError(
                    f"{document.name}: the parameter {shown(name)} is in {shown(where)}: "
                    "write query, path, header or cookie"
                )
            if where == "query":
                self.query[name] = parameter

    @property
    def takes(self) -> Schema:
        return self._json(self._node.get("requestBody"))

    @property
    def gives(self) -> Schema:
        return self._json(self._response())

    def parameter(self, name: str) -> Schema:
        return Schema(self._document, self.query[name].get("schema"))

    def paging(self, items: Names) -> dict[str, Any]:
        """The options of `Resource` that walk this listing."""
        members = dict(self.gives.members()) if items else {}

        def of_kind(*kinds: Kind) -> list[Names]:
            return [at for at, schema in members.items() if schema.kind in kinds]

        places = {
            "items": items,
            "total": find(of_kind(Kind.INTEGER, Kind.NUMBER), envelope.TOTAL),
            "has_more": find(of_kind(Kind.BOOLEAN), envelope.HAS_MORE),
        }
        options: dict[str, Any] = {option: place(at) for option, at in places.items() if at}
        url = find(of_kind(Kind.TEXT), envelope.NEXT_URL)
        cursor = find(of_kind(Kind.TEXT, Kind.UUID, Kind.INTEGER), envelope.NEXT_CURSOR)
        spellings = envelope.cursor_params(cursor) if cursor else ["starting_after"]
        cursor_param = self._named(" ".join(spellings))
        is_cursor = url and url == cursor and cursor_param and not members[url].get("format")
        if url and not is_cursor:
            return options | {"next_url": place(url)}
        if "link" in map(str.lower, as_node(self._response().get("headers"))):
            return options
        if cursor_param:
            options["cursor_param"] = cursor_param
            return options | ({"next_cursor": place(cursor)} if cursor else {})
        if page := self._named(envelope.PAGE_PARAMS):
            default, least = map(self.parameter(page).whole_number, ("default", "minimum"))
            from_zero = (least if default is None else default) == 0
            return options | {"page_param": page} | ({"first_page": 0} if from_zero else {})
        if offset := self._named(envelope.OFFSET_PARAMS, Kind.INTEGER, Kind.NUMBER):
            options["offset_param"] = offset
        return options

    def page_size(self) -> dict[str, int]:
        """As large a page as is said to be allowed."""
        name = self._named(envelope.SIZE)
        most = self.parameter(name).whole_number("maximum") if name else None
        return {name: min(most, _PAGE_SIZE)} if name and most else {}

    def _named(self, spellings: str, *kinds: Kind) -> str | None:
        names = (n for n in self.query if not kinds or self.parameter(n).kind in kinds)
        found = find(zip(names), " ".join(map(folded, spellings.split())))
        return found[0] if found else None

    def _response(self) -> Node:
        code = min((code for code in self.responses if code.startswith("2")), default="default")
        return self._document.resolve(self.responses.get(code))

    def _json(self, message: Any) -> Schema:
        content = as_node(self._document.resolve(message).get("content"))
        types = sorted(
            (t for t in content if "json" in t or t == "*/*"), key="application/json".__ne__
        )
        return Schema(self._document, *(as_node(content[t]).get("schema") for t in types[:1]))
