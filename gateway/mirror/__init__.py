"""The local copy of upstream resources: pulls, the journal and the worker."""
