"""Schemathesis sends what the OpenAPI document allows, and what it does not."""

import os
import sys
from pathlib import Path

import pytest
from webob.dec import wsgify

from tests.support import databases
from tests.support.apps import make_app
from tests.web.frontend import node

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)
# For a longer run: FUZZ_EXAMPLES=25 FUZZ_SEED=1 FUZZ_BACKEND=postgresql
EXAMPLES = os.environ.get("FUZZ_EXAMPLES", "2")
SEED = os.environ.get("FUZZ_SEED", "7")
BACKEND = os.environ.get("FUZZ_BACKEND", "sqlite")
# The short run leaves out random hints, and the writes that repeat another by a second path.
REPEATS = ["--exclude-operation-id-regex", r"\.hinted-|^save\.|^(update|delete)\.\w+\."]


@pytest.mark.timeout(150 * int(EXAMPLES))
def test_schemathesis_finds_no_fault_on_chinook(listen, tmp_path):
    outcomes = set()

    @wsgify
    def watched(request):
        response = request.get_response(app.app)
        outcomes.add((request.method, response.status_code))
        return response

    with databases.chinook(BACKEND) as url, make_app(url, log="off") as app:
        command = [
            Path(sys.executable).with_name("schemathesis"),
            *("run", f"{listen(watched)}/_openapi.json", "--checks", CHECKS),
            *("--phases", "fuzzing", "--max-examples", EXAMPLES, "--seed", SEED),
            *("--generation-database", "none", "--suppress-health-check", "all"),
            *([] if "FUZZ_EXAMPLES" in os.environ else REPEATS),
        ]
        node.output(command, cwd=tmp_path)
    # A run that met only refusals would have checked no schema.
    assert outcomes > {("GET", 200), ("POST", 201), ("PATCH", 200), ("DELETE", 204), ("POST", 422)}
