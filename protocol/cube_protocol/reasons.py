"""The Pillar reason codes that this venue sends. They are declared in the compiled package."""

from cube_protocol._native.reasons import Reason as Reason
from cube_protocol._native.reasons import describe as describe
