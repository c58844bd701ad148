"""The limits of a certification. docs/integrating/certification.md says what happens at each."""

EVENTS_MAX = 100_000
CONNECTIONS_MAX = 64  # This many can be open to one port at once.
EVIDENCE_LINES_MAX = 40  # This applies to each item.
OUTPUT_BYTES_MAX = 1 << 16  # Only the end of the client's output is kept.
STAGING_SECONDS_MAX = 60  # This limits a step that certify itself takes.
STOP_SECONDS_MAX = 3  # SIGKILL follows SIGTERM after this long.
