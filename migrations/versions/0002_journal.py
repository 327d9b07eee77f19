"""The journal of changes."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.mysql import LONGTEXT

revision = "0002"
down_revision = "0001"

_JSON = sa.Text().with_variant(LONGTEXT(), "mysql", "mariadb")
_INDEXES = [
    ("gateway_change", ["created_at"]),
    ("gateway_change", ["finished_at"]),
    ("gateway_change", ["due_at"]),
    ("gateway_change", ["status", "lane"]),
    ("gateway_change", ["caller", "created_at"]),
    ("gateway_operation", ["queued"]),
    ("gateway_operation", ["open_row", "turn"]),
]


def upgrade() -> None:
    op.create_table(
        "gateway_counter",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("turn", sa.BigInteger, nullable=False),
        if_not_exists=True,
    )
    op.create_table(
        "gateway_change",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("lane", sa.String(32), nullable=False),
        sa.Column("caller", sa.String(64)),
        sa.Column("idempotency_key", sa.String(64)),
        sa.Column("fingerprint", sa.String(64)),
        sa.Column("request_id", sa.Text),
        sa.Column("roots", _JSON, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("finished_at", sa.Double),
        sa.Column("holder", sa.String(32)),
        sa.Column("due_at", sa.Double),
        sa.UniqueConstraint("idempotency_key", name="uq_gateway_change_idempotency_key"),
        if_not_exists=True,
        mysql_charset="utf8mb4",
    )
    op.create_table(
        "gateway_operation",
        sa.Column("change_id", sa.String(32), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("turn", sa.BigInteger, nullable=False),
        sa.Column("action", sa.String(16), nullable=False),
        sa.Column("target", sa.Text, nullable=False),
        sa.Column("plan", _JSON, nullable=False),
        sa.Column("body", _JSON),
        sa.Column("idempotency_key", sa.String(36), nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("open_row", sa.String(32)),
        sa.Column("queued", sa.Boolean, nullable=False),
        sa.Column("in_doubt", sa.Boolean, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_at", sa.Double, nullable=False),
        sa.Column("result", _JSON),
        sa.Column("error", _JSON),
        if_not_exists=True,
        mysql_charset="utf8mb4",
    )
    for table, columns in _INDEXES:
        op.create_index(f"ix_{table}_{columns[0]}", table, columns, if_not_exists=True)


def downgrade() -> None:
    for table in ("gateway_operation", "gateway_change", "gateway_counter"):
        op.drop_table(table)
