"""Fills the mirror from the upstreams' listings, and keeps it fresh."""

from gateway.mirror.pull.puller import Puller
from gateway.mirror.pull.run import Outcome, Progress

__all__ = ["Outcome", "Progress", "Puller"]
