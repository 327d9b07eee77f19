"""Names the gateway's own tables, and lets names be compared whatever their case."""

# By name and not by prefix, since a user's table may well be called gateway_something.
OWN_TABLES = frozenset(
    {"gateway_lease", "gateway_resource", "gateway_mark", "gateway_page"}
    | {"gateway_counter", "gateway_change", "gateway_operation", "gateway_claim"}
)


def folded(name: str) -> str:
    """In lower case. `name.lower()` leaves a name unchanged if SQLAlchemy is to quote it."""
    return str.lower(name)
