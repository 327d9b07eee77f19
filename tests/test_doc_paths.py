"""The files and folders that the manual names for maintainers exist."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def paths_in(page):
    text = (ROOT / "docs" / page).read_text()
    return set(re.findall(r"`(\w[\w/]*(?:/|\.py|\.cfg|\.toml))`", text))


@pytest.mark.parametrize("page", ["architecture.md", "changes.md", "performance.md"])
def test_the_page_names_real_files(page):
    named = paths_in(page)
    found = {name for name in named for home in (ROOT, ROOT / "gateway") if (home / name).exists()}
    assert found == named != set()


def test_the_architecture_page_names_every_package():
    packages = {f"{init.parent.name}/" for init in ROOT.glob("gateway/*/__init__.py")}
    assert packages <= paths_in("architecture.md")
