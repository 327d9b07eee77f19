"""From a write on models to a stored change: a trial run, and the operations that it shows."""
