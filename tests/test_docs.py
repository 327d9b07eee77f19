"""The examples of the manual run, and its links lead somewhere."""

import json
import re
import subprocess
import sys
from http import HTTPStatus

import pytest

import gateway
from gateway.settings import KEYS
from tests.support.demo import demo_app
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FOLLOWED = ["cookbook.md", "tutorial.md"]  # step by step, by tests/manual
EXCHANGE = re.compile(r"^([A-Z]+) (\S+)\n((?:[\w-]+: .*\n)*)((?:.*\n)*?)→ (\d+).*\n?(\{.*)?", re.M)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(language, but=()):
    found = [page for page in PAGES if blocks(page, language) and page.name not in but]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages_with("python", but=FOLLOWED)
def test_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n\n".join(blocks(page, "python")))
    run = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


@pages_with("http")
def test_http_examples_get_the_answers_shown(page, tmp_path):
    text = "".join(blocks(page, "http"))
    exchanges = EXCHANGE.findall(text)
    assert len(exchanges) == len(re.findall(r"^(?:GET|HEAD|POST|PATCH|DELETE) ", text, re.M))
    with demo_app(tmp_path) as app:
        for method, url, head, body, status, answer in exchanges:
            headers = dict(line.split(": ", 1) for line in head.splitlines())
            if body.strip():
                headers.setdefault("Content-Type", "application/json")
            response = app.request(
                url, method=method, headers=headers, body=body.strip().encode(), status=int(status)
            )
            # A problem's title is Python's phrase for the status, which 3.13 renamed.
            answer = answer.replace("Unprocessable Entity", HTTPStatus(422).phrase)
            assert not answer or response.json == json.loads(answer)


def test_the_readme_shows_real_output(tmp_path):
    (session,) = blocks(ROOT / "README.md", "console")
    calls = re.sub(r"\\\n|^#.*", "", session, flags=re.M).split("$ curl ")[1:]
    assert len(calls) == 3
    with demo_app(tmp_path) as app:
        for call in calls:
            command, shown = call.split("\n", 1)
            url = re.search(r"'127\.0\.0\.1:6543(.*?)'", command)[1]
            body = re.search(r"--json '(.*)'", command)
            headers = dict(re.findall(r"-H '(.*?): (.*?)'", command))
            response = (
                app.post_json(url, json.loads(body[1])) if body else app.get(url, {}, headers)
            )
            assert ("data: " in shown) == (response.content_type == "text/event-stream")
            got, wanted = (text.rpartition("data: ")[2] for text in (response.text, shown))
            assert json.loads(got) == json.loads(wanted)


def test_the_readme_has_one_row_for_every_page():
    rows = re.findall(r"^\| \[.*?\]\(docs/(.*?)\) \|", (ROOT / "README.md").read_text(), re.M)
    assert sorted(rows) == [page.name for page in PAGES[1:]]


def test_the_reference_stays_short():
    """To make room, rewrite a page, or move a mechanism's details to its code."""
    reference = [page for page in PAGES[1:] if page.name not in FOLLOWED]
    assert sum(len(page.read_text().split()) for page in reference) <= 22_300


@pages_with("ini")
def test_ini_examples_use_real_settings(page):
    patterned = ("gateway.upstream.", "gateway.policy.")
    used = re.findall(r"^(gateway\.[\w.]+) *=", "".join(blocks(page, "ini")), re.M)
    assert {key for key in used if not key.startswith(patterned)} <= set(KEYS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_imports_and_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    assert all(getattr(gateway, name) for name in gateway.__all__)
    assert [name for name in gateway.__all__ if not re.search(rf"\b{name}\b", manual)] == []
