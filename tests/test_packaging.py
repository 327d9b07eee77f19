"""setup.cfg names each package and data file, so a wheel holds all that a checkout does."""

import configparser
import subprocess

import pytest

from tests.support import needs
from tests.support.needs import ROOT

setup = configparser.ConfigParser()
setup.read(ROOT / "setup.cfg")


def folder_of(package):
    is_migrations = package.startswith("gateway.migrations")
    return ROOT.joinpath(*package.split(".")[is_migrations:])


@pytest.fixture(scope="module")
def sources():
    if not (ROOT / ".git").exists():
        needs.missing("this is no git checkout")
    command = [needs.program("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    listed = subprocess.check_output([*command, "gateway", "migrations"], cwd=ROOT, text=True)
    return {ROOT / name for name in listed.split("\0") if (ROOT / name).is_file()}


def test_every_source_file_is_shipped(sources):
    shipped = set()
    for package in setup["options"]["packages"].split():
        patterns = setup["options.package_data"].get(package, "").replace(",", " ").split()
        for pattern in ["*.py", *patterns]:
            shipped.update(folder_of(package).glob(pattern))
    # setuptools, unlike pathlib, takes no name that starts with a dot for a wildcard.
    assert sources - {path for path in shipped if not path.name.startswith(".")} == set()


def test_the_listed_packages_are_the_ones_there_are(sources):
    listed = {folder_of(package) for package in setup["options"]["packages"].split()}
    assert listed == {path.parent for path in sources if path.name == "__init__.py"}
