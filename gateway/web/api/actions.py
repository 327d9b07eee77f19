"""`POST /model@key/name`: calls an action, and answers with its row or its result."""

from dataclasses import dataclass
from typing import Any

from pyramid.request import Request
from pyramid.response import Response
from sqlalchemy import inspect

from gateway.database.keys import Key, root_of
from gateway.errors import ApiError, ConfigError, shown, suggestion
from gateway.mapping.spelling import to_json
from gateway.model.sessions import one_change
from gateway.web.api.body import body_to_write
from gateway.web.api.handlers import Handler, respond
from gateway.web.api.reads import encode
from gateway.web.changes.saved import Saved
from gateway.writes import Scope, actions
from gateway.writes.plan import Written

_ALLOWED = "OPTIONS, POST"


@dataclass(slots=True)
class ActionHandler(Handler):
    def call(self, name: str) -> Response:
        request, model = self.reading.request, self.target.model
        if name not in model.actions:
            near = suggestion(name, model.actions)
            raise ApiError("not_found", f"{model.name!r} has no action {shown(name)}.{near}")
        self.reading.access.caller.require_action(model, model.actions[name])
        if request.method == "OPTIONS":
            return respond(request, 204, None, [("Allow", _ALLOWED)])
        if request.method != "POST":
            detail = f"{name!r} is an action: call it with POST."
            raise ApiError("method_not_allowed", detail, headers={"Allow": _ALLOWED})
        self.reading.shape(model, self.hints)  # a bad hint is refused before the method runs
        arguments = _arguments_of(request)

        def write(scope: Scope) -> Written:
            with one_change(request.dbsession):
                row, result = actions.call(scope, model, self._locate, name, arguments, request)
            rows, outcome = _outcome(row.instance, result)
            return Written([row.instance, *rows], [row], note=outcome)

        saved = self._save(write, locks=True)
        return self._answer(saved.keys, saved.note) if isinstance(saved, Saved) else saved

    def _answer(self, keys: list[Key], outcome: dict[str, Any]) -> Response:
        request, model = self.reading.request, self.target.model
        if "gone" in outcome:
            return respond(request, 204, None, [])
        if not outcome:
            return self._one_written(200, keys, self.reading.shape(model, self.hints), [])
        result = outcome.get("value")
        if "class" in outcome:
            mappers = model.mapper.registry.mappers
            cls = next(m.class_ for m in mappers if _name_of(m.class_) == outcome["class"])
            of_rows = self.catalog.model(cls)
            shape = self.reading.shape(of_rows, self.hints if of_rows is model else ())
            rows, _ = self._written(keys[1:], shape)
            result = rows if outcome["many"] else rows[0]
        return respond(request, 200, encode({"result": result}), [])


def _arguments_of(request: Request) -> Any:
    """No body stands for no arguments, unless a foreign page's form could have sent it."""
    headers = request.headers
    is_deliberate = "Origin" not in headers or headers.get("Authorization", "").startswith("Bearer")
    if (is_deliberate or request.content_type == "application/json") and not request.body.strip():
        return {}
    return body_to_write(request)


def _outcome(instance: Any, result: Any) -> tuple[list[Any], dict[str, Any]]:
    """The rows that a method returned, and what else is needed to answer for it, as JSON.

    Rows are read back as the caller may see them, with the keys that an upstream gave them.
    """
    if result is None:
        return [], {} if inspect(instance).persistent else {"gone": True}
    many = isinstance(result, list | tuple)
    rows = list(result) if many else [result]
    if not rows or not all(hasattr(row, "__mapper__") for row in rows):
        return [], {"value": to_json(_plain(result))}
    classes = {type(row) for row in rows}
    if len(classes) > 1:
        classes = {root_of(inspect(cls)).class_ for cls in classes}
    is_related = all(row.__mapper__.registry is instance.__mapper__.registry for row in rows)
    if len(classes) > 1 or not is_related or not all(inspect(row).persistent for row in rows):
        raise _bad_result()
    return rows, {"class": _name_of(classes.pop()), "many": many}


def _plain(value: Any) -> Any:
    if hasattr(value, "__mapper__"):
        raise _bad_result()  # written as it is, it would show what its policy hides
    if hasattr(value, "model_dump"):
        return _plain(value.model_dump())
    if hasattr(value, "__dataclass_fields__"):
        return {name: _plain(getattr(value, name)) for name in value.__dataclass_fields__}
    if isinstance(value, dict):
        return {str(to_json(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return set(map(_plain, value))
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _name_of(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def _bad_result() -> ConfigError:
    return ConfigError(
        "An action may return plain values, or else one stored row or a list of stored rows of "
        "one model: add new rows to request.dbsession, and put no row inside another value"
    )
