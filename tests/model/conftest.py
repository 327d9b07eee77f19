from tests.model.library import db, engine

__all__ = ["db", "engine"]
