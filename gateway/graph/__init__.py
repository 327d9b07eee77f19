"""Graph JSON with `_id` and `_ref`: writing it, reading it, and applying it to mapped classes."""

from gateway.graph.decoder import JSONDecoder
from gateway.graph.encoder import JSONEncoder
from gateway.graph.flatten import flatten
from gateway.graph.objects import JsonGuardProvider, JsonObject
from gateway.graph.plan import Written

__all__ = ["JSONDecoder", "JSONEncoder", "JsonGuardProvider", "JsonObject", "Written", "flatten"]
