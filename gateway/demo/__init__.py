"""Sample models and a sample upstream."""
