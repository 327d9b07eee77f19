"""Runs blocking calls off the event loop, and still runs them while the process exits."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class ThreadPool(ThreadPoolExecutor):
    """Python shuts every pool down before `atexit` stops the mirror, which needs its database.

    From then on a call runs in the caller's thread, since a new one may be refused too.
    """

    def submit(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        try:
            return super().submit(function, *args, **kwargs)
        except RuntimeError as error:
            if "cannot schedule" not in str(error):
                raise  # threads have run out, and the call is queued all the same
        self.shutdown()  # earlier calls end first
        future: Future[T] = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future
