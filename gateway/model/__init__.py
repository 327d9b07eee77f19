"""Models: the base class, its fields and methods, column types and value conversion."""
