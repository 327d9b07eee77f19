import pytest

from gateway import ConfigError, Policy
from tests.catalog.models import Book
from tests.support.apps import make_app


@pytest.mark.parametrize(
    "settings, policy, said",
    [
        ({"gateway.expose": "bok"}, None, "gateway.expose.*'book'"),
        ({"gateway.hidden": "book.titel"}, None, "gateway.hidden.*'book.title'"),
        ({"gateway.hidden": "book.id"}, None, "primary key"),
        ({}, Policy(hidden=["cots"]), "'cost'"),
        ({}, Policy(on_create={"ownr": 1}), "'owner'"),
        ({}, {"hidden": ["cost"]}, "gateway.Policy"),
    ],
)
def test_a_rule_that_cannot_hold_stops_start_up(tmp_path, monkeypatch, settings, policy, said):
    monkeypatch.setattr(Book, "__policy__", policy)
    url = f"sqlite:///{tmp_path}/books.sqlite"
    with pytest.raises(ConfigError, match=said), make_app(url, "tests.catalog.models", **settings):
        pass


@pytest.mark.parametrize("arguments", [{"read": "admin"}, {"rows": Book.id > 1}])
def test_a_policy_refuses_what_could_be_misread(arguments):
    with pytest.raises(ConfigError):
        Policy(**arguments)


def test_a_row_rule_that_returns_nothing_opens_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(Book, "__policy__", Policy(rows=lambda request: None))
    with make_app(f"sqlite:///{tmp_path}/books.sqlite", "tests.catalog.models") as app:
        assert app.get("/book", status=500).json["code"] == "internal_error"
