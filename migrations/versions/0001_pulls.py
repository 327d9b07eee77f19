"""Leases, and the state of pulls."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _exact_text(length: int) -> sa.String:
    return sa.String(length).with_variant(sa.String(length, "utf8mb4_bin"), "mysql", "mariadb")


def upgrade() -> None:
    op.create_table(
        "gateway_lease",
        sa.Column("name", _exact_text(255), primary_key=True),
        sa.Column("holder", _exact_text(32), nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        if_not_exists=True,
    )
    op.create_table(
        "gateway_resource",
        sa.Column("name", _exact_text(200), primary_key=True),
        sa.Column("tick", sa.BigInteger, nullable=False),
        sa.Column("pull_tick", sa.BigInteger),
        sa.Column("puller", _exact_text(32)),
        sa.Column("fingerprint", _exact_text(32)),
        sa.Column("changed_up_to", sa.Text),
        sa.Column("tried_at", sa.Double),
        sa.Column("pulled_at", sa.Double),
        sa.Column("pulled_in_full_at", sa.Double),
        sa.Column("error", sa.Text),
        sa.Column("rejected", sa.Integer),
        if_not_exists=True,
        mysql_charset="utf8mb4",
    )
    op.create_table(
        "gateway_mark",
        sa.Column("resource", _exact_text(200), primary_key=True),
        sa.Column("key_digest", _exact_text(32), primary_key=True),
        sa.Column("tick", sa.BigInteger, nullable=False),
        sa.Column("etag", sa.Text),
        if_not_exists=True,
    )
    op.create_table(
        "gateway_page",
        sa.Column("resource", _exact_text(200), primary_key=True),
        sa.Column("url_digest", _exact_text(32), primary_key=True),
        sa.Column("summary", sa.LargeBinary(2**32 - 1), nullable=False),
        if_not_exists=True,
    )


def downgrade() -> None:
    for table in ("gateway_page", "gateway_mark", "gateway_resource", "gateway_lease"):
        op.drop_table(table)
