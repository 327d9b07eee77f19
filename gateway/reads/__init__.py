"""Reads: a URL becomes a route, the route a plan, the plan rows."""
