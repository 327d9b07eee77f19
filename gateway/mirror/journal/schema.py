"""The journal's tables, and the format of what they hold. Every later release must read it.

Times are seconds since 1970, and deadlines are by the database's clock. Digests are SHA-256 in hex,
cut to their column's length. No credential is stored, but values are, write-only ones included.

A *target* is the full name of a table, with `!<identity>` for a single-table subclass or `!link`
for a link table. *Values* are a JSON object by attribute name, or in a link table by column. Null,
booleans, integers and text stand for themselves, and anything else is `[tag, content]`, such as
`["decimal", "1.50"]`, or `["ref", [0, "id"]]` for the `id` that operation 0 will obtain. `codec`
has every tag. A many-to-many list stands under its name and `[]`, as in `tags[]`: either a "list"
of all its members' keys, or a "dict" from keys to whether each is to be linked.

These columns hold JSON:

    change.roots      [[target, the key's values], ...] for the rows at the top of the request
    change.result     {"note": what an action returned}. Where there is no mirror, also "roots":
                      [[class name, [key, ...]], ...], with keys as answers spell them
    operation.plan    {"key": values, "after", "pointer", "row", "repeats"}, as `Operation` has them
    operation.body    the values to write, until they are written
    operation.result  of a create, the new row's values that other operations may refer to
    operation.error   {"code", "detail", "fields": messages by attribute, "quotes": the attributes
                      whose values those show}. After a 202, also "watch": {"since", "key": values}
"""

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, String, Table, Text

from gateway.database.column_types import long_text
from gateway.mirror.storage.schema import metadata

# Of the JSON in these tables. A process leaves changes of a later format to those that know it.
FORMAT = 1

NEVER = 1e18  # the end of a claim whose change has not finished

_JSON = long_text()

# One row. Its lock puts the changes of all processes in one order.
counter = Table(
    "gateway_counter",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("turn", BigInteger, nullable=False),
    # It falls behind the turn when a release that keeps no claims stores a change.
    Column("claimed", BigInteger, nullable=False, server_default="0"),
)

# One row for each accepted write. One with no operations is kept only for a repeat of its request.
changes = Table(
    "gateway_change",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("format", Integer, nullable=False),
    Column("status", String(16), nullable=False),  # one of CHANGE_STATUSES, or DISMISSED
    Column("lane", String(32), nullable=False),  # the same for changes to the same upstreams
    Column("caller", String(64)),  # the digest of the caller's id
    Column("idempotency_key", String(64), unique=True),  # the digest of that and the header
    Column("fingerprint", String(64)),  # the digest of the request's method, URL and body
    Column("request_id", Text),
    Column("roots", _JSON, nullable=False),
    Column("created_at", Double, nullable=False, index=True),
    Column("finished_at", Double, index=True),
    Column("holder", String(32)),  # the process that is pushing it
    Column("due_at", Double, index=True),  # when to try again, or when the holder's lease ends
    Column("result", _JSON),  # for a repeat of its request
    Index("ix_gateway_change_status", "status", "lane"),
    Index("ix_gateway_change_caller", "caller", "created_at"),
)

# One row for each create, update or delete of a row that a change makes.
operations = Table(
    "gateway_operation",
    metadata,
    Column("change_id", String(32), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("turn", BigInteger, nullable=False),  # its place in the counter's order
    Column("action", String(16), nullable=False),
    Column("target", Text, nullable=False),
    Column("plan", _JSON, nullable=False),
    Column("body", _JSON),
    Column("idempotency_key", String(36), nullable=False),  # the one that the upstream is sent
    Column("status", String(16), nullable=False),  # a `Status`
    Column("open_row", String(32)),  # the row's digest, for as long as later writes must wait
    Column("queued", Boolean, nullable=False, index=True),  # it was found waiting for such a write
    Column("in_doubt", Boolean, nullable=False),  # it was sent, and no answer is recorded
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double, nullable=False),
    Column("result", _JSON),
    Column("error", _JSON),
    Column("made_row", String(32), index=True),  # the digest of the row that a create has made
    Index("ix_gateway_operation_open_row", "open_row", "turn"),
)

# One row for each thing that an operation is about to do, as a digest that `subjects` makes.
claims = Table(
    "gateway_claim",
    metadata,
    Column("change_id", String(32), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("subject", String(32), primary_key=True),
    Column("turn", BigInteger, nullable=False),
    Column("until", Double, nullable=False),  # when its change finished
    Index("ix_gateway_claim_subject", "subject", "until", "turn"),
)
