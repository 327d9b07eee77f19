"""What a token and a row policy on three tables cost, against the same models with neither."""

import secrets
import time
from contextlib import ExitStack

import jwt

from benchmarks.harness import data, load
from benchmarks.harness.work import PAGE, READS, ROW, check_same

SECRET = secrets.token_hex(32)
SECURED = {
    "gateway.models": "benchmarks.peers.chinook_owned",
    "gateway.auth": "jwt",
    "gateway.jwt.secret": SECRET,
}


def run(options, report):
    database = options.databases[0]
    with ExitStack() as stack:
        url = data.chinook(stack, database)
        for table in ("Artist", "Album", "Track"):
            data.execute(url, f"""ALTER TABLE "{table}" ADD "Owner" text DEFAULT 'owner'""")
        unguarded = load.gateway(stack, url, {"gateway.models": "benchmarks.peers.chinook"})
        guarded = load.gateway(stack, url, SECURED)
        assert guarded.get(ROW).status == 401
        assert guarded.get(ROW, token_of("stranger")).status == 404

        def compare(read, remark="", target=None):
            calls = {
                "open": load.Call(unguarded, read),
                "JWT and row policy": load.Call(guarded, read, token_of("owner")),
            }
            check_same(read, {name: call.answer() for name, call in calls.items()})
            rates = load.rates(calls, options)
            report.figures(f"{read} on {database}{remark}", "requests/s", rates)
            open_rate, secured_rate = rates.values()
            report.ratio("secured / open", secured_rate / open_rate, at_least=target)

        # Without the index, the total is no longer counted from an index alone.
        compare(PAGE, ", with no index on the owner")
        data.execute(url, 'CREATE INDEX "Owned" ON "Track" ("GenreId", "Owner")')
        for read in READS:
            compare(read, target=0.8)


def token_of(user):
    token = jwt.encode({"sub": user, "exp": int(time.time()) + 3600}, SECRET, "HS256")
    return {"Authorization": f"Bearer {token}"}
