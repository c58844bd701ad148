from cube_protocol.reasons import Reason


class Rejection(Exception):
    """Rejects a request. It is raised before the request has changed anything."""

    def __init__(self, reason: Reason, why: str) -> None:
        super().__init__(why)
        self.reason = reason
        self.why = why
