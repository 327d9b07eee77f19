"""One declaration with fields is migrated, served, mirrored, pushed, dumped and made a schema."""

import datetime as dt

import pydantic
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from gateway import ApiError, ModelPersistenceError
from tests.e2e.seedbank import Base, Light, Seed, Trial
from tests.support import projects, servers
from tests.support.apps import make_app
from tests.support.upstreams import Answer, scripted

SEEDS = [
    {"id": 1, "label": "Sorrel", "lot": "A", "grams": 25},
    {"id": 2, "label": "Borage", "lot": "B", "grams": 40},
]
ENV = """
from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
"""


def migrate_by_autogenerate(url, folder):
    """Returns the script that Alembic wrote, once it has run and left nothing more to do."""
    config = Config(folder / "alembic.ini")
    command.init(config, str(folder / "history"))
    (folder / "history" / "env.py").write_text(ENV)
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        options = {"connection": connection, "target_metadata": Base.metadata}
        config = Config(folder / "alembic.ini", attributes=options)
        revision = command.revision(config, "Seeds", autogenerate=True)
        command.upgrade(config, "head")
        command.check(config)
    with open(revision.path) as script:
        return script.read()


@pytest.fixture(scope="module")
def bank(backend):
    with scripted({"seeds": [dict(row) for row in SEEDS]}) as upstream:
        yield upstream


@pytest.fixture(scope="module")
def app(module_database_url, bank, tmp_path_factory):
    folder = tmp_path_factory.mktemp("seedbank")
    script = migrate_by_autogenerate(module_database_url, folder)
    assert script.count("op.create_table(") == 3 and "gateway" not in script
    settings = {
        "sqlalchemy.url": module_database_url,
        "gateway.models": "tests.e2e.seedbank",
        "gateway.auth": "none",
        "gateway.upstream.bank.url": bank.url,
        "gateway.upstream.bank.interval": "0",
        "pyramid.includes": "tests.e2e.seedbank",
    }
    with make_app(module_database_url, "tests.e2e.seedbank", settings) as app:
        pull = projects.run("pull", servers.write_ini(folder / "bank.ini", settings))
        assert pull.exit_code == 0, pull.output
        Base.Meta.database = sa.create_engine(module_database_url, poolclass=sa.NullPool)
        yield app
        Base.Meta.database = None


def writes(bank):
    sent = [(r.method, r.path, r.json) for r in bank.sent("POST", "PATCH", "DELETE")]
    bank.requests.clear()
    return sent


def pointers(response):
    return [error["pointer"] for error in response.json["errors"]]


def test_one_declaration_does_it_all(app, bank):
    assert [row["name"] for row in app.get("/seed").json["items"]] == ["Sorrel", "Borage"]
    assert app.get("/seed@1:+packets").json["seed"]["packets"] == 5

    key = app.post_json("/seed", {"name": "Lovage", "lot": "C"}, status=201).json["seed"]["id"]
    app.patch_json(f"/seed@{key}", {"grams": 15, "lot": "C"})
    assert writes(bank) == [
        ("POST", "/seeds", {"label": "Lovage", "lot": "C", "grams": 10}),
        ("PATCH", f"/seeds/{key}", {"grams": 15}),
    ]

    for body in ({"lot": "D"}, {"grams": -1}, {"name": "x" * 41}):
        assert pointers(app.patch_json(f"/seed@{key}", body, status=422)) == [f"/{min(body)}"]
    assert pointers(app.post_json("/seed", {"id": 9, "name": "Dill", "lot": "E"}, status=422)) == [
        "/id"
    ]
    assert pointers(app.post_json("/seed", {"name": "Dill"}, status=422)) == ["/lot"]
    assert writes(bank) == []

    seed = Seed.objects.get(name="Lovage")
    values = {"id": key, "name": "Lovage", "lot": "C", "grams": 15}
    assert seed.model_dump() == values | {"packets": 3, "trials": [], "companion_in": []}
    Schema = Seed.get_pydantic(exclude={"trials", "companion_in"})
    assert Schema.model_validate(seed).model_dump() == values
    with pytest.raises(pydantic.ValidationError, match="cannot be negative"):
        Schema(name="Dill", lot="E", grams=-1)


def test_relations_containers_and_properties_are_served(app, bank):
    body = {
        "seed": {"name": "Rue", "lot": "F"},
        "companions": [{"id": 2}, {"id": 1}],
        "light": "SHADE",
        "checks": ["2031-05-06"],
        "depth": 4,
    }
    created = app.post_json("/trial:*companions", body, status=201).json["trial"]
    url = f"/trial@{created['id']}"
    assert (created["checks"], created["depth"], "_depth" in created) == (["2031-05-06"], 4, False)
    assert [seed["id"] for seed in created["companions"]] == [2, 1]
    trial = Trial.objects.get(pk=created["id"])
    assert (trial.seed.name, trial.light, trial.checks) == (
        "Rue",
        Light.SHADE,
        (dt.date(2031, 5, 6),),
    )

    three = [{"id": 1}, {"id": 2}, {"id": trial.seed.id}]
    refused = {"seed": {"id": 1}, "seed_id": 1, "depth": 21, "checks": [3], "companions": three}
    for name, value in refused.items():
        assert pointers(app.patch_json(url, {name: value}, status=422)) == [f"/{name}"]
    app.post_json("/trial", {}, status=422)
    app.patch_json(url, app.get(f"{url}:*companions,*seed").json)
    app.get("/trial_companions", status=404)
    assert "/trial" in app.get("/_openapi.json").json["paths"]
    assert [call[:2] for call in writes(bank)] == [("POST", "/seeds")]


def test_model_methods_push_from_a_script(app, bank):
    seed = Seed(name="Chervil", lot="G").save()
    seed.name, seed.grams = "Cicely", 99
    seed.update(_columns=["name"])
    assert (seed.grams, seed.load().grams, bank.rows["seeds"][seed.id]["label"]) == (
        99,
        10,
        "Cicely",
    )
    seed.delete()
    assert (seed.name, Seed.objects.get_or_none(pk=seed.id)) == ("Cicely", None)
    assert writes(bank) == [
        ("POST", "/seeds", {"label": "Chervil", "lot": "G", "grams": 10}),
        ("PATCH", f"/seeds/{seed.id}", {"label": "Cicely"}),
        ("DELETE", f"/seeds/{seed.id}", None),
    ]

    trial = Trial(seed={"name": "Orach", "lot": "H"}, companions=[{"id": 2}, {"id": 1}])
    trial.save_related()
    assert bank.rows["seeds"][trial.seed_id]["label"] == "Orach" and trial.seed.id == trial.seed_id
    assert [seed.id for seed in Trial.objects.get(pk=trial.id).companions] == [2, 1]
    assert len(writes(bank)) == 1


def test_a_refused_push_leaves_the_model_and_the_mirror_alone(app, bank):
    bank.script("POST", "/seeds", Answer(422, {"message": "no room"}))
    seed = Seed(name="Tansy", lot="J")
    with pytest.raises(ApiError, match="no room"):
        seed.save()
    assert (seed.id, Seed.objects.filter(name="Tansy").count()) == (None, 0)
    assert seed.save().id in bank.rows["seeds"]
    with sa.orm.Session(Base.Meta.database) as session, pytest.raises(ModelPersistenceError):
        session.get(Seed, 1).grams = 0
        session.commit()
    writes(bank)


def test_model_methods_push_from_a_request(app, bank):
    first, second = app.post("/restock/Hyssop").json, app.post("/restock/Hyssop").json
    assert (first["grams"], second["grams"], second["packets"]) == (15, 20, 4)
    assert writes(bank) == [
        ("POST", "/seeds", {"label": "Hyssop", "lot": "new", "grams": 10}),
        ("PATCH", f"/seeds/{first['id']}", {"grams": 15}),
        ("PATCH", f"/seeds/{first['id']}", {"grams": 20}),
    ]
    assert Trial.objects.filter(seed__name="Hyssop").count() == 2
