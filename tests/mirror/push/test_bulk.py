"""Many operations that are journalled together are stored as each would be alone."""

from tests.mirror.push.rig import Gate, rigged, statuses
from tests.support import databases
from tests.support.upstreams import Answer

ODD = ["\\", '"', "'", "%s", "%(rows)s", "\\u0000", "null", "{a,b}", "\n\t", "żółć", "🐦"]
NAMES = [f"{at} {text}" for at, text in enumerate(3 * ODD)]


def test_values_attempts_and_etags_survive_a_bulk_retry(database_url):
    settings = {"gateway.upstream.depot.concurrency": len(NAMES), "gateway.push.lease": 15}
    with rigged(database_url, etags=True, **settings) as rig:
        # The answers come all at once, with too few refusals to pass for an outage.
        refusing, accepting = Gate(Answer(429)), Gate()
        rig.depot.script("POST", "/suppliers", *[refusing] * 16, *[accepting] * len(NAMES))
        location = rig.later("POST", "/supplier", [{"name": name} for name in NAMES])
        refusing.reached(16)
        accepting.reached(len(NAMES) - 16)
        refusing.open()
        accepting.open()

        change = rig.outcome(location)

        assert statuses(change) == [("create", "supplier", "done")] * len(NAMES)
        attempts = sorted(operation["attempts"] for operation in change["operations"])
        assert attempts == [1] * (len(NAMES) - 16) + [2] * 16
        mirrored = {row["id"]: row["name"] for row in rig.app.get("/supplier").json["items"]}
        assert mirrored == {key: row["name"] for key, row in rig.depot.rows["suppliers"].items()}
        assert sorted(mirrored.values()) == sorted(NAMES)

        rig.forget()
        for key in mirrored:
            rig.app.patch_json(f"/supplier@{key}", {"town": "Leek"}, status=200)
        assert all("If-Match" in request.headers for request in rig.depot.sent("PATCH"))
        assert not rig.depot.sent("GET")


def test_an_answer_that_the_mirror_refuses_costs_the_others_nothing(url, caplog):
    settings = {"gateway.upstream.depot.concurrency": len(NAMES), "gateway.push.lease": 15}
    with rigged(url, **settings) as rig:
        rig.query("CREATE UNIQUE INDEX one_name ON supplier (name)")
        rig.create("supplier", {"name": "Taken"})
        clashing, accepting = Gate(Answer(201, {"id": 900, "name": "Taken"})), Gate()
        rig.depot.script("POST", "/suppliers", clashing, *[accepting] * (len(NAMES) - 1))
        location = rig.later("POST", "/supplier", [{"name": name} for name in NAMES])
        accepting.reached(len(NAMES) - 1)
        accepting.open()
        clashing.open()

        change = rig.outcome(location)

        assert statuses(change) == [("create", "supplier", "done")] * len(NAMES)
        assert len(rig.depot.sent("POST")) == len(NAMES)
        mirrored = {row["id"]: row["name"] for row in rig.app.get("/supplier").json["items"]}
        assert mirrored == {key: row["name"] for key, row in rig.depot.rows["suppliers"].items()}
        assert caplog.text.count("supplier@'900' does not fit") == 1


def test_postgresql_would_end_a_journal_transaction_that_stalls_for_a_lease():
    with databases.scratch("postgresql") as url, rigged(url, **{"gateway.push.lease": 15}) as rig:
        rig.query(
            "CREATE FUNCTION note_limit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            "NEW.town = current_setting('idle_in_transaction_session_timeout'); RETURN NEW; END $$"
        )
        rig.query(
            "CREATE TRIGGER noting BEFORE INSERT ON supplier "
            "FOR EACH ROW EXECUTE FUNCTION note_limit()"
        )

        assert rig.create("supplier", {"name": "Acorn"})["town"] == "15s"
