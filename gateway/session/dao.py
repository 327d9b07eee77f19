"""The base class of data access objects: the code that talks to a server for one model class."""

from __future__ import annotations

from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Generic, TypeVar, get_args

if TYPE_CHECKING:
    from gateway.session.session import Session

M = TypeVar("M")

# The session on whose behalf the running code, a DAO method or a query, was called.
calling_session: ContextVar[Session | None] = ContextVar("calling_session", default=None)


class BaseDAO(Generic[M]):
    """Talks to a server for one model class, given as `BaseDAO[Model]` or `BaseDAO(Model)`.

    Override the methods that the server supports. They may set frozen fields.
    """

    model_type: type[M]
    _registered_in: Session | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for base in vars(cls).get("__orig_bases__", ()):
            for argument in get_args(base):
                if hasattr(argument, "__mapper__"):
                    cls.model_type = argument

    def __init__(self, model_type: type[M] | None = None) -> None:
        if model_type is not None:
            self.model_type = model_type

    @property
    def session(self) -> Session:
        """The session that is making this call, or else the last one that registered the DAO."""
        session = calling_session.get() or self._registered_in
        if session is None:
            raise RuntimeError(f"{type(self).__name__} is not registered in a session")
        return session

    async def get(self, *args: Any, **keys: Any) -> M | None:
        """Build the model whose key is given by field name, or return None if there is none.

        Models nested in it join the session. A key that is there already keeps its instance and
        its edits.

        If models refer to each other, call `self.session.register_model(model)` before loading its
        relations. Otherwise the load that would wait for itself raises `RuntimeError`.
        """
        raise NotImplementedError

    async def add(self, obj: M) -> Any:
        """Create the model, and assign to it what the server chose, such as its key."""
        raise NotImplementedError

    async def update(self, obj: M) -> Any:
        """Send the modified fields.

        `obj.is_field_modified(name)` says whether a field changed, and
        `obj._persistent_values[name]` is what the server has.
        """
        raise NotImplementedError

    async def remove(self, obj: M) -> Any:
        """Delete the model."""
        raise NotImplementedError


def implements(dao: BaseDAO[Any], method: str) -> bool:
    return getattr(getattr(dao, method), "__func__", None) is not getattr(BaseDAO, method)
