"""What the venue keeps for one login, whether or not it is connected."""

from cube_protocol._native.requests import OrderRequest
from cube_protocol.gateway import AckStatus, MpidConfiguration, SessionConfiguration, SessionConfigurationAck
from cube_protocol.stream import MIC, StreamType, stream_id
from cube_service.commands import Setup
from cube_service.engine.instruments import Instrument
from cube_service.engine.order import Order
from cube_service.gateway.reference import ReferenceData, ReferenceStream
from cube_service.gateway.streams import Stream
from cube_service.limits import QUANTITY_MAX, THROTTLE_WINDOW_MS


class Firm:
    def __init__(self, index: int, setup: Setup, reference: ReferenceData, grown: list[Stream]) -> None:
        session, number = setup.sessions[index], setup.session_number
        self.index = index
        self.username = session.username
        self.tg_id = stream_id(StreamType.TG, number, index + 1)
        self.tg_next_sequence = 1
        self.gt = Stream(stream_id(StreamType.GT, number, index + 1), grown)
        self.ref: Stream = ReferenceStream(stream_id(StreamType.REF, number, index + 1), grown, reference)
        self.accounts = [Account(self) for _ in session.mpids]
        self.account_by_mpid: dict[bytes, Account] = {}  # with either padding
        self.open_orders = 0
        self.strategies_listed = 0
        self.throttle = setup.throttle
        self.cancel_on_disconnect = session.cancel_on_disconnect
        self.throttle_preference = 0
        self.priority_update_subscription = 0
        self.configurations_accepted = 0
        # Of the request in hand.
        self.request_id = 0
        self.request_throttled = False
        for place, mpid in enumerate(session.mpids):
            for pad in b"\0", b" ":
                self.account_by_mpid[mpid.encode().ljust(4, pad)] = self.accounts[place]
            message = MpidConfiguration(time_ns=reference.time_ns, mpid=mpid, username=self.username)
            self.ref.publish(message.encode(), reference.time_ns)
        self._publish_configuration(AckStatus.UNSOLICITED, reference.time_ns)

    def configure(self, request: SessionConfiguration, now_ns: int) -> str:
        """Takes all of the request or none. Returns why it was refused, or nothing."""
        fault = self._fault_in(request)
        if not fault:
            self.cancel_on_disconnect = request.cancel_on_disconnect
            self.throttle_preference = request.throttle_preference
            self.priority_update_subscription = request.priority_update_subscription
            self.configurations_accepted += 1
        self._publish_configuration(AckStatus.REJECTED if fault else AckStatus.ACCEPTED, now_ns)
        return fault

    def _fault_in(self, request: SessionConfiguration) -> str:
        if request.username != self.username:
            return f"Username {request.username!a} is not this session's"
        if not self.cancel_on_disconnect <= request.cancel_on_disconnect <= 2:
            return f"CancelOnDisconnect is {self.cancel_on_disconnect}, and can only be raised, up to 2"
        if request.throttle_preference > 1:
            return f"ThrottlePreference {request.throttle_preference} is not 0 or 1"
        if request.self_trade_prevention != 1:
            return f"SelfTradePrevention {request.self_trade_prevention} is not supported; send 1"
        if request.priority_update_subscription > 1:
            return "repricing acks are not supported; send an OrderPriorityUpdateAckSubscription of 0 or 1"
        if request.bold_designation not in (0, 8):
            return f"BOLDDesignation {request.bold_designation} is not supported; send 0 or 8"
        return ""

    def _publish_configuration(self, status: int, now_ns: int) -> None:
        ack = SessionConfigurationAck(
            time_ns=now_ns,
            username=self.username,
            mic=MIC,
            cancel_on_disconnect=self.cancel_on_disconnect,
            throttle_preference=self.throttle_preference,
            throttle_window_ms=THROTTLE_WINDOW_MS,
            throttle_threshold=self.throttle,
            max_order_quantity=QUANTITY_MAX,
            priority_update_subscription=self.priority_update_subscription,
            ack_status=status,
        )
        self.ref.publish(ack.encode(), now_ns)


class Account:
    """One MPID on one login: the scope in which a ClOrdID is unique, and in which an order can be reached."""

    def __init__(self, firm: Firm) -> None:
        self.firm = firm
        self.tickets: dict[int, Ticket] = {}  # the open orders, by ClOrdID
        self.cross_ids: set[int] = set()


class Ticket(Order):
    """An order, with the firm's side of it."""

    def __init__(
        self, account: Account, request: OrderRequest, instrument: Instrument, side: int, rank: int, customer: bool
    ) -> None:
        # The engine's times in force have Pillar's numbers.
        super().__init__(instrument, side, rank, request.quantity, request.time_in_force, customer)
        self.account = account
        self.request = request
