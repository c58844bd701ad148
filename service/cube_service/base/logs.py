"""Writes the log as text or JSON. docs/operating/monitoring.md lists the fields of the JSON."""

import io
import json
import logging
import os
import sys
import threading
from datetime import UTC, datetime
from enum import StrEnum
from types import TracebackType
from typing import TextIO

log = logging.getLogger("cube")

_FORMAT_VARIABLE = "_CUBE_LOG_FORMAT"  # Only the venue sets it, for its children.
_TEXT = logging.Formatter("%(asctime)s %(levelname)s %(message)s")


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage().rstrip(),
        }
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields)  # This is ASCII, so no message can break the line.


class _JsonStderr(io.TextIOBase):
    """Stands in for `sys.stderr`, for what is printed and not logged, such as the reason for a refused start."""

    def __init__(self, real: TextIO) -> None:
        self._original = real
        self._unfinished = ""

    def write(self, text: str) -> int:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in filter(str.strip, lines):
            # This bypasses the handler, which reports its own faults here.
            self._original.write(_line("stderr", logging.ERROR, line))
        return len(text)

    def flush(self) -> None:
        self.write("\n")


def start_logging(form: LogFormat) -> None:
    os.environ[_FORMAT_VARIABLE] = form
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if form is LogFormat.JSON else _TEXT)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    if form is LogFormat.JSON and sys.stderr is not None:
        sys.stderr = _JsonStderr(sys.stderr)
        logging.captureWarnings(True)
        # Each traceback becomes one JSON object, not one a line.
        sys.excepthook = _log_crash
        threading.excepthook = lambda args: log.error("a thread failed", exc_info=args.exc_value)
        sys.unraisablehook = lambda args: log.error("an exception was ignored", exc_info=args.exc_value)


def log_like_the_venue() -> None:
    """Starts logging in a child that shares the venue's standard error."""
    start_logging(LogFormat(os.environ.get(_FORMAT_VARIABLE, LogFormat.TEXT)))


def warn_after_fork(message: str) -> None:
    """Takes no lock, which a thread of the parent may have held, and flushes none of the parent's buffers."""
    os.write(2, _line(log.name, logging.WARNING, message).encode(errors="backslashreplace"))


def _line(logger: str, level: int, message: str) -> str:
    formatter = _JsonFormatter() if isinstance(sys.stderr, _JsonStderr) else _TEXT
    return formatter.format(logging.LogRecord(logger, level, "", 0, message, None, None)) + "\n"


def _log_crash(_: type[BaseException], error: BaseException, __: TracebackType | None) -> None:
    log.critical("process %d ends on an unexpected error", os.getpid(), exc_info=error)
