"""The Pyramid layer: views, predicates, errors and auth."""
