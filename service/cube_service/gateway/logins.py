"""Who may log in, and who is logged in."""

from hmac import compare_digest

from cube_protocol.stream import MIC, VERSION, Login, Status
from cube_service.gateway.firm import Firm
from cube_service.gateway.throttle import Throttle


class Seat:
    """One login. Its throttle outlasts a connection, so that reconnecting gains nothing."""

    def __init__(self, firm: Firm, password: str) -> None:
        self.firm = firm
        self.password = password.encode()
        self.throttle = Throttle(firm.throttle)
        self.taken = False


class Logins:
    def __init__(self, firms: list[Firm], passwords: dict[str, str]) -> None:
        self.seats = {firm.username: Seat(firm, passwords[firm.username]) for firm in firms}

    def check(self, login: Login) -> tuple[Status, str]:
        """The answer to a login, and for the log the reason for a refusal."""
        seat = self.seats.get(login.username)
        if login.version != VERSION:
            return Status.BAD_VERSION, f"version {login.version!a} is not {VERSION}"
        if login.mic != MIC:
            return Status.BAD_LOGIN, f"MIC {login.mic!a} is not {MIC}"
        if seat is None:
            return Status.BAD_LOGIN, f"there is no session {login.username!a}"
        if not compare_digest(login.password.encode(), seat.password):
            return Status.BAD_LOGIN, f"wrong password for {login.username}"
        if seat.taken:
            return Status.ALREADY_LOGGED_IN, f"{login.username} is logged in on another connection"
        return Status.OK, ""
