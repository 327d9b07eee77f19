"""Describes a model's actions, for the index and for OpenAPI."""

import typing
from typing import Any

from sqlalchemy import types

from gateway.catalog import ModelInfo
from gateway.catalog.actions import ActionInfo, ArgumentInfo, mapped_class_in
from gateway.mapping.annotations import bare, column_type
from gateway.mapping.spelling import to_json
from gateway.web.frontend.kinds import Json, choices_of, kind_of, or_null, schema_of
from gateway.web.frontend.visible import Visible

_BOUNDS = (
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    *("minLength", "maxLength", "minItems", "maxItems", "description"),
)


def index_entry(visible: Visible, action: ActionInfo) -> Json:
    return {
        "name": action.name,
        "description": action.description,
        "arguments": [_argument(argument) for argument in action.arguments.values()],
        "result": _result(visible, action),
    }


def body_schema(action: ActionInfo) -> Json:
    return {
        "type": "object",
        "properties": {name: _schema(one) for name, one in action.arguments.items()},
        "required": [name for name, one in action.arguments.items() if one.required],
        "additionalProperties": False,
    }


def returned_rows(visible: Visible, action: ActionInfo) -> tuple[ModelInfo, bool] | None:
    """The model whose rows an action returns, if the caller knows it, and whether as a list."""
    cls = mapped_class_in(action.returns)
    model = None if cls is None else visible.catalog.model(cls)
    return (model, bare(action.returns) is not cls) if model and model in visible.homes else None


def may_return_none(action: ActionInfo) -> bool:
    """Whether the answer may be the row."""
    return action.returns in (None, Any) or type(None) in typing.get_args(action.returns)


def _result(visible: Visible, action: ActionInfo) -> Json | None:
    if action.returns is None:
        return None
    optional = {"optional": may_return_none(action)}
    if rows := returned_rows(visible, action):
        return {"type": "row", "resource": visible.homes[rows[0]], "many": rows[1], **optional}
    return _kind(column_type(action.returns)) | optional


def _argument(argument: ArgumentInfo) -> Json:
    return {
        "name": argument.name,
        **_kind(argument.type),
        "nullable": argument.nullable,
        "required": argument.required,
        **_default(argument),
        "schema": _schema(argument),
    }


def _kind(type_: types.TypeEngine[Any]) -> Json:
    described: Json = {"type": kind_of(type_)}
    if described["type"] == "enum":
        described["values"] = choices_of(type_)
    if isinstance(type_, types.ARRAY):
        described["items"] = _kind(type_.item_type)
    return described


def _default(argument: ArgumentInfo) -> Json:
    is_plain = argument.default is None or not isinstance(argument.type, types.JSON)
    return {"default": to_json(argument.default)} if is_plain and not argument.required else {}


def _schema(argument: ArgumentInfo) -> Json:
    """A column's own schema where the type has one, with the annotation's bounds."""
    checked = argument.adapter.json_schema()
    if isinstance(argument.type, types.JSON):
        return dict(_inlined(checked, checked.get("$defs", {})))
    checked |= checked.get("anyOf", [{}])[0]
    schema = schema_of(argument.type, storing=True)
    if isinstance(argument.type, types.ARRAY):
        schema["items"] = schema_of(argument.type.item_type, storing=True)
    schema |= {name: checked[name] for name in _BOUNDS if name in checked}
    return (or_null(schema) if argument.nullable else schema) | _default(argument)


def _inlined(schema: Any, definitions: Json) -> Any:
    """A schema with no references. One that recurs takes any value from there on."""
    if isinstance(schema, list):
        return [_inlined(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if isinstance(schema.get("$ref"), str):
        name = schema["$ref"].rpartition("/")[2]
        others = {other: each for other, each in definitions.items() if other != name}
        return _inlined(definitions.get(name, {}), others)
    return {key: _inlined(part, definitions) for key, part in schema.items() if key != "$defs"}
