"""Runs a graph of jobs, each as soon as those that it waits for have succeeded."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine, Generator, Iterable, Sequence
from functools import partial
from typing import Any, Literal, TypeVar

DAOMethod = Literal["add", "update", "remove"]


class Job:
    """A piece of work that waits for the jobs in `after`. Once started, it has a `task`."""

    task: asyncio.Task[Any]

    def __init__(self, after: Iterable[Job] = ()) -> None:
        self.after = list(after)
        self._succeeded = False

    @property
    def error(self) -> BaseException | None:
        """What the finished job raised, if anything."""
        return asyncio.CancelledError() if self.task.cancelled() else self.task.exception()


class DAOTask(Job):
    """One call to a DAO. Awaiting it gives what the DAO returned, or raises what it raised.

    It has the `model`, the `action` ("add", "update" or "remove") and the asyncio `task`.
    """

    def __init__(self, model: Any, action: DAOMethod) -> None:
        super().__init__()
        self.model = model
        self.action = action

    def __await__(self) -> Generator[Any, None, Any]:
        return self.task.__await__()

    def __repr__(self) -> str:
        return f"<DAOTask {self.action} {type(self.model).__name__}>"


J = TypeVar("J", bound=Job)


async def run_tasks(
    jobs: Sequence[J],
    perform: Callable[[J], Coroutine[Any, Any, Any]],
    *,
    concurrency: int,
    keep_going: bool,
) -> list[J]:
    """Perform `jobs`, and return those that were started, all of them finished.

    A job never starts if it waits for one that failed or did not run, here or in an earlier call.
    Unless `keep_going`, none starts after the first failure.
    """
    unmet: dict[J, int] = {}
    followers: dict[Job, list[J]] = {}
    for job in jobs:
        for earlier in job.after:
            if not earlier._succeeded:  # noqa: SLF001
                unmet[job] = unmet.get(job, 0) + 1
                followers.setdefault(earlier, []).append(job)
    ready = deque(job for job in jobs if job not in unmet)
    started: list[J] = []
    running: set[J] = set()
    idle = asyncio.Event()
    stopped = False

    async def attempt(job: J) -> Any:
        nonlocal stopped
        try:
            return await perform(job)
        except BaseException:
            # Noted at once: jobs that finished earlier have yet to run their callbacks.
            stopped = stopped or not keep_going
            raise

    def finished(job: J, _: asyncio.Task[Any]) -> None:
        running.remove(job)
        if job.error is None:
            job._succeeded = True  # noqa: SLF001
            for follower in followers.pop(job, ()):
                unmet[follower] -= 1
                if not unmet[follower]:
                    ready.append(follower)
        start_ready()

    def start_ready() -> None:
        while ready and not stopped and len(running) < concurrency:
            job = ready.popleft()
            job.task = asyncio.create_task(attempt(job))
            job.task.add_done_callback(partial(finished, job))
            running.add(job)
            started.append(job)
        if not running:
            idle.set()

    start_ready()
    try:
        await idle.wait()
    except asyncio.CancelledError:
        stopped = True
        for job in running:
            job.task.cancel()
        await idle.wait()
        raise
    return started
