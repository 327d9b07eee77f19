"""Alembic history of the gateway's own tables."""
