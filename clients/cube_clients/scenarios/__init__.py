"""Scenarios: a notation for cases, and a player that sends them to a venue as Pillar messages.

The notation is public, and docs/integrating/scenarios.md describes it. These modules are internal, and do no I/O.
"""

from pathlib import Path

LIBRARY = Path(__file__).parent / "library"
