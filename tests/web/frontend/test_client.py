import json
import random
import re
from decimal import Decimal

import pytest

import gateway
from tests.support import needs
from tests.support.servers import free_port
from tests.web.frontend import models, node


@pytest.fixture(scope="module")
def client(garden, tmp_path_factory):
    return node.save_client(garden, tmp_path_factory.mktemp("client"))


def test_the_codec(client):
    node.run("codec.test.js", client)


def test_the_client_against_a_server(client, garden):
    node.run(
        "client.test.js",
        client,
        API=garden,
        TOKEN=models.bearer(),
        CURATOR_TOKEN=models.bearer("curator"),
        ODD_KEYS=json.dumps(models.ODD_KEYS),
        CLOSED_PORT=str(free_port()),
    )


def test_the_client_waits_for_an_upstream(client, mirror, nursery):
    node.run("changes.test.js", client, API=mirror, TOKEN=models.bearer())
    # Each was accepted with 202, and asked for again to get its answer.
    names = [request.json["name"] for request in nursery.sent("POST")]
    assert names.count("Damson") == names.count("Greengage") == 1


def test_the_declarations_name_all_that_the_module_exports(client):
    declarations = needs.ROOT / "gateway/web/frontend/static/client.d.ts"
    exported = re.compile(r"^export (?:class|function|const) (\w+)", re.MULTILINE)
    names = set(exported.findall(client.read_text()))
    assert "Client" in names
    assert names == set(exported.findall(declarations.read_text()))


def random_plants(chance):
    beds = [models.Bed(id=n, name=f"bed {n}") for n in range(2)]
    plants = [
        models.Plant(
            id=n,
            name=chance.choice(models.ODD_KEYS),
            seeds=chance.getrandbits(63),
            weight=Decimal(f"{chance.getrandbits(90)}E{chance.randint(-40, 5)}"),
            traits={"__proto__": [chance.getrandbits(70)], "_id": "text"},
            bed=chance.choice(beds),
        )
        for n in range(chance.randint(1, 12))
    ]
    for plant in plants:
        plant.stock = chance.choice([None, *plants])
    return plants


def test_graphs_pass_from_python_to_javascript_and_back(client):
    chance = random.Random(7)
    graphs = [random_plants(chance) for _ in range(50)]
    encoder = gateway.JSONEncoder(base_type=models.Base)
    echoed = node.run("echo.js", client, "\n".join(map(encoder.encode, graphs))).splitlines()
    for plants, line in zip(graphs, echoed, strict=True):
        copies = gateway.JSONDecoder().decode(line)
        for plant, copy in zip(plants, copies, strict=True):
            for name in ("name", "seeds", "weight", "traits"):
                assert copy[name] == getattr(plant, name)
            assert copy.stock is (plant.stock and copies[plant.stock.id])
            assert any(member is copy for member in copy.bed.plants)
