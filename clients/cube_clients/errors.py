"""The errors that the clients raise."""

from typing import Any

from cube_protocol.gateway import Reject
from cube_protocol.reasons import describe
from cube_protocol.stream import Status


class _Picklable(Exception):
    """Pickles without calling `__init__`, whose arguments differ from `args`, so that it can leave a worker process."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.args), vars(self)


def _rebuild(kind: type[Exception], args: tuple[Any, ...]) -> Exception:
    error = kind.__new__(kind)
    error.args = args
    return error


class Rejected(_Picklable):
    """The venue turned a request down. `reason` is Pillar's code; the venue's log has the details."""

    def __init__(self, reject: Reject) -> None:
        super().__init__(f"rejected with {describe(reject.reason)}")
        self.reject = reject
        self.reason = reject.reason


class ConnectionLost(ConnectionError):
    """The session has ended. Orders that were open may still be open at the venue."""


class VenueBehind(ConnectionLost):
    """The venue lacks what the client has already seen. It may be a leader that does not know it was replaced."""


class LoginFailed(_Picklable, ConnectionError):
    def __init__(self, username: str, status: int) -> None:
        super().__init__(f"the login of {username} failed with status {describe_status(status)}")
        self.status = status


class OperatorError(_Picklable):
    """The HTTP API refused a command. `status` is the HTTP status."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(f"HTTP {status}: {text}")
        self.status = status


def describe_status(status: int) -> str:
    names = {int(known): known.name.lower().replace("_", " ") for known in Status}
    return f"{status} ({names[status]})" if status in names else str(status)
