"""Holds a value to a request or response of an OpenAPI document."""

import jsonschema


def check(document, described, value):
    schema = described["content"]["application/json"]["schema"]
    validator = jsonschema.Draft202012Validator(
        {**schema, "components": document["components"]}, format_checker=jsonschema.FormatChecker()
    )
    validator.validate(value)
