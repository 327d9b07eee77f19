"""Writes a project from a live API or an OpenAPI document."""
