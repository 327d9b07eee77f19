"""The journal: accepted changes as the database stores them, and the leases on them."""
