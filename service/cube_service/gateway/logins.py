"""Who may log in, who is logged in, and who is locked out."""

from collections.abc import Callable
from typing import Final

from cube_protocol._native.packets import NS_PER_SECOND
from cube_protocol.stream import MIC, VERSION, Login, Status
from cube_service.base.limits import LOCKOUT_RECORDS_MAX, LOCKOUT_SECONDS
from cube_service.core.members.member_session import MemberSession
from cube_service.core.members.streams import Stream
from cube_service.gateway.throttle import Throttle

_LOCKOUT_NS: Final = LOCKOUT_SECONDS * NS_PER_SECOND
CONNECTIONS_PER_LOGIN_MAX: Final = 2  # They stand for Pillar's primary and backup addresses.


class PasswordCheck:
    """Holds the result of a password check. `right` is None while another thread works on the hash."""

    def __init__(self, right: bool | None) -> None:
        self.right = right
        self.wanted = True


class LoginPolicy:
    def __init__(self, check_password: Callable[[str, str], PasswordCheck], lockout: int) -> None:
        self.check_password = check_password  # It takes a username and a password.
        self.lockout = lockout  # This many logins, or session-level rejects, cause a lockout; 0 turns it off.


class Lockout:
    """Applies gateway specification 6.3 to one username at one address, so nobody elsewhere can lock a firm out."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._logins = 0
        self._rejects = 0
        self._locked_until_ns = 0

    def admit_login(self, now_ns: int) -> bool:
        if now_ns < self._locked_until_ns:
            return False
        self._logins += 1
        return not self._locks(self._logins, now_ns)

    def admit_reject(self, now_ns: int) -> bool:
        self._rejects += 1
        return not self._locks(self._rejects, now_ns)

    def _locks(self, count: int, now_ns: int) -> bool:
        if count != self._limit:
            return False
        self._logins, self._rejects, self._locked_until_ns = 0, 0, now_ns + _LOCKOUT_NS
        return True


class LoggedIn:
    """The callbacks by which a login reaches one of its connections."""

    def __init__(
        self, on_output: Callable[[], None], on_revoked: Callable[[], None], on_tg_free: Callable[[], None]
    ) -> None:
        self.on_output = on_output  # GT or REF has a new message.
        self.on_revoked = on_revoked  # The other connection has opened TG, which this one was writing.
        self.on_tg_free = on_tg_free  # The other connection has stopped writing.


class LoginSlot:
    """Holds one login's state. Its connections share one throttle, and reconnecting does not reset it."""

    def __init__(self, member: MemberSession, yesterday: Stream | None) -> None:
        self.member = member
        self.yesterday = yesterday  # This is the login's GT stream of the previous day.
        self.throttle = Throttle(member.throttle)
        self.connections: list[LoggedIn] = []
        self.writer: LoggedIn | None = None  # This is the connection that has TG open.

    @property
    def taken(self) -> bool:
        return len(self.connections) > 0

    def is_full(self) -> bool:
        return len(self.connections) >= CONNECTIONS_PER_LOGIN_MAX

    def join(self, connection: LoggedIn) -> None:
        self._set_connections([*self.connections, connection])

    def leave(self, connection: LoggedIn) -> None:
        self._set_connections([other for other in self.connections if other is not connection])

    def _set_connections(self, connections: list[LoggedIn]) -> None:
        self.connections = connections
        notify: Callable[[], None] | None = None
        if connections:  # A single connection is called directly, which saves a call for each answer.
            notify = connections[0].on_output if len(connections) == 1 else self._notify_all
        self.member.gt.on_release = self.member.ref.on_release = notify

    def _notify_all(self) -> None:
        for connection in self.connections:
            connection.on_output()

    def readable(self, stream_id: int) -> Stream | None:
        for source in self.member.gt, self.member.ref, self.yesterday:
            if source is not None and source.id == stream_id:
                return source
        return None


class Logins:
    def __init__(self, sessions: list[MemberSession], yesterday: dict[str, Stream], login_policy: LoginPolicy) -> None:
        self.slots = {member.username: LoginSlot(member, yesterday.get(member.username)) for member in sessions}
        self.login_policy = login_policy
        self._lockouts: dict[tuple[str, str], Lockout] = {}

    def lockout(self, username: str, host: str) -> Lockout:
        if (username, host) not in self._lockouts:
            if len(self._lockouts) >= LOCKOUT_RECORDS_MAX:
                del self._lockouts[next(iter(self._lockouts))]
            self._lockouts[username, host] = Lockout(self.login_policy.lockout)
        return self._lockouts[username, host]

    def check(self, login: Login, host: str, now_ns: int) -> tuple[Status, str]:
        """Checks everything but the password, and returns a status and a reason. The reason quotes no wrong field,
        since a client with its fields mixed up may have put its password there."""
        if login.version != VERSION:
            return Status.BAD_VERSION, f"the version is not {VERSION}"
        if login.mic != MIC:
            return Status.BAD_LOGIN, f"the MIC is not {MIC}"
        if login.username not in self.slots:
            return Status.BAD_LOGIN, "there is no session with that username"
        if not self.lockout(login.username, host).admit_login(now_ns):
            return Status.DENIAL_OF_SERVICE, f"{login.username} is locked out, for {LOCKOUT_SECONDS} seconds in all"
        return Status.OK, ""
