"""Writes the days that tests/fixtures keeps, so that later releases can be held to them."""
