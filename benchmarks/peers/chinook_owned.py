"""The same models, where a caller reaches only the artists, albums and tracks that are theirs."""

from sqlalchemy import Column, String

from benchmarks.peers.chinook import Album, Artist, Genre, Track
from gateway import Policy

__all__ = ["Album", "Artist", "Genre", "Track"]


def _give_owner(model):
    model.Owner = Column(String)
    model.__policy__ = Policy(
        hidden=["Owner"], rows=lambda request: model.Owner == request.authenticated_userid
    )


for _model in (Artist, Album, Track):
    _give_owner(_model)
