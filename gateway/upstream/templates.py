"""Fills the `{attribute}` placeholders of paths and query parameters, and reads them back."""

import datetime as dt
import enum
import json
import re
from collections.abc import Mapping
from string import Formatter
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from gateway.errors import UpstreamError, shown
from gateway.mapping.spelling import to_json, to_text

_PATH_CHARACTERS = "/?&=%:@!$'()*+,;"


def placeholders(*templates: object) -> tuple[str, ...]:
    """The attributes that templates name, in order. Raises ValueError for a malformed one."""
    names: dict[str, None] = {}
    for template in templates:
        try:
            parts = list(Formatter().parse(str(template)))
        except ValueError:
            raise ValueError(f"unpaired brace in {template!r}: double a literal one") from None
        for _, name, spec, _ in parts:
            if spec and spec not in ("json", "unix") and "%" not in spec:
                raise ValueError(f"the format in {template!r} is json, unix or one for strftime")
            if name is not None:
                names[name] = None
    return tuple(names)


def route_in(option: str, route: object, methods: tuple[str, ...]) -> tuple[str, str]:
    """The method and the path, if any, of `PUT /things`. Raises ValueError for a malformed one."""
    method, _, path = str(route).partition(" ")
    if method not in methods:
        raise ValueError(f"{option} is one of {', '.join(map(repr, methods))}, and may add a path")
    if "://" in path.partition("?")[0]:
        raise ValueError(f"the path in {option} is relative to the upstream's url")
    placeholders(path)
    return method, path.strip()


def fill_params(templates: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, str]:
    return {
        parameter: "".join(
            text + ("" if name is None else _spell(values[name], spec))
            for text, name, spec, _ in Formatter().parse(str(template))
        )
        for parameter, template in templates.items()
    }


def fill_path(template: str, values: Mapping[str, Any]) -> str:
    """An escaped path in which no value can reach beyond its own segment."""
    path = ""
    for text, name, spec, _ in Formatter().parse(template):
        path += quote(text, safe=_PATH_CHARACTERS)
        if name is None:
            continue
        spelt = "" if values.get(name) is None else _spell(values[name], spec)
        # Servers and proxies resolve dot segments however they are escaped.
        if spelt in ("", ".", ".."):
            problem = f"{shown(values.get(name))} cannot stand in the upstream's URL"
            raise UpstreamError(f"{name}: {problem}", status=422, fields={name: problem})
        path += quote(spelt, safe="")
    return path


def read_path(template: str, url: str) -> dict[str, str]:
    """The values for which `template` gives the end of `url`'s path; none if it does not."""
    names, pattern = [], ""
    for text, name, _, _ in Formatter().parse(template.partition("?")[0].strip("/")):
        pattern += re.escape(quote(text, safe=_PATH_CHARACTERS))
        if name is not None:
            names.append(name)
            pattern += "([^/]+)"
    match = re.search(f"/{pattern}/?$", urlsplit(url).path)
    return dict(zip(names, map(unquote, match.groups()), strict=True)) if match else {}


def outgoing(value: Any) -> Any:
    """A column's value as an upstream's JSON holds it."""
    if isinstance(value, enum.Enum):
        return outgoing(value.value)
    if isinstance(value, dt.datetime) and value.tzinfo is not None:
        return value.astimezone(dt.UTC).isoformat().replace("+00:00", "Z")
    if isinstance(value, list | tuple):
        return [outgoing(member) for member in value]
    return to_json(value)


def _spell(value: Any, spec: str | None) -> str:
    if spec == "json":
        plain = outgoing(value)
        return json.dumps(plain, ensure_ascii=False) if isinstance(plain, str) else to_text(plain)
    if spec and isinstance(value, dt.date):
        if spec != "unix":
            return value.strftime(spec)
        moment = dt.datetime.fromisoformat(value.isoformat())
        return str(int(moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()))
    return to_text(outgoing(value))
