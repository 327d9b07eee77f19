"""Pushes to a real PocketBase: text keys, a token, and its own validation."""

import pytest
from sqlalchemy import ForeignKey, String
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from gateway import Resource
from tests.support.apps import make_app
from tests.support.upstreams import pocketbase


class Base(DeclarativeBase):
    type_annotation_map = {str: String(100)}


def collection(name):
    path = f"/api/collections/{name}/records"
    return Resource("base", path, items="items", page_param="page", total="totalItems")


class Hive(Base):
    __tablename__ = "hive"
    __upstream__ = collection("hives")

    id: Mapped[str] = mapped_column(String(15), primary_key=True)
    name: Mapped[str]
    frames: Mapped[list["Frame"]] = relationship(cascade="all, delete-orphan")


class Frame(Base):
    __tablename__ = "frame"
    __upstream__ = collection("frames")

    id: Mapped[str] = mapped_column(String(15), primary_key=True)
    hive: Mapped[str] = mapped_column(ForeignKey("hive.id"))
    grams: Mapped[int]


@pytest.fixture(scope="module")
def base():
    link = {"name": "hive", "type": "relation", "collectionId": "hives", "required": True}
    fields = {
        "hives": [{"name": "name", "type": "text", "required": True}],
        "frames": [link, {"name": "grams", "type": "number", "max": 5000}],
    }
    with pocketbase(fields) as server:
        yield server


def gateway_for(base, url, token):
    settings = {"url": base.url, "interval": 0, "token": token}
    named = {f"gateway.upstream.base.{name}": value for name, value in settings.items()}
    return make_app(url, __name__, named, push__wait=60)


@pytest.fixture(scope="module")
def app(base, module_url):
    with gateway_for(base, module_url, base.token) as app:
        yield app


def grams_in(base, hive):
    frames = base.get("/api/collections/frames/records").json["items"]
    return {frame["id"]: frame["grams"] for frame in frames if frame["hive"] == hive}


def test_a_graph_is_created_changed_and_deleted(app, base):
    body = {"name": "North", "frames": [{"grams": 900}, {"grams": 1200}]}
    hive = app.post_json("/hive:*frames", body, status=201).json["hive"]
    assert grams_in(base, hive["id"]) == {frame["id"]: frame["grams"] for frame in hive["frames"]}
    assert len(hive["frames"]) == 2

    kept = hive["frames"][0] | {"grams": 50}
    app.patch_json(f"/hive@{hive['id']}", {"frames": [kept]}, status=200)
    assert grams_in(base, hive["id"]) == {kept["id"]: 50}

    app.delete(f"/hive@{hive['id']}", status=204)
    assert base.get(f"/api/collections/hives/records/{hive['id']}").status == 404


def test_its_validation_errors_point_at_the_field(app, base):
    body = {"name": "South", "frames": [{"grams": 1}, {"grams": 9000}]}
    problem = app.post_json("/hive", body, status=422).json
    (error,) = problem["errors"]
    assert (error["pointer"], "5000" in error["detail"]) == ("/frames/1/grams", True)
    assert [op["status"] for op in problem["operations"]] == ["done", "done", "failed"]
    assert list(grams_in(base, problem["operations"][0]["key"][0]).values()) == [1]


def test_a_wrong_token_is_the_gateways_fault(base, url):
    with gateway_for(base, url, "not-the-token") as app:
        response = app.post_json("/hive", {"name": "West"}, status=502)
    assert response.json["code"] == "upstream_failed"
    assert "not-the-token" not in response.text
