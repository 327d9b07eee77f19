"""What all the benchmarks share: environments, data, load and the report."""
