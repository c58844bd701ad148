"""Turns the engine's events into the feed's packets. It reads the engine, changes nothing there, and does no I/O."""
