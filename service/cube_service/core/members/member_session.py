"""What the venue keeps for one login, whether or not it is connected."""

from typing import Final

from mypy_extensions import i64

from cube_protocol import gateway
from cube_protocol._native.quotes import BulkQuoteRequest, QuoteRequest
from cube_protocol._native.requests import COMPLEX_ONLY, EXPOSED, OrderRequest
from cube_protocol.gateway import AckStatus, CancelOnDisconnect, SessionConfiguration, SessionType, ThrottlePreference
from cube_protocol.instructions import NO_BOLD, Capacity
from cube_protocol.reasons import Reason
from cube_protocol.stream import MIC, StreamType, stream_id
from cube_service.base.limits import OPEN_ORDERS_PER_SESSION_MAX, THROTTLE_WINDOW_MS
from cube_service.core.members.instructions import handling_for
from cube_service.core.members.market_makers import Appointment, MarketMaker
from cube_service.core.members.reference_data import ReferenceData, ReferenceStream
from cube_service.core.members.streams import Stream
from cube_service.engine.handling import Handling
from cube_service.engine.instruments import Instrument
from cube_service.engine.order import CANCEL_BOTH, DAY, NO_PREVENTION, Order
from cube_service.engine.reject import Rejection
from cube_service.journal.output_log import OutputFile
from cube_service.schema.catalog import MARKET_ID
from cube_service.schema.commands import MarketMakerSetup, SessionSetup
from cube_service.schema.revisions import Behaviour

_CUSTOMER: Final = int(Capacity.CUSTOMER)
_CANCEL_ALL: Final = int(CancelOnDisconnect.DAY_AND_GTX)
_ALL_UPDATES: Final = int(gateway.PriorityUpdates.REFILLS_AND_REPRICING)
_BOLD_DEFAULTS: Final = (4, 5, 6, 7)


class MemberSession:
    def __init__(
        self,
        index: int,
        day: int,
        session: SessionSetup,
        throttle: int,
        reference: ReferenceData,
        output_file: OutputFile,
        dirty: list[Stream],
        behaviour: Behaviour,
    ) -> None:
        self.behaviour = behaviour
        self.index = index
        self.session = session
        self.username = name = session.username
        self.clearing_number = _clearing_field(session)
        partition = reference.catalog.partition
        self.deal_prefix: int = partition.system_id() << 8 | MARKET_ID << 16  # See gateway specification 5.3.
        self.tg_id, gt_id, ref_id = [
            stream_id(kind, day, index + 1, partition.number) for kind in (StreamType.TG, StreamType.GT, StreamType.REF)
        ]
        self.tg_next_sequence = 1
        self.gt = Stream(f"{name}.gt", gt_id, output_file, dirty)
        self.ref: Stream = ReferenceStream(f"{name}.ref", ref_id, output_file, dirty, reference)
        self.accounts = [MpidAccount(self, mpid) for mpid in sorted(session.mpids)]
        self.open_order_count = 0
        self.strategies_listed = 0
        self.throttle = throttle
        self.is_market_maker = len(session.market_makers) > 0
        self.aon_notice_given = session.aon_notice_given
        self.cancel_on_disconnect = _CANCEL_ALL if self.is_market_maker else session.cancel_on_disconnect
        self.self_trade_prevention = session.self_trade_prevention
        self.configured_quantity_max = session.max_order_quantity
        self.operators_quantity_max: int | None = None
        self.throttle_preference = int(ThrottlePreference.QUEUE)
        self.priority_update_subscription = 0
        self.configurations_accepted = 0
        # These three describe the request that is being handled.
        self.request_id = 0
        self.request_throttled = False
        self.request_over_throttle = False  # It was throttled, and the firm prefers a reject to a wait.
        self._reference = reference
        self._last_mpid, self._last_account = self.accounts[0].mpid.encode().ljust(4), self.accounts[0]
        self._account_by_mpid = {  # Both paddings are keys.
            account.mpid.encode().ljust(4, pad): account for account in self.accounts for pad in (b"\0", b" ")
        }

    def publish_reference_data(
        self, others: list[MarketMakerSetup], market_makers: dict[tuple[str, str], MarketMaker], now_ns: int
    ) -> None:
        for mpid in self.session.mpids:
            message = gateway.MpidConfiguration(time_ns=now_ns, mpid=mpid, username=self.username)
            self.ref.publish(message.encode(), now_ns)
        self.add_mmids(self.session.market_makers + others, market_makers, now_ns)
        self._publish_configuration(AckStatus.UNSOLICITED, now_ns)

    def add_mmids(
        self, makers: list[MarketMakerSetup], market_makers: dict[tuple[str, str], MarketMaker], now_ns: int
    ) -> None:
        """A market maker's session takes those that belong to its MPIDs, and that it does not have yet."""
        for maker in makers if self.is_market_maker else []:
            account = self._account_by_mpid.get(maker.mpid.encode().ljust(4))
            if account is not None and maker.mmid.encode().ljust(10) not in account.appointments:
                self._appoint(maker, market_makers.setdefault((maker.mpid, maker.mmid), MarketMaker()), now_ns)

    def apply_settings(self, session: SessionSetup, throttle: int, now_ns: int) -> None:
        """Applies the settings at a restart. A value that the firm set stays, unless its setting has changed."""
        old, self.session = self.session, session
        self.clearing_number = _clearing_field(session)
        if session.cancel_on_disconnect != old.cancel_on_disconnect and not self.is_market_maker:
            self.cancel_on_disconnect = session.cancel_on_disconnect
        if session.self_trade_prevention != old.self_trade_prevention:
            self.self_trade_prevention = session.self_trade_prevention
        self.aon_notice_given, self.configured_quantity_max = session.aon_notice_given, session.max_order_quantity
        if session != old or throttle != self.throttle:
            self.throttle = throttle
            self._publish_configuration(AckStatus.UNSOLICITED, now_ns)

    def limit_quantity(self, most: int | None, now_ns: int) -> None:
        self.operators_quantity_max = most
        self._publish_configuration(AckStatus.UNSOLICITED, now_ns)

    def quantity_max(self) -> int:
        return self.operators_quantity_max or self.configured_quantity_max

    def account(self, mpid: bytes, reason: Reason = Reason.INVALID_MPID) -> "MpidAccount":
        if mpid != self._last_mpid:  # Remembering the last MPID saves hashing it.
            account = self._account_by_mpid.get(mpid)
            if account is None:
                raise Rejection(reason, f"MPID {text_of(mpid)!a} is not one of this session's")
            self._last_mpid, self._last_account = mpid, account
        return self._last_account

    def check_room(self, new_orders: int) -> None:
        if self.request_over_throttle:
            raise Rejection(Reason.THROTTLE_REJECT, f"the session sent over {self.throttle} messages in 100 ms")
        if self.open_order_count + new_orders > OPEN_ORDERS_PER_SESSION_MAX:
            raise Rejection(Reason.SYSTEM_FULL, f"a session may have {OPEN_ORDERS_PER_SESSION_MAX:,} open orders")

    def configure(self, request: SessionConfiguration, now_ns: int) -> str:
        """Applies all of the request or none of it. Returns why it was rejected, or an empty string."""
        fault = self._fault_in(request)
        if not fault:
            self.cancel_on_disconnect = request.cancel_on_disconnect
            self.throttle_preference = request.throttle_preference
            self.self_trade_prevention = request.self_trade_prevention
            self.priority_update_subscription = request.priority_update_subscription
            self.configurations_accepted += 1
        self._publish_configuration(AckStatus.REJECTED if fault else AckStatus.ACCEPTED, now_ns)
        return fault

    def _appoint(self, maker: MarketMakerSetup, shared: MarketMaker, now_ns: int) -> None:
        account = self.account(maker.mpid.encode().ljust(4))
        appointment = Appointment(len(account.appointments), shared, set(maker.underlyings))
        for pad in b"\0", b" ":
            account.appointments[maker.mmid.encode().ljust(10, pad)] = appointment
        mmid = gateway.MmidConfiguration(time_ns=now_ns, market_maker=maker.mmid, username=self.username)
        self.ref.publish(mmid.encode(), now_ns)
        for row in self._reference.catalog.underlyings:
            if row.index in appointment.underlyings:
                message = gateway.AppointmentReference(
                    time_ns=now_ns, underlying=row.index, symbol=row.symbol, market_maker=maker.mmid, mpid=maker.mpid
                )
                self.ref.publish(message.encode(), now_ns)

    def _fault_in(self, request: SessionConfiguration) -> str:
        if request.username != self.username:
            return f"Username {request.username!a} is not this session's"
        if not self.cancel_on_disconnect <= request.cancel_on_disconnect <= _CANCEL_ALL:
            return f"CancelOnDisconnect is {self.cancel_on_disconnect}, and can only be raised, up to 2"
        if request.throttle_preference > ThrottlePreference.REJECT:
            return f"ThrottlePreference {request.throttle_preference} is not 0 or 1"
        if not NO_PREVENTION <= request.self_trade_prevention <= CANCEL_BOTH:
            return f"SelfTradePrevention {request.self_trade_prevention} is not supported; send 1 to 4"
        takes_all = self.behaviour.every_session_configuration_is_taken
        most = _ALL_UPDATES if takes_all else _ALL_UPDATES - 1
        if request.priority_update_subscription > most:
            return f"OrderPriorityUpdateAckSubscription {request.priority_update_subscription} is not 0 to {most}"
        # A BOLD default must not void the other settings. The ack tells the firm that the session still has none.
        if request.bold_designation not in (0, NO_BOLD) and not (
            takes_all and request.bold_designation in _BOLD_DEFAULTS
        ):
            return f"BOLDDesignation {request.bold_designation} is not supported; send 0 or 8"
        return ""

    def _publish_configuration(self, status: int, now_ns: int) -> None:
        ack = gateway.SessionConfigurationAck(
            time_ns=now_ns,
            session_type=SessionType.MARKET_MAKER if self.is_market_maker else SessionType.CUSTOMER,
            username=self.username,
            mic=MIC,
            cancel_on_disconnect=self.cancel_on_disconnect,
            throttle_preference=self.throttle_preference,
            throttle_window_ms=THROTTLE_WINDOW_MS,
            throttle_threshold=self.throttle,
            max_order_quantity=self.quantity_max(),
            self_trade_prevention=self.self_trade_prevention,
            priority_update_subscription=self.priority_update_subscription,
            ack_status=status,
        )
        self.ref.publish(ack.encode(), now_ns)


class MpidAccount:
    """One MPID on one login. A ClOrdID is unique within it, and refers only to its orders."""

    def __init__(self, member: MemberSession, mpid: str) -> None:
        self.member = member
        self.mpid = mpid
        self.orders: dict[int, MemberOrder] = {}  # It holds the open orders by ClOrdID.
        self.quotes: dict[int, QuoteSide] = {}  # The key is `quote_key`.
        self.cross_ids: set[int] = set()
        self.appointments: dict[bytes, Appointment] = {}  # The key is the MMID, with either padding.

    def appointment(self, mmid: bytes) -> Appointment:
        appointment = self.appointments.get(mmid)
        if appointment is None:
            raise Rejection(Reason.INVALID_MMID, f"MMID {text_of(mmid)!a} is not one of {self.mpid}'s on this session")
        return appointment

    def check_client_id(self, client_id: int) -> None:
        if client_id == 0:
            raise Rejection(Reason.INVALID_CL_ORD_ID, "ClOrdID must not be 0")
        if client_id in self.orders:
            raise Rejection(Reason.INVALID_CL_ORD_ID, f"ClOrdID {client_id} belongs to an open order")

    def open_orders(self) -> "list[MemberOrder]":
        return [*self.orders.values(), *self.quotes.values()]


class MemberOrder(Order):
    """An order or a quote in the engine, with the account and the request that it came from."""

    def __init__(
        self,
        account: MpidAccount,
        instrument: Instrument,
        side: int,
        rank: int,
        quantity: int,
        time_in_force: int,
        customer: bool,
    ) -> None:
        super().__init__(instrument, side, rank, quantity, time_in_force, customer)
        self.account = account
        self.bulk_cancel_id = 0  # This is the ClOrdID of the Bulk Cancel that selected it.

    @property
    def request(self) -> OrderRequest:
        raise NotImplementedError

    def apply_instructions(self, self_trade_type: int) -> None:
        """The request must have been validated. A type of 0 selects the session's setting."""
        self.prevention = self_trade_type or self.account.member.self_trade_prevention
        if self.prevention != NO_PREVENTION:
            request, self.mpid = self.request, self.account.mpid
            self.sub_id = None if request.terms.sub_id_indicator else text_of(request.sub_id)

    def open(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class ClientOrder(MemberOrder):
    def __init__(
        self, account: MpidAccount, request: OrderRequest, instrument: Instrument, side: int, rank: int
    ) -> None:
        terms = request.terms
        super().__init__(
            account, instrument, side, rank, request.quantity, terms.time_in_force, terms.capacity == _CUSTOMER
        )
        self._request = request

    @property
    def request(self) -> OrderRequest:
        return self._request

    def apply_instructions(self, self_trade_type: int) -> None:
        terms = self._request.terms
        if not self._request.cross_role:
            self.all_or_none, self.wants_coa = terms.all_or_none, terms.extended_exec_inst != 0
            self.complex_only = terms.routing_inst == COMPLEX_ONLY
            member = self.account.member
            reports_repricing = member.priority_update_subscription == _ALL_UPDATES
            may_need_handling = terms.needs_handling or reports_repricing or len(self._request.add_on) > 0
            if may_need_handling and member.behaviour.everyday_instructions:
                self.handling = handling_for(self, self._request, reports_repricing)
            super().apply_instructions(self_trade_type)

    def open(self) -> None:
        account, request = self.account, self.request
        account.member.open_order_count += 1
        account.orders[request.client_id] = self
        if request.cross_role == EXPOSED:
            account.cross_ids.add(request.cross_id)

    def close(self) -> None:
        account, request = self.account, self.request
        account.member.open_order_count -= 1
        del account.orders[request.client_id]
        if request.cross_role == EXPOSED:
            account.cross_ids.remove(request.cross_id)


class QuoteSide(MemberOrder):
    def __init__(
        self,
        account: MpidAccount,
        bulk: BulkQuoteRequest,
        row: QuoteRequest,
        key: int,
        series: Instrument,
        side: int,
        rank: int,
    ) -> None:
        super().__init__(account, series, side, rank, row.quantity, DAY, False)
        self._request: OrderRequest | None = None
        self.bulk = bulk
        self.row = row
        self.key = key
        self.is_cancelled_by_alert = False  # A Risk Control Alert reports its cancel, so it gets no report of its own.
        if row.quote_type:
            self.handling = Handling(rank)
            self.handling.reprices = True

    @property
    def request(self) -> OrderRequest:
        """It is built on demand, since most quotes are replaced before they need it."""
        if self._request is None:
            self._request = self.bulk.as_order(self.row)
        return self._request

    def open(self) -> None:
        self.account.member.open_order_count += 1
        self.account.quotes[self.key] = self

    def close(self) -> None:
        self.account.member.open_order_count -= 1
        del self.account.quotes[self.key]


def quote_key(appointment: Appointment, quote: QuoteRequest) -> int:
    """An MMID has one quote on each side of a series, on each session."""
    return i64(appointment.number) << 34 | i64(quote.side) << 32 | quote.symbol


def _clearing_field(session: SessionSetup) -> bytes:
    return session.clearing_number.encode().ljust(5, b"\0") if session.clearing_number else b""


def text_of(field: bytes) -> str:
    return field.decode("latin-1").rstrip("\0 ")
