"""Lets the names of tables and columns be compared whatever their case."""


def folded(name: str) -> str:
    """In lower case. `name.lower()` leaves a name unchanged if SQLAlchemy is to quote it."""
    return str.lower(name)
