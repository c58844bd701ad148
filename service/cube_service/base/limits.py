"""The limits that the venue's packages share. docs/reference/limits.md says what happens at each."""

import re
from typing import Final

# Pillar sets these.
QUANTITY_MAX: Final = 999_999
SERIES_PRICE_CENTS_MAX: Final = 999_999
NET_PRICE_CENTS_MAX: Final = 21_474_836
LEGS_MAX: Final = 12
QUOTES_PER_MESSAGE_MAX: Final = 20
RATIO_MAX: Final = 65_535
THROTTLE_WINDOW_MS: Final = 100
SILENCE_SECONDS_MAX: Final = 5
LOCKOUT_SECONDS: Final = 60
REQUEST_HEARTBEAT_SECONDS: Final = 60
MESSAGES_PER_RETRANSMISSION_MAX: Final = 1000
RETRANSMISSIONS_PER_DAY_MAX: Final = 10_000
REFRESHES_PER_DAY_MAX: Final = 5000
WILDCARD_REQUESTS_PER_DAY_MAX: Final = 500
REJECTED_REQUESTS_MAX: Final = 100

# The engine.
RESPONSES_PER_AUCTION_MAX: Final = 10_000
ALL_OR_NONE_PER_SIDE_MAX: Final = 200  # This counts the resting orders of one series.
LEG_SEARCH_STEPS_MAX: Final = 100_000  # An auction or incoming order may take this many to price its legs.
LEG_SEARCH_STEPS_MIN: Final = 300  # Each price still gets this many after that.

# The gateway.
OPEN_ORDERS_PER_SESSION_MAX: Final = 250_000
STRATEGIES_PER_SESSION_MAX: Final = 20_000
BLOCKED_GROUPS_PER_MMID_MAX: Final = 10_000
CONNECTIONS_MAX: Final = 900
UNAUTHENTICATED_MAX: Final = 256  # This counts the connections of one port.
LOCKOUT_RECORDS_MAX: Final = 100_000
FRAME_BYTES_MAX: Final = 1024
FRAMES_PER_TURN_MAX: Final = 64
TURN_NS_MAX: Final = 1_000_000
REPLAY_MESSAGES_PER_TURN_MAX: Final = 256
UNSENT_BYTES_MAX: Final = 1 << 20
LOG_LINES_PER_SECOND_MAX: Final = 1000

# The feed's request server.
REQUEST_CONNECTIONS_MAX: Final = 500
REQUESTS_PER_TURN_MAX: Final = 16
WAITING_REQUESTS_MAX: Final = 1000  # This is for each connection.
RECOVERY_PACKETS_PER_TURN_MAX: Final = 16
SOURCE_ID: Final = re.compile(r"[A-Za-z0-9_-]{1,10}")
SOURCE_IDS_MAX: Final = 10_000

# Operations.
TICKS_PER_SECOND: Final = 4  # Each tick checks time-outs, the roll and snapshots.
UNSYNCED_BYTES_MAX: Final = 1 << 22
HTTP_CONNECTIONS_MAX: Final = 128
OPEN_FILES_WANTED: Final = 4096
SESSIONS_MAX: Final = 65_535
FEED_DESTINATIONS_MAX: Final = 16
HTTP_BODY_BYTES_MAX: Final = 1 << 20
TEXT_FILE_BYTES_MAX: Final = 1 << 29

# The journal on NATS.
NATS_SERVERS_MAX: Final = 16
NATS_MESSAGE_BYTES_MAX: Final = 1 << 18
NATS_MESSAGES_IN_FLIGHT_MAX: Final = 64  # Never raise it: a new leader blocks only this many old writes.
# When NATS has stored no write for this long:
NATS_HOLD_MS: Final = 50  # The leader stops reading requests.
NATS_RETRY_MS: Final = 500  # It is not ready, and resends its writes.
NATS_DISCONNECT_MS: Final = 3000  # It disconnects firms, so that they look for another leader.
