"""The thread that runs a process's event loop, and the way for other threads to reach it."""

import asyncio
import contextvars
import threading
import uuid
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from gateway.mirror.pull.threads import ThreadPool
from gateway.mirror.push.worker import Worker

T = TypeVar("T")


class Runtime:
    def __init__(self, make_worker: Callable[[str], Worker]) -> None:
        self.holder = uuid.uuid4().hex  # this process's name in leases
        self._loop = asyncio.new_event_loop()
        self._loop.set_default_executor(ThreadPool(thread_name_prefix="gateway-blocking"))
        self._thread = threading.Thread(target=self._run, name="gateway-loop", daemon=True)
        self._thread.start()

        async def begin() -> Worker:
            return make_worker(self.holder)

        # The worker must inherit nothing from the request that happens to start it.
        self.worker = contextvars.Context().run(self.submit, begin()).result()

    def submit(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def call(self, function: Callable[..., None], *arguments: Any) -> None:
        with suppress(RuntimeError):  # the loop has closed, and the journal has it all
            self._loop.call_soon_threadsafe(function, *arguments, context=contextvars.Context())

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self.submit(self.worker.drain()).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.get_loop().run_forever()
