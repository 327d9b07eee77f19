"""The journal outlives releases: what format 1 stored must be pushed for ever."""

import datetime as dt
import hashlib
import json

import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st

from gateway.mirror.journal import codec
from tests.mirror.push.rig import rigged, written
from tests.support.apps import token
from tests.support.servers import wait_until

# As rows of gateway_operation: action, target, plan and body.
FORMAT_1 = [
    (
        "create",
        "queue",
        '{"key":{"id":["ref",[0,"id"]]},"after":[],"pointer":"","row":null,"repeats":[]}',
        '{"name":"old"}',
    ),
    (
        "create",
        "ticket",
        '{"key":{"id":["ref",[1,"id"]]},"after":[0],"pointer":"/a/0","row":null,"repeats":[]}',
        '{"queue_id":["ref",[0,"id"]],"owner":"nobody","subject":"s","fee":["decimal","1.50"],'
        '"due":["date","2031-02-03"],"urgency":["outside","high"],"scan":["bytes","AAH/"],'
        '"extra":["dict",[["a",["list",[["float","0.5"],null,true]]]]]}',
    ),
]


def store(rig, change, operations, version=1):
    for position, operation in enumerate(operations):
        rig.query(
            "INSERT INTO gateway_operation (change_id, position, turn, action, target, plan, body, "
            "idempotency_key, status, queued, in_doubt, attempts, due_at) VALUES (:change, "
            ":position, 1, :action, :target, :plan, :body, :key, 'pending', false, false, 0, 0)",
            change=change,
            position=position,
            key=f"{change}-{position}",
            **dict(zip(("action", "target", "plan", "body"), operation, strict=True)),
        )
    rig.query(
        "INSERT INTO gateway_change (id, format, status, lane, roots, created_at, due_at) "
        "VALUES (:change, :version, 'pending', 'a lane', :roots, 1.5, 0)",
        change=change,
        version=version,
        roots='[["queue",{"id":["ref",[0,"id"]]}]]',
    )


def test_format_1_is_pushed_and_a_later_one_is_left_alone(rig):
    store(rig, "2" * 32, FORMAT_1, version=2)
    store(rig, "1" * 32, FORMAT_1)

    assert rig.outcome(f"/_changes/{'1' * 32}")["keys"] == [[1]]

    ticket = {"queue_id": 1, "owner": "nobody", "subject": "s", "fee": 1.5, "due": "2031-02-03"}
    ticket |= {"urgency": 2, "scan": "AAH/", "extra": {"a": [0.5, None, True]}}
    assert written(rig.desk) == [("POST", "/queues", {"name": "old"}), ("POST", "/tickets", ticket)]
    assert rig.desk.requests[0].headers["Idempotency-Key"] == f"{'1' * 32}-0"
    assert rig.query("SELECT status, holder FROM gateway_change WHERE format = 2") == [
        ("pending", None)
    ]


def test_a_change_that_the_models_no_longer_fit_is_kept(rig):
    action, target, plan, _ = FORMAT_1[0]
    store(rig, "3" * 32, [(action, target, plan, '{"dropped":"since"}')])
    location = f"/_changes/{'3' * 32}"
    error = wait_until(lambda: rig.app.get(location).json["operations"][0]["error"])
    assert "models have changed" in error
    assert (rig.app.get(location).json["status"], rig.desk.requests) == ("pending", [])


def test_digests_keep_their_meaning(url):
    """Else an upgrade would lose who made a change, its Idempotency-Key and its row's order."""
    with rigged(url, worker="false", auth="jwt") as rig:
        rig.later("POST", "/bin", {"id": "B"}, token("ann") | {"Idempotency-Key": "k"})
        (change,) = rig.query(
            "SELECT lane, caller, idempotency_key, fingerprint FROM gateway_change"
        )
        (row,) = rig.query("SELECT open_row FROM gateway_operation")

    def sha(text):
        return hashlib.sha256(text.encode()).hexdigest()

    caller = sha('["ann"]')
    request = sha('POST /bin\n{"id": "B"}')
    assert change == (sha('["depot"]')[:32], caller, sha(f'["{caller}","k"]'), request)
    assert row == (sha("bin@B")[:32],)


_LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(st.characters()),
    st.binary(),
    st.decimals(),
    st.dates(),
    st.times(),
    st.datetimes(timezones=st.sampled_from([None, dt.UTC, dt.timezone(dt.timedelta(hours=5.5))])),
    st.timedeltas(),
    st.uuids(),
)


@given(
    st.recursive(
        _LEAVES,
        lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(), inner),
        max_leaves=8,
    )
)
def test_any_value_comes_back_as_it_went_in(value):
    column = sa.Column("any", sa.JSON)
    stored = codec.dumps(codec.encode(value, column))
    assert stored.isascii()
    assert _spelt(codec.decode(json.loads(stored), column)) == _spelt(value)


def _spelt(value):
    """Tells types apart, and takes NaN for itself. A fixed offset has no fold to keep."""
    return repr(value).replace(", fold=1", "")
