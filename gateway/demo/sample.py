"""The invented rows that the demo starts with."""

import json
from importlib import resources
from typing import Any


def sample_rows(name: str) -> list[dict[str, Any]]:
    """Of a collection of the upstream or a table of our own. Keys follow their order, from 1."""
    file = resources.files("gateway.demo") / "sample.json"
    rows: list[dict[str, Any]] = json.loads(file.read_bytes())[name]
    return rows
