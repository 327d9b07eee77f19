"""From a stored change to its upstreams, and from their answers to the mirror."""
