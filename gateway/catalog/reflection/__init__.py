"""Turns a live database into mapped classes."""
