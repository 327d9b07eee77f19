"""Writes through gateways that are killed, to upstreams that fail and proxies that mislead.

The long run is `--writes 100000 --rate 0.01 --clients 12 --database sqlite`.
"""

import argparse
import sys
import time

from benchmarks.harness.report import Report
from tests.e2e import storm
from tests.support import databases

PROCESSES = {"postgresql": 2, "sqlite": 1}


def main(arguments=()):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--writes", type=int, default=10_000)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--rate", type=float, default=0.05, help="of requests that meet a fault")
    parser.add_argument("--clients", type=int, default=6, help="that write at once")
    parser.add_argument("--seed", type=int, default=1, help="an even one also gives ETags")
    parser.add_argument("--database", choices=PROCESSES, help="only this one (default: both)")
    options = parser.parse_args(arguments)
    report = Report()
    for backend in [options.database] if options.database else PROCESSES:
        started = time.monotonic()
        with databases.scratch(backend) as url:
            result = storm.run(
                url,
                processes=PROCESSES[backend],
                writes=options.writes,
                kills=options.kills,
                seed=options.seed,
                etags=options.seed % 2 == 0,
                rate=options.rate,
                writers=options.clients,
                interval=max(5, options.writes // 500),  # a pull lists all that was written
            )
        seconds = time.monotonic() - started
        print(f"\n{backend}, {PROCESSES[backend]} gateway(s), seed {options.seed}, {seconds:.0f} s")
        print(f"  {result.accepted:,} writes in {result.seconds_writing:.0f} s")
        print(f"  {result.settled_by_hand} left to `gateway changes`")
        print(f"  faults: {', '.join(f'{n} {fault}' for fault, n in result.faults.most_common())}")
        for problem in result.problems[:20]:
            print(f"  {problem}")
        claim = "none lost, repeated or done unapplied; no live row dropped; the mirror level"
        report.holds(claim, not result.problems, backend)
    return report.close()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
