"""Shows user code the instances behind a read's records, and takes back what it leaves."""

from collections.abc import Callable
from typing import Any

from gateway.database.keys import root_of
from gateway.errors import ConfigError
from gateway.mapping.internals import state_if_mapped
from gateway.mapping.spelling import to_json
from gateway.reads.fetch import Fetch
from gateway.reads.records import Record
from gateway.reads.references import Visit

# Given an instance and its fields, with instances for relations: the fields to send.
Serializer = Callable[[Any, Record], Record]


def visitor(fetch: Fetch, serializer: Serializer) -> Visit:
    instances = fetch.instances or {}
    records = {id(instance): record for record, instance in instances.values()}

    def outward(value: Any) -> Any:
        if isinstance(value, list):
            return [outward(member) for member in value]
        return instances[id(value)][1] if id(value) in instances else value

    def inward(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [inward(member) for member in value]
        if id(value) not in records and state_if_mapped(value):
            raise ConfigError(f"guardSerialize added a {type(value).__name__} that no hint loaded")
        return records[id(value)] if id(value) in records else to_json(value)

    def family_in(value: Any) -> object | None:
        """Of the rows that user code has put under a name of its own."""
        first = value[0] if isinstance(value, list | tuple) and value else value
        state = state_if_mapped(first)
        return root_of(state.mapper) if state else None

    def visit(record: Record, relations: dict[str, object]) -> None:
        number = record.pop("_id", None)
        held = {name: record[name] for name in relations if name in record}
        fields = {name: outward(v) if name in relations else v for name, v in record.items()}
        fields = serializer(outward(record), fields)
        for name in fields.keys() - record.keys():
            if family := family_in(fields[name]):
                relations[name] = family
        record.clear()
        for name, value in fields.items():
            # In a plain tree an instance has several records, and this place has its own.
            own = held.get(name) or []
            records.update((id(outward(r)), r) for r in (own if isinstance(own, list) else [own]))
            record[name] = inward(value) if name in relations else to_json(value)
        if number is not None:
            record["_id"] = number

    return visit
