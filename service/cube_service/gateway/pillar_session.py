"""The stream layer of one connection. Bytes go in through `receive` and come out of `drain_output`, with no I/O.

    new --Login--> password being checked --> logged in --any fault, silence, or the day's end--> closed

A firm that has logged in opens TG to write requests, and GT or REF to read. Each request that is in sequence goes to
the sequencer; a wrong sequence closes TG but not the connection. The session works in turns, so that no firm holds up
the others. A turn handles a bounded number of frames, stops at the throttle, and ends with one commit.

A login may have two connections, and one of them writes (gateway specification 1.3). Opening TG takes it from the
other. Cancel on disconnect applies whenever a connection stops writing, for any reason but the day's end.

The core writes the answers to the login's streams, connected or not. A reader is only a position among a stream's
released frames, so live reading and replay are the same thing, and a slow firm holds no memory.
"""

from collections.abc import Callable
from typing import Final

from cube_protocol import stream
from cube_protocol._native import requests
from cube_protocol._native.fields import MalformedMessage
from cube_protocol._native.frames import SEQ_MSG, FrameBuffer, read_sequenced, type_of
from cube_protocol._native.packets import NS_PER_SECOND
from cube_protocol._records import Message
from cube_protocol.gateway import ThrottlePreference
from cube_protocol.stream import Access, Status
from cube_service.base import limits
from cube_service.core.members.member_session import MemberSession
from cube_service.core.members.streams import Stream
from cube_service.core.risk.weights import weight_of
from cube_service.gateway.logins import Lockout, LoggedIn, Logins, LoginSlot, PasswordCheck
from cube_service.journal.session_commands import pack_disconnect, pack_request
from cube_service.schema import commands
from cube_service.sequencer.sequencer import Sequencer
from cube_service.sequencer.session import PeerSession

_SILENCE_NS: Final = limits.SILENCE_SECONDS_MAX * NS_PER_SECOND
_LOGIN_POLL_NS: Final = 5_000_000
# A firm that replaces one of its two connections may be heard to log in before it is heard to close. So a third login
# waits about 0.3 seconds for a close.
_CLOSE_POLLS_MAX: Final = 60
_JOURNAL_WAIT_NS: Final = 250_000_000
_WRITE_ACCESS: Final = Access.WRITE | Access.REJECT_WHEN_THROTTLED
_IN_USE: Final = int(Access.IN_USE)
_LOSSY_MODE: Final = 1  # It lets a venue skip messages, which this one never needs to do.
_HEARTBEAT: Final = stream.Heartbeat().encode()


class _Reader:
    def __init__(self, source: Stream, start: int, end: int) -> None:
        self.source = source
        self.position = start
        self.end = end

    def available_end(self) -> int:
        return min(self.source.next_sequence, self.end)


class PillarSession(PeerSession):
    def __init__(self, sequencer: Sequencer, logins: Logins, peer: str, on_output: Callable[[], None]) -> None:
        super().__init__()
        self._sequencer = sequencer
        self._clock_ns = sequencer.io.clock_ns
        self._logins = logins
        self._name = peer
        self._host = peer.rpartition(":")[0]
        self._lockout = Lockout(0)
        self._claimed: tuple[LoginSlot, PasswordCheck] | None = None
        self._close_polls = 0
        self._day_ended_ns = 0
        self._on_output = on_output
        self._frames = FrameBuffer(limits.FRAME_BYTES_MAX)
        self._slot: LoginSlot | None = None
        self._logged_in = LoggedIn(on_output, self._on_revoked, self._on_tg_free)
        self._readers: list[_Reader] = []
        self._replies: list[bytes] = []
        self._last_reply = b""
        self._throttled = False
        self._rejects_when_throttled = False
        self._answers = 0
        self._heartbeat_due_ns = 0  # It is set while a StreamAvail waits for the journal.
        self._heard_ns = self._received_ns = self._advertised_ns = self._clock_ns()

    def is_authenticated(self) -> bool:
        return self._slot is not None

    def receive(self, data: bytes) -> int:
        self._received_ns = self._clock_ns()
        self._frames.feed(data)
        return self.work()

    def work(self) -> int:
        resume_ns = 0
        try:
            resume_ns = self._handle_frames()
        except MalformedMessage as error:
            self._close(Status.BAD_MESSAGE, str(error))
        self._sequencer.commit(self._received_ns, self._answers)
        self._answers = 0
        if self._replies or self.closed:
            self._on_output()
        return resume_ns

    def tick(self, now_ns: int) -> None:
        slot = self._slot
        if self.closed:
            return
        if self._day_ended_ns:
            self.closed = now_ns - self._day_ended_ns > _SILENCE_NS
            self._on_output()
        elif now_ns - self._heard_ns > _SILENCE_NS:
            status, what = (Status.LOGIN_TIMEOUT, "login") if slot is None else (Status.HEARTBEAT_TIMEOUT, "heartbeat")
            self._close(status, f"no {what} within {limits.SILENCE_SECONDS_MAX} seconds")
            self._on_output()
        elif self._heartbeat_due_ns:
            if now_ns >= self._heartbeat_due_ns:  # A heartbeat shows the firm that the venue is waiting, not gone.
                self._heartbeat_due_ns = now_ns + NS_PER_SECOND
                self._replies.append(_HEARTBEAT)
                self._on_output()
        elif slot is not None and now_ns - self._advertised_ns >= NS_PER_SECOND:
            self._advertised_ns = now_ns - (now_ns - self._advertised_ns) % NS_PER_SECOND
            self._advertise(slot)

    def excuse(self, span_ns: int, now_ns: int) -> None:
        self._heard_ns = min(self._heard_ns + span_ns, now_ns)
        if self._day_ended_ns:
            self._day_ended_ns = min(self._day_ended_ns + span_ns, now_ns)

    def end_day(self) -> None:
        """Takes no more requests, and closes once the firm has been sent the day's last messages."""
        slot = self._slot
        self.closed = self.closed or slot is None or self._day_ended_ns != 0
        self._day_ended_ns = self._clock_ns()
        self._readers = [
            r for r in self._readers if not self.closed and slot is not None and r.source is slot.member.gt
        ]
        self._on_output()

    def drain_output(self, with_streams: bool = True) -> bytes:
        parts, self._replies = self._replies, []
        if with_streams:
            for reader in self._readers:
                end = min(reader.available_end(), reader.position + limits.REPLAY_MESSAGES_PER_TURN_MAX)
                if reader.position < end:
                    parts.append(reader.source.read(reader.position, end))
                    reader.position = end
            self._close_finished_streams(parts)
        if self.closed:
            parts.append(self._last_reply)
            self._last_reply, self._readers = b"", []
        return b"".join(parts)

    def has_backlog(self) -> bool:
        return any(reader.position < reader.available_end() for reader in self._readers)

    def _close_finished_streams(self, parts: list[bytes]) -> None:
        slot = self._slot
        if self._day_ended_ns and not self.has_backlog():
            self.closed = True
        elif slot is not None and slot.yesterday is not None:
            for reader in self._readers:
                if reader.source is slot.yesterday and reader.position == reader.source.next_sequence:
                    self._close_stream(slot, reader.source.id)
                    parts.append(stream.CloseResponse(stream=reader.source.id, status=Status.OK).encode())

    def connection_lost(self) -> None:
        slot, self._slot, self.closed = self._slot, None, True
        if self._claimed is not None:
            self._claimed[1].wanted = False
        if slot is not None:
            slot.leave(self._logged_in)
            self._log("disconnected")
            self._stop_writing(slot)

    def _start_writing(self, slot: LoginSlot) -> None:
        other, slot.writer = slot.writer, self._logged_in
        if other is not None and other is not self._logged_in:
            other.on_revoked()
            self._cancel_on_disconnect(slot.member)

    def _stop_writing(self, slot: LoginSlot) -> None:
        if slot.writer is not self._logged_in:
            return
        slot.writer = None
        self._cancel_on_disconnect(slot.member)
        for other in slot.connections:
            if other is not self._logged_in:
                other.on_tg_free()

    def _cancel_on_disconnect(self, member: MemberSession) -> None:
        if member.cancel_on_disconnect and not self._day_ended_ns:
            self._sequencer.run(commands.DISCONNECT, pack_disconnect(member.index))

    def _on_revoked(self) -> None:
        if self._slot is not None and not self.closed:
            self._log("TG is closed, because the login's other connection has opened it")
            self._reply(stream.CloseResponse(stream=self._slot.member.tg_id, status=Status.WRITE_PERMISSION_REVOKED))
            self._on_output()

    def _on_tg_free(self) -> None:
        if self._slot is not None and not self.closed and not self._day_ended_ns:
            self._advertised_ns = self._clock_ns()
            self._advertise(self._slot)

    def _handle_frames(self) -> int:
        taken = started_ns = 0
        if self._day_ended_ns:
            self._frames = FrameBuffer(limits.FRAME_BYTES_MAX)
        while not self.closed and (self._claimed is not None or self._frames.has_frame()):
            now_ns, slot = self._clock_ns(), self._slot
            if self._claimed is not None:
                claimed, right = self._claimed[0], self._claimed[1].right
                if right is None:
                    return now_ns + _LOGIN_POLL_NS
                if right and claimed.is_full() and self.has_socket and self._close_polls < _CLOSE_POLLS_MAX:
                    self._close_polls += 1
                    return now_ns + _LOGIN_POLL_NS
                self._admit(claimed, right, now_ns)
                continue
            started_ns = started_ns or now_ns
            if taken == limits.FRAMES_PER_TURN_MAX or now_ns - started_ns > limits.TURN_NS_MAX:
                return now_ns
            free_ns = 0 if slot is None else slot.throttle.admit(now_ns)
            if free_ns:
                self._throttled = True
                return free_ns
            taken += 1
            self._heard_ns = now_ns
            frame = self._frames.next_frame()
            if slot is None:
                self._log_in(frame, now_ns)
            elif type_of(frame) == SEQ_MSG:
                self._handle_request(slot, frame, now_ns)
            else:
                self._handle_control(slot, frame)
        self._throttled = False  # Throttling lasts until nothing is left to read (gateway specification 6.2).
        return 0

    def _log_in(self, frame: bytes, now_ns: int) -> None:
        if type_of(frame) != stream.Login.TYPE:
            self._close(Status.NOT_LOGGED_IN, f"frame {type_of(frame):#06x} came before a login")
            return
        login = stream.Login.decode(_sized(frame, stream.Login.SIZE))
        status, why = self._logins.check(login, self._host, now_ns)
        if status != Status.OK:
            self._close(status, why, login.username if login.username.isascii() else "")
            return
        check = self._logins.login_policy.check_password(login.username, login.password)
        self._claimed = self._logins.slots[login.username], check

    def _admit(self, slot: LoginSlot, password_is_right: bool, now_ns: int) -> None:
        self._claimed, username = None, slot.member.username
        if not password_is_right:
            self._close(Status.BAD_LOGIN, f"wrong password for {username}", username)
            return
        if slot.is_full():
            self._close(Status.ALREADY_LOGGED_IN, f"{username} is logged in on two other connections", username)
            return
        self._slot, self._lockout = slot, self._logins.lockout(username, self._host)
        slot.join(self._logged_in)
        self._name = f"{username} at {self._name}"
        self._log("logged in")
        self._reply(stream.LoginResponse(username=username, status=Status.OK))
        self._advertised_ns = now_ns
        self._advertise(slot)

    def _handle_request(self, slot: LoginSlot, frame: bytes, now_ns: int) -> None:
        member = slot.member
        stream_id, sequence, payload = read_sequenced(frame)
        payload = requests.well_formed(payload)
        if self._sequencer.core.day_is_over:  # `end_day` follows once the journal confirms the day's end.
            return
        if stream_id != member.tg_id:
            self._reject_write(stream_id, Status.BAD_STREAM, f"stream {stream_id:#x} is not this session's TG")
        elif slot.writer is not self._logged_in:
            self._reject_write(stream_id, Status.STREAM_NOT_OPEN, "TG is not open")
        elif sequence != member.tg_next_sequence:
            why = f"sequence {sequence} came where {member.tg_next_sequence} was due, so TG is closed"
            self._reject_write(stream_id, Status.OUT_OF_SEQUENCE, why)
            self._stop_writing(slot)
        else:
            state = commands.NOT_THROTTLED
            if self._throttled:
                state = commands.THROTTLED_REJECT if self._rejects_when_throttled else commands.THROTTLED
            configurations = member.configurations_accepted
            self._sequencer.submit(commands.REQUEST, now_ns, pack_request(member.index, state, payload))
            if member.configurations_accepted != configurations:
                self._rejects_when_throttled = member.throttle_preference == ThrottlePreference.REJECT
            if type_of(payload) == requests.RISK_LIMIT_UPDATE:
                behaviour = self._sequencer.core.engine.rulebook.behaviour
                slot.throttle.weigh(weight_of(payload) if behaviour.takes_risk_requests else 0, now_ns)
            if type_of(payload) != requests.SEQUENCED_FILLER:
                self._answers += 1

    def _reject_write(self, stream_id: int, status: Status, why: str) -> None:
        self._log(f"message dropped: {why}")
        self._reply(stream.CloseResponse(stream=stream_id, status=status))
        self._count_reject()

    def _count_reject(self) -> None:
        if not self._lockout.admit_reject(self._clock_ns()):
            why = f"too many rejected frames; locked out for {limits.LOCKOUT_SECONDS} seconds"
            self._close(Status.DENIAL_OF_SERVICE, why)

    def _handle_control(self, slot: LoginSlot, frame: bytes) -> None:
        kind, member = type_of(frame), slot.member
        if kind == stream.Heartbeat.TYPE:
            _sized(frame, stream.Heartbeat.SIZE)
        elif kind == stream.Open.TYPE:
            request = stream.Open.decode(_sized(frame, stream.Open.SIZE))
            status, why = self._open(slot, request)
            access = 0 if why else request.access
            self._reply(stream.OpenResponse(stream=request.stream, status=status, access=access))
            if why:
                self._log(f"open refused: {why}")
                self._count_reject()
            elif request.stream == member.tg_id:
                self._start_writing(slot)
        elif kind == stream.Close.TYPE:
            stream_id = stream.Close.decode(_sized(frame, stream.Close.SIZE)).stream
            self._reply(stream.CloseResponse(stream=stream_id, status=self._close_stream(slot, stream_id)))
            if stream_id == member.tg_id:
                self._stop_writing(slot)
        elif kind == stream.Login.TYPE:
            self._reply(stream.LoginResponse(username=member.username, status=Status.ALREADY_LOGGED_IN))
            self._count_reject()
        else:
            raise MalformedMessage(f"a firm sends no frame of type {kind:#06x}")

    def _open(self, slot: LoginSlot, request: stream.Open) -> tuple[Status, str]:
        member, source = slot.member, slot.readable(request.stream)
        if source is None and request.stream != member.tg_id:
            return Status.BAD_STREAM, f"stream {request.stream:#x} is not one of this session's"
        if request.mode > _LOSSY_MODE:
            return Status.BAD_MESSAGE, f"mode {request.mode} is not supported; send 0, or 1 for lossy"
        if source is None:
            access = request.access & ~_IN_USE  # A firm may send back the access that StreamAvail gave.
            if access not in (Access.WRITE, _WRITE_ACCESS):
                return Status.NO_PERMISSION, f"TG is opened with access 2 or 6, not {request.access}"
            if request.start != member.tg_next_sequence:
                return Status.OUT_OF_SEQUENCE, f"TG goes on at {member.tg_next_sequence}, not {request.start}"
            self._rejects_when_throttled = access == _WRITE_ACCESS
            return Status.OK, ""
        if request.access != Access.READ:
            return Status.NO_PERMISSION, f"GT and REF are opened with access 1, not {request.access}"
        if not 1 <= request.start <= min(source.next_sequence, request.end):
            why = f"start {request.start} is not from 1 to {source.next_sequence}, or is after the end"
            return Status.OUT_OF_SEQUENCE, why
        self._close_stream(slot, source.id)
        self._readers.append(_Reader(source, request.start, request.end))
        return Status.OK, ""

    def _close_stream(self, slot: LoginSlot, stream_id: int) -> Status:
        if stream_id == slot.member.tg_id:
            was_open = slot.writer is self._logged_in
        elif slot.readable(stream_id) is not None:
            others = [reader for reader in self._readers if reader.source.id != stream_id]
            was_open, self._readers = len(others) < len(self._readers), others
        else:
            return Status.BAD_STREAM
        return Status.OK if was_open else Status.STREAM_NOT_OPEN

    def _advertise(self, slot: LoginSlot) -> None:
        """Sends each StreamAvail. TG's confirms the requests so far, so it waits for the journal like an answer."""
        member = slot.member
        tg_next_sequence = member.tg_next_sequence
        tg_access = int(_WRITE_ACCESS) | (0 if slot.writer is None or slot.writer is self._logged_in else _IN_USE)
        self._heartbeat_due_ns = self._advertised_ns + _JOURNAL_WAIT_NS

        def send() -> None:
            self._heartbeat_due_ns = 0
            for stream_id, next_sequence, access in [
                (member.tg_id, tg_next_sequence, tg_access),
                (member.gt.id, member.gt.next_sequence, Access.READ),
                (member.ref.id, member.ref.next_sequence, Access.READ),
            ]:
                self._reply(stream.StreamAvail(stream=stream_id, next_sequence=next_sequence, access=access))
            self._on_output()

        self._sequencer.when_safe(send)

    def _close(self, status: Status, why: str, username: str = "") -> None:
        if self._slot is not None:
            username = self._slot.member.username
        self.closed = True
        self._last_reply = stream.LoginResponse(username=username, status=status).encode()
        self._log(f"connection closed with status {int(status)}: {why}")

    def _reply(self, message: Message) -> None:
        self._replies.append(message.encode())

    def _log(self, text: str) -> None:
        self._sequencer.io.log(f"{self._name}: {text}")


def _sized(frame: bytes, size: int) -> bytes:
    if len(frame) != size:
        raise MalformedMessage(f"frame {type_of(frame):#06x} has {len(frame)} bytes, not {size}")
    return frame
