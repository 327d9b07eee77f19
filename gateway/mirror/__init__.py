"""The SQL mirror of upstreams: pulls fill it, and the journal pushes writes back."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gateway.mirror.service import Mirror

__all__ = ["Mirror"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # `gateway pull` and `gateway migrate` use this package and need none of the journal.
        if name != "Mirror":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from gateway.mirror.service import Mirror

        return Mirror
