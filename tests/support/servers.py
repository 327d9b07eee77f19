"""Real processes on loopback, started and stopped by the test that uses them."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from email.message import Message
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.needs import ROOT

GATEWAY = str(Path(sys.executable).with_name("gateway"))
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
# Below those that the system hands out, to outgoing connections and to servers that ask for any.
_PORTS = range(20_000, 32_768)
_claims = []


@dataclass
class Reply:
    status: int
    headers: Message
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    log: Path

    def request(self, method, path, body=None, headers=None, timeout=30):
        data = None if body is None else json.dumps(body).encode()
        sent = {"Content-Type": "application/json"} if data else {}
        request = urllib.request.Request(
            self.url + path, data, sent | (headers or {}), method=method
        )
        try:
            response = _direct.open(request, timeout=timeout)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return Reply(response.status, response.headers, response.read())

    def get(self, path, headers=None):
        return self.request("GET", path, headers=headers)

    def is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", urlsplit(self.url).port)) == 0


def free_port():
    """A port that is this process's alone until it ends, whether or not a server listens on it.

    The claim is a UDP socket of the same number, which other test runs see and no server minds.
    """
    for port in _PORTS:
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise OSError(f"no port is free in {_PORTS}")


def wait_until(condition, timeout=30):
    """The first true result of `condition`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {condition}"
        time.sleep(0.05)
    return result


@contextlib.contextmanager
def running(command, port, cwd=None, env=None):
    """Run `command` until the block ends; it must come to listen on `port`."""
    with tempfile.NamedTemporaryFile(suffix=".log") as log:
        process = subprocess.Popen(
            [str(word) for word in command],
            cwd=cwd,
            env=environment(env),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
        )
        server = Server(f"http://127.0.0.1:{port}", process, Path(log.name))

        def listening():
            assert process.poll() is None, server.log.read_text()
            return server.is_listening()

        try:
            wait_until(listening, timeout=90)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def serving(target, *options, cwd=None, env=None):
    """`gateway serve TARGET` as a real waitress process."""
    port = free_port()
    return running([GATEWAY, "serve", target, "--port", port, *options], port, cwd, env)


def run_gateway(*arguments, cwd=None, env=None):
    command = [GATEWAY, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=environment(env), capture_output=True, text=True, timeout=120
    )


def write_ini(path, settings, module="gateway"):
    lines = [f"{key} = {value}" for key, value in settings.items()]
    path.write_text("\n".join(["[app:main]", f"use = call:{module}:main", *lines, ""]))
    return path


def environment(extra=None):
    """Lets a child process import models from `tests`."""
    return {**os.environ, "PYTHONPATH": str(ROOT), **(extra or {})}
