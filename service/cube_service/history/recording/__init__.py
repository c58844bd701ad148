"""Watches the engine during a replay and writes `history.records`. It is compiled, and does no I/O."""
