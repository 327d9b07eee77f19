"""What a test needs from the machine. A missing need skips, and fails under CI=true."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def shared(path):
    """A file or folder of the data that lies beside the checkout."""
    found = ROOT.parent / "shared" / "data" / path
    if not found.exists():
        missing(f"../shared/data/{path} is absent")
    return found


def program(*names):
    """The first of these programs that is on the PATH."""
    for name in names:
        if found := shutil.which(name):
            return found
    return missing(f"{names[0]} is not installed")


def npm_program(name):
    """A program that `make test` installs from tests/js/package.json."""
    program("node")
    found = ROOT / "tests" / "js" / "node_modules" / ".bin" / name
    if not found.exists():
        missing(f"{name} is not installed: run npm install in tests/js")
    return str(found)
