"""A script that includes the gateway ends without stopping it."""

import json
import subprocess
import sys

import pytest

from tests.mirror.push.rig import MODELS, Gate, rigged
from tests.support import servers

SCRIPT = """
import json, sys, threading
from pyramid.config import Configurator
from webtest import TestApp

with Configurator(settings=json.loads(sys.argv[1])) as config:
    config.include("gateway")
app = TestApp(config.make_wsgi_app())
app.post_json("/label", {"code": "L"}, headers={"Prefer": "respond-async"}, status=202)
sys.stdin.readline()

def linger():
    threading.main_thread().join()  # by then, Python's thread pools have shut down
    print("exiting", flush=True)
    sys.stdin.readline()

threading.Thread(target=linger).start()
"""


@pytest.mark.parametrize("pull_ends", [False, True], ids=["pull is cut off", "pull ends"])
def test_a_script_ends_quietly_and_records_what_is_in_flight(url: str, pull_ends: bool) -> None:
    with rigged(url, worker="false") as rig:
        rig.create("skill", {"name": "weld"})  # a pull keeps keys only if there may be deletes
        rig.depot.rows["skills"][1]["name"] = "braze"
        pull, push = Gate(), Gate()
        rig.depot.script("GET", "/skills", pull)
        rig.depot.script("POST", "/labels", push)
        settings = {"sqlalchemy.url": url, "gateway.models": MODELS, "gateway.auth": "none"}
        settings |= rig.settings() | {"gateway.upstream.depot.interval": 600}
        del settings["gateway.push.lease"]
        command = [sys.executable, "-W", "ignore", "-c", SCRIPT, json.dumps(settings)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, env=servers.environment(), text=True, **pipes) as script:
            try:
                pull.reached()
                push.reached()
                print(file=script.stdin, flush=True)
                assert script.stdout.readline() == "exiting\n"
                if pull_ends:
                    pull.open()
                    servers.wait_until(lambda: rig.row("skill", 1)["name"] == "braze")
                print(file=script.stdin, flush=True)
                # Pulls give up their leases as the drain begins.
                servers.wait_until(lambda: not rig.query("SELECT 1 FROM gateway_lease"))
                push.open()
                _, complaints = script.communicate(timeout=30)
            finally:
                script.kill()
                if not script.stderr.closed:
                    print(script.stderr.read())
                pull.open()
                push.open()
        assert (script.returncode, complaints) == (0, "")
        assert rig.query("SELECT status, holder FROM gateway_change") == [("done", None)] * 2
        assert rig.query("SELECT code FROM label") == [("L",)]
