"""The limits of a certification. docs/integrating/certification.md says what happens at each."""

EVENTS_MAX = 100_000
CONNECTIONS_MAX = 64  # open at once, to one port
EVIDENCE_LINES_MAX = 40  # of one item
OUTPUT_BYTES_MAX = 1 << 16  # kept of what the client's command prints
STAGING_SECONDS_MAX = 60  # for a step of certify's own
STOP_SECONDS_MAX = 3  # from SIGTERM to SIGKILL
