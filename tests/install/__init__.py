"""Runs some tests, interpreted, with the oldest dependencies that pyproject.toml allows, and on a later Python."""
