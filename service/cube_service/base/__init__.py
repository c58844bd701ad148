"""Limits, clock, logs and other basics for every package. It imports nothing else of the service."""
