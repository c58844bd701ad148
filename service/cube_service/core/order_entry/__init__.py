"""Validates each Pillar request, and turns it into a call on the engine or into a reject. It does no I/O."""
