"""A log for the lines that firms can cause, so that a flood of rejects cannot fill the disk."""

import logging

from cube_service.base.limits import LOG_LINES_PER_SECOND_MAX

log = logging.getLogger("cube")


class LimitedLog:
    def __init__(self) -> None:
        self._lines = 0

    def write(self, line: str) -> None:
        self._lines += 1
        if self._lines <= LOG_LINES_PER_SECOND_MAX:
            log.info("%s", line)

    def next_second(self) -> None:
        if self._lines > LOG_LINES_PER_SECOND_MAX:
            log.warning("%d more lines in the last second were left out", self._lines - LOG_LINES_PER_SECOND_MAX)
        self._lines = 0
