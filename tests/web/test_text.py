"""Whatever a caller writes stays text: in SQL, in headers and in the log."""

import json
from urllib.parse import quote

import pytest

from tests.support.apps import make_app, token

TEXTS = [
    "x'); DELETE FROM tag; --",
    "\\' OR 1=1 #",
    "%s %(name)s :name ? $1 {0}",
    "__[POSTCOMPILE_name_1]",
    'a\r\nSet-Cookie: b=c\r\n\r\n"',
    ">; rel=prev, <//elsewhere",
    "\x1b[2J\u2028é😀",
]


@pytest.fixture(scope="module")
def app(module_database_url):
    with make_app(module_database_url, "tests.web.pantry", auth="jwt", log="json") as app:
        app.authorization = ("Bearer", token("o'hara\\\" %s")["Authorization"].split()[1])
        app.post_json("/tag", [{"name": "first"}, {"name": "second"}])
        yield app


@pytest.mark.parametrize("text", TEXTS)
def test_text_comes_back_as_it_was_sent(app, caplog, text):
    created = app.post_json("/tag", {"name": text}, status=201)
    assert app.get(created.headers["Location"]).json["tag"]["name"] == text
    listed = quote("'" + text.replace("'", "''") + "'")
    for query in (f"name={quote(text)}", f"name_like={quote(text)}", f"name_in={listed}"):
        assert [tag["name"] for tag in app.get(f"/tag?{query}").json["items"]] == [text]
    page = app.get(f"/tag?name_ne={quote(text)}&pageSize=1")
    assert page.headers["Link"].count("<") == page.headers["Link"].count(">") == 1
    assert text not in [tag["name"] for tag in app.get(page.json["next"]).json["items"]]

    lines = [record.getMessage() for record in caplog.records if record.name == "gateway.access"]
    assert [json.loads(line)["user"] for line in lines] == ["o'hara\\\" %s"] * 7
    for sent in (*lines, *created.headers.values(), *page.headers.values()):
        assert sent.isascii()
        assert sent.isprintable()


def test_a_user_id_is_a_value_in_a_row_rule(app):
    app.post_json("/recipe", {}, status=201)
    app.authorization, own = None, app.authorization
    assert app.get("/recipe", headers=token("' OR ''='")).json["total"] == 0
    app.authorization = own
    assert app.get("/recipe").json["total"] == 1
