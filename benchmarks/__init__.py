"""Measures the gateway against its peers and its targets: `python -m benchmarks --help`."""
