"""Every limit of the venue. docs/operations.md says what happens at each."""

from typing import Final

# Pillar's own.
QUANTITY_MAX: Final = 999_999
SERIES_PRICE_CENTS_MAX: Final = 999_999
NET_PRICE_CENTS_MAX: Final = 21_474_836
LEGS_MAX: Final = 12
QUOTES_PER_MESSAGE_MAX: Final = 20
RATIO_MAX: Final = 65_535
THROTTLE_WINDOW_MS: Final = 100
SILENCE_SECONDS_MAX: Final = 5

# The engine.
RESPONSES_PER_AUCTION_MAX: Final = 10_000
ALL_OR_NONE_PER_SIDE_MAX: Final = 200  # resting in one series
LEG_SEARCH_STEPS_MAX: Final = 100_000  # for all the prices of one auction or incoming order
LEG_SEARCH_STEPS_MIN: Final = 300  # for each price, even after that

# The gateway.
OPEN_ORDERS_PER_SESSION_MAX: Final = 250_000
STRATEGIES_PER_SESSION_MAX: Final = 20_000
BLOCKED_GROUPS_PER_MMID_MAX: Final = 10_000
CONNECTIONS_MAX: Final = 900  # under the usual limit of 1,024 open files
FRAME_BYTES_MAX: Final = 1024
FRAMES_PER_TURN_MAX: Final = 64
REPLAY_MESSAGES_PER_TURN_MAX: Final = 256
UNSENT_BYTES_MAX: Final = 1 << 20
LOG_LINES_PER_SECOND_MAX: Final = 1000

# Operations.
SESSIONS_MAX: Final = 65_535
FEED_DESTINATIONS_MAX: Final = 16
HTTP_BODY_BYTES_MAX: Final = 1 << 20
TEXT_FILE_BYTES_MAX: Final = 1 << 29
