"""The Pillar stream layer: logins, throttles and sessions. It hands requests to the sequencer, and does no I/O."""
