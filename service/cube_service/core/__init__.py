"""The deterministic state machine: commands go in, and stream frames and feed packets come out.

It drives the engine and has no I/O, clock or randomness of its own, so a replay gives the same bytes.
"""
