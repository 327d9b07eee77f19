"""The time of a `Session` commit whose DAO does nothing, at two sizes, and on a very deep chain."""

import asyncio
import functools
import gc
import itertools
import statistics
import sys
import time

from benchmarks.harness.report import Report, medians
from gateway import BaseDAO, BaseModel, IntField, ModelField, ModelState, Session

ROUNDS = 9
CHILDREN = 9
SIZES = (1000, 10_000)


class Folder(BaseModel):
    id = IntField(pk=True, allow_none=True)
    inside = ModelField("Folder", allow_none=True)


class Sheet(BaseModel):
    id = IntField(pk=True, allow_none=True)
    folder = ModelField(Folder)


class IdleDAO(BaseDAO):
    keys = itertools.count(1)

    async def add(self, obj):
        obj.id = next(self.keys)


def families(size):
    for _ in range(size // (CHILDREN + 1)):
        yield (folder := Folder())
        yield from (Sheet(folder=folder) for _ in range(CHILDREN))


def chain(size):
    folder = None
    for _ in range(size):
        yield (folder := Folder(inside=folder))


async def commit_milliseconds(build, size):
    session = Session()
    for cls in (Folder, Sheet):
        session.register_dao(IdleDAO(cls))
    models = list(build(size))
    for model in models:
        session.add(model)
    gc.collect()  # so that no round pays for the one before
    started = time.process_time()
    tasks = await session.commit()
    spent = time.process_time() - started
    assert len(tasks) == size and all(model._state is ModelState.CLEAN for model in models)
    return spent * 1000


def trial(build, size):
    """A mean over the same number of models at each size, so both meet as much of the noise."""
    commits = range(SIZES[-1] // size)
    return statistics.mean(asyncio.run(commit_milliseconds(build, size)) for _ in commits)


def main():
    report = Report()
    for title, build in ((f"Parents with {CHILDREN} children each", families), ("A chain", chain)):
        trials = {f"{size:,} models": functools.partial(trial, build, size) for size in SIZES}
        figures = medians(trials, ROUNDS)
        report.figures(f"{title}, in CPU time", "ms", figures)
        small, large = figures.values()
        report.ratio("ten times the models", large / small, at_most=12)
        if build is families:
            report.holds(f"{SIZES[-1]:,} models in under a second", large < 1000, title)
    return report.close()


if __name__ == "__main__":
    sys.exit(main())
