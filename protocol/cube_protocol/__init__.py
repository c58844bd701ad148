"""NYSE Pillar's stream, gateway and feed formats, with no I/O.

Public: the modules `stream`, `gateway`, `instructions`, `risk`, `feed` and `reasons`, and `MalformedMessage`.
A name that starts with an underscore is internal.
"""

from cube_protocol._native.fields import MalformedMessage

__all__ = ["MalformedMessage"]
