import pytest

import gateway
from gateway.settings.ini import Ini

TEXT = "[app:main]\nfile = %(here)s/café.sqlite\nlist =\n  a\n  b\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_load_however_an_editor_saved_them(tmp_path, encoding, newline):
    path = tmp_path / "100% (new)" / "app.ini"
    path.parent.mkdir()
    path.write_text(TEXT, encoding, newline=newline)
    assert Ini(path).app_settings() == {"file": f"{path.parent}/café.sqlite", "list": "\na\nb"}


def test_a_code_page_is_guessed_line_by_line_and_not_silently(tmp_path, caplog):
    content = b"# \xe9\n[app:main]\na = \xc3\xa9\n\xef\xbb\xbfb = 1\nc = \xe9\n\x1a"
    (tmp_path / "app.ini").write_bytes(content)
    assert Ini(tmp_path / "app.ini").app_settings() == {"a": "é", "b": "1", "c": "é"}
    [warning] = caplog.messages
    assert "line 5 is read as cp1252" in warning


@pytest.mark.parametrize(
    ("written", "read"),
    [("p%ss", "p%ss"), ("p%40ss", "p%40ss"), ("p%%40ss", "p%40ss"), ("%(x)s%", "%(x)s%")],
)
def test_a_percent_sign_needs_no_escape(tmp_path, written, read):
    (tmp_path / "app.ini").write_text(f"[app:main]\npassword = {written}\n")
    assert Ini(tmp_path / "app.ini").app_settings() == {"password": read}


def test_a_file_builds_on_another_and_on_its_defaults(tmp_path):
    (tmp_path / "base.ini").write_text("[app:main]\nuse = call:gateway:main\na = 1\nb = 1\n")
    (tmp_path / "app.ini").write_text(
        "[DEFAULT]\nn = 2\ngateway.hidden = t.c\n[app:main]\nuse = config:base.ini\nb = %(n)s\n"
    )
    assert Ini(tmp_path / "app.ini").app_settings() == {
        "use": "call:gateway:main",
        "gateway.hidden": "t.c",
        "a": "1",
        "b": "2",
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("secret = hunter2\n", "line 1: an ini file starts with a section"),
        ("[app:main]\nhunter2\n", "line 2: write a setting as"),
        ("[app:main]\na = 1\na = hunter2\n", "line 3: a is set twice"),
        ("[app]\n", r"no \[app:main\] section"),
        ("[app:main]\nuse = config:app.ini\n", "builds on itself"),
    ],
)
def test_a_broken_file_is_named_by_line_and_never_quoted(tmp_path, text, words):
    (tmp_path / "app.ini").write_text(text)
    with pytest.raises(gateway.ConfigError, match=words) as caught:
        Ini(tmp_path / "app.ini").app_settings()
    assert "hunter2" not in str(caught.value)
