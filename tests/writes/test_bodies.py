"""Bodies as people send them, the limits on them, and bodies that make no sense."""

import random
import re

import pytest
import simplejson

from gateway.errors import STATUS_BY_CODE
from tests.support import databases
from tests.support.apps import make_app
from tests.support.needs import ROOT
from tests.writes import calling, models

TEXT = '{"name": "Kömödie"}'
JSON = "application/json"


@pytest.fixture(scope="module")
def small():
    limits = {"limit__body_bytes": "2000", "limit__json_depth": "6", "limit__write_objects": "5"}
    with databases.scratch("sqlite") as url, make_app(url, models.__name__, **limits) as app:
        yield calling.Client(app)


def send(api, body, content_type=JSON, status=201, **headers):
    headers["Content-Type"] = content_type
    return api.app.request("/genre", method="POST", body=body, headers=headers, status=status).json


@pytest.mark.parametrize(
    ("encoding", "content_type"),
    [
        *((name, JSON) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("utf-16", f"{JSON}; charset=utf-8"),
        ("cp1252", f'{JSON}; charset="windows-1252"'),
        ("latin-1", "Application/JSON;CHARSET=ISO-8859-1"),
        ("utf-8", "application/merge-patch+json"),
    ],
)
def test_encodings(small, encoding, content_type):
    assert send(small, TEXT.encode(encoding), content_type)["genre"]["name"] == "Kömödie"


@pytest.mark.parametrize(
    "content_type",
    ["text/plain", "application/x-www-form-urlencoded", "", f"{JSON}; charset=klingon"],
)
def test_other_media_types(small, content_type):
    assert send(small, b"{}", content_type, 415)["code"] == "unsupported_media_type"


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b" ",
        b"{",
        b"{'a': 1}",
        b"{} {}",
        b"[NaN]",
        b"[1e9999999999999999999]",
        b"1" * 1999 + b"x",
        TEXT.encode("latin-1"),
    ],
)
def test_bad_json(small, body):
    assert send(small, body, status=400)["code"] == "bad_json"


@pytest.mark.parametrize(
    "body", [b"null", b"5", b'"text"', b"[[]]", b'{"genre": 5}', b'{"\\ud800": 1}']
)
def test_json_that_is_no_row(small, body):
    assert send(small, body, status=422)["code"] == "invalid_body"


def test_envelopes(small):
    for body in ({"genre": [{"name": "a"}]}, {"items": [{"name": "a"}], "total": 1}):
        assert small.app.post_json("/genre", body, status=201).json["total"] == 1
    key = small.create("/genre", {"genre": {"name": "a"}})["id"]
    assert small.patch(f"/genre@{key}", {"genre": {"name": "b"}})["name"] == "b"
    assert list(small.faults(f"/genre@{key}", [{"name": "c"}])) == [""]


def test_limits(small):
    assert "body_bytes" in small.refusal("/genre", {"name": " " * 2000}, 413)["detail"]
    small.create("/genre", [{}] * 5)
    assert "write_objects" in small.refusal("/genre", [{}] * 6, 400)["detail"]
    shared = {"_id": 1, "first": "Ida", "covers": [{"_ref": 1}] * 5}
    assert "write_objects" in small.refusal("/actor", shared, 400)["detail"]
    small.create("/show", {"title": "Tide", "notes": [[[[[]]]]]})
    assert "json_depth" in small.refusal("/show", {"notes": [[[[[[]]]]]]}, 400)["detail"]
    assert "json_depth" in send(small, b"[" * 1999, status=400)["detail"]


ODD = [
    *(None, True, -1, 2**31, 2**63, 1.5, 1e300, "", "x" * 41, "\x00", "\ud800", "0000-01-01"),
    *([], [None], [[]], {}, [{}], {"_ref": 1}, [{"_ref": 1}], {"_ref": 2}, {"_id": 1}, {"id": 0}),
]


def objects_in(value):
    if isinstance(value, dict):
        yield value
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict | list):
            yield from objects_in(item)


def test_no_mangled_graph_gives_a_500_or_leaves_a_trace(api, stored):
    actor = {"first": "Ida", "understudy": {"first": "Bo"}}
    show = {
        "title": "Tide",
        "scenes": [{"name": name, "speeches": [{"words": "Ho"}]} for name in "ab"],
        "parts": [{"actor": actor}],
        "props": [{"kind": "mask"}, {"kind": "sword", "length": 9}],
        "genres": [{}],
        "licence": {"holder": "Estate"},
        "cues": [{"name": "dusk"}],
    }
    hints = (
        "*scenes(*show,*speeches(*scene)),*genres(*shows),*props(*show),*licence(*show),*cues,"
        "*parts(*show,*actor(+name,+size,+wage,*troupe,*covers,*understudy(*covers,*understudy)))"
    )
    url = f"/show@{api.create('/show', show)['id']}:{hints}"
    dice, statuses = random.Random(3), set()
    text, before = api.app.get(url).text, stored()
    for _ in range(40):
        body = simplejson.loads(text)["show"]
        objects = [one for one in objects_in(body) if "_ref" not in one]
        for target in dice.choices(objects, k=dice.randint(1, 2)):
            name = dice.choice(list(target))
            other = {"_ref": dice.randint(1, len(objects))}
            target[name] = dice.choice([dice.choice(ODD), other, [other], None, []])
        answer = api.app.post_json(url, body, status="*")
        statuses.add(answer.status_code)
        assert answer.status_code < 500, body
        if answer.status_code == 200 and len(answer.text) > len(text) / 2:
            text = answer.text
        if answer.status_code == 200:
            before = stored()
    assert stored() == before
    assert statuses >= {200, 400, 422}


def test_the_manual_lists_every_problem_code_with_its_status():
    rows = re.findall(r"^\| (\d{3}) \| (.*?) \|", (ROOT / "docs/writes.md").read_text(), re.M)
    listed = {code: int(status) for status, codes in rows for code in re.findall(r"\w+", codes)}
    assert listed == STATUS_BY_CODE
