"""Takes interleaved medians, and prints figures and how they stand against their targets."""

import os
import platform
import re
import sqlite3
import statistics
from pathlib import Path


class Median(float):
    """Divided by another, it gives the median of the ratios within each round.

    A shared machine changes speed from one moment to the next, so the two medians themselves may
    come from unlike moments.
    """

    def __new__(cls, rounds):
        median = super().__new__(cls, statistics.median(rounds))
        median.rounds = rounds
        return median

    def __truediv__(self, other):
        if not isinstance(other, Median):
            return float(self) / other
        return statistics.median(a / b for a, b in zip(self.rounds, other.rounds, strict=True))


def medians(trials, rounds):
    """By name, the median of each function's results. They take turns, so drift hits all alike."""
    names = list(trials)
    results = {name: [] for name in names}
    for turn in range(rounds):
        first = turn % len(names)
        for name in names[first:] + names[:first]:
            results[name].append(trials[name]())
    return {name: Median(values) for name, values in results.items()}


def describe_machine():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"load {os.getloadavg()[0]:.1f}; Python {platform.python_version()}, "
        f"SQLite {sqlite3.sqlite_version}"
    )


class Report:
    def __init__(self):
        self.missed = []
        self.count = 0
        self.title = ""

    def figures(self, title, unit, figures):
        self.title = title
        print(f"\n{title}")
        for name, figure in figures.items():
            print(f"  {name:<30}{figure:>12,.{0 if figure >= 100 else 2}f} {unit}")

    def ratio(self, what, ratio, *, at_least=None, at_most=None):
        line = f"{what:<30}{ratio:>12.2f}x"
        if at_least is not None:
            self.holds(f"{line} (at least {at_least})", ratio >= at_least, self.title)
        elif at_most is not None:
            self.holds(f"{line} (at most {at_most})", ratio <= at_most, self.title)
        else:
            print(f"  {line}")

    def holds(self, claim, held, where=""):
        self.count += 1
        print(f"  {claim}  {'ok' if held else 'MISSED'}")
        if not held:
            self.missed.append(" ".join(f"{where} {claim}".split()))

    def close(self):
        print(f"\n{self.count - len(self.missed)} of {self.count} targets hold")
        for claim in self.missed:
            print(f"  missed: {claim}")
        return 1 if self.missed else 0
