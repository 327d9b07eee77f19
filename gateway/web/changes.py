"""Saves a request's write, through the journal where it touches mirrored models."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pyramid.config import Configurator
from pyramid.request import Request
from pyramid.response import Response
from sqlalchemy import inspect

if TYPE_CHECKING:
    from gateway.graph import Written


def includeme(config: Configurator) -> None:
    """Without a mirror there are no changes to show."""


def save(request: Request, apply: Callable[[], Written]) -> list[tuple[Any, ...]] | Response:
    """Run `apply`, and give the keys of its roots."""
    roots = apply().roots
    request.dbsession.flush()
    return [inspect(root, raiseerr=True).identity for root in roots]
