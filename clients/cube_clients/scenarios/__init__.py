"""Scenarios: a notation for cases, and a player that sends them to a venue as Pillar messages.

docs/integrating/scenarios.md describes the notation, which is public. These modules are internal.
"""

from pathlib import Path

LIBRARY = Path(__file__).parent / "library"
