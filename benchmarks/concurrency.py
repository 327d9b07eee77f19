"""64 clients read and write through a real server for a minute: no 5xx, and no lost update.

They fight over a few counters. Each reads one, adds 1 and sends it back with `If-Match`, so
afterwards a counter must equal the number of its accepted writes.
"""

import argparse
import contextlib
import http.client
import json
import random
import statistics
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness.report import Report
from tests.support import databases
from tests.support.apps import SECRET, token
from tests.support.servers import serving, write_ini

BACKENDS = ["sqlite", "postgresql"]
COUNTERS = range(1, 17)


class Client:
    def __init__(self, url, number):
        self.connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)
        self.headers = token(f"client-{number}") | {"Content-Type": "application/json"}
        self.random = random.Random(number)
        self.statuses, self.added, self.seconds = Counter(), Counter(), []
        self.torn_reads = 0

    def run(self, deadline):
        with contextlib.closing(self.connection):
            while time.monotonic() < deadline:
                self.random.choice([self.add_one, self.add_one, self.read, self.churn])()

    def add_one(self):
        key = self.random.choice(COUNTERS)
        status, tag, body = self.send("GET", f"/counter@{key}")
        if status == 200:
            change = {"value": body["counter"]["value"] + 1}
            if self.send("PATCH", f"/counter@{key}", change, {"If-Match": tag})[0] == 200:
                self.added[key] += 1

    def churn(self):
        """A batch is made and deleted whole, so no reader may ever see a part of one."""
        entries = [{"counter_id": key} for key in self.random.sample(COUNTERS, 3)]
        status, _, body = self.send("POST", "/batch", {"entries": entries})
        if status == 201:
            self.send("DELETE", f"/batch@{body['batch']['id']}")

    def read(self):
        status, _, body = self.send("GET", "/batch:*entries")
        if status == 200:
            self.torn_reads += any(len(batch["entries"]) != 3 for batch in body["items"])

    def send(self, method, path, body=None, headers=None):
        started = time.perf_counter()
        data = None if body is None else json.dumps(body).encode()
        try:
            self.connection.request(method, path, data, self.headers | (headers or {}))
            response = self.connection.getresponse()
            answer = response.status, response.getheader("ETag"), json.loads(response.read() or "0")
        except (OSError, http.client.HTTPException):
            self.connection.close()
            answer = 0, None, None
        self.statuses[answer[0]] += 1
        self.seconds.append(time.perf_counter() - started)
        return answer


def measure(backend, options, report):
    with contextlib.ExitStack() as stack:
        settings = {
            "sqlalchemy.url": stack.enter_context(databases.scratch(backend)),
            "gateway.models": "benchmarks.peers.counter_models",
            "gateway.migrate": "true",
            "gateway.auth": "jwt",
            "gateway.jwt.secret": SECRET,
        }
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ini = write_ini(folder / "app.ini", settings)
        # Two processes, so that only the database can keep the writers apart.
        servers = [stack.enter_context(serving(ini)) for _ in range(2)]
        servers[0].request("POST", "/counter", [{"id": key} for key in COUNTERS], token("setup"))
        clients = [Client(servers[number % 2].url, number) for number in range(options.clients)]
        deadline = time.monotonic() + options.seconds
        with ThreadPoolExecutor(len(clients)) as threads:
            list(threads.map(lambda client: client.run(deadline), clients))
        counters = servers[0].get("/counter", token("setup")).json["items"]

    statuses = sum((client.statuses for client in clients), Counter())
    added = sum((client.added for client in clients), Counter())
    seconds = [each for client in clients for each in client.seconds]
    title = f"{options.clients} clients for {options.seconds} s on {backend}"
    print(f"\n{title}\n  answers by status (0 for none): {dict(sorted(statuses.items()))}")
    median, slowest = statistics.median(seconds) * 1000, max(seconds) * 1000
    print(f"  median {median:.0f} ms, slowest {slowest:.0f} ms")
    stored = Counter({counter["id"]: counter["value"] for counter in counters})
    for claim, held in {
        "no 5xx, and no refusal but 412": set(statuses) <= {200, 201, 204, 412},
        "writers did collide": statuses[412] > 0 and added.total() > 0,
        f"all {added.total():,} accepted updates are stored": stored == added,
        "no read saw half of a write": not any(client.torn_reads for client in clients),
    }.items():
        report.holds(claim, held, title)


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.concurrency", description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument("--database", choices=databases.BACKENDS, help=f"default: {BACKENDS}")
    options, report = parser.parse_args(arguments), Report()
    for backend in [options.database] if options.database else BACKENDS:
        measure(backend, options, report)
    return report.close()


if __name__ == "__main__":
    raise SystemExit(main())
