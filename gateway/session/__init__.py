"""An asyncio unit of work over data access objects."""

from gateway.session.dao import BaseDAO
from gateway.session.queries import query
from gateway.session.scheduler import DAOTask
from gateway.session.session import PersistencyStrategy, Session

__all__ = ["BaseDAO", "DAOTask", "PersistencyStrategy", "Session", "query"]
