"""Handles Bulk Cancel, with a market maker's block and unblock (gateway specification 7.8)."""

from decimal import Decimal
from typing import Final

import msgspec

from cube_protocol._native.requests import padded
from cube_protocol.gateway import AckType, BulkAction, BulkCancel, BulkCancelBySubId, CancelAck, CancelScope, RejectType
from cube_protocol.instructions import Capacity, Side
from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import MemberOrder, MemberSession, MpidAccount, QuoteSide, text_of
from cube_service.core.outputs import Outputs
from cube_service.engine.engine import Engine
from cube_service.engine.instruments import Strategy
from cube_service.engine.order import AT_THE_OPENING, DAY, GTX, Order, arrival
from cube_service.engine.reject import Rejection

_MARKET_MAKER: Final = int(Capacity.MARKET_MAKER)
_BLOCKING: Final = (BulkAction.BLOCK_AND_CANCEL, BulkAction.UNBLOCK)


class BulkCancels:
    def __init__(self, engine: Engine, outputs: Outputs, accounts: dict[str, list[MpidAccount]]) -> None:
        self._engine = engine
        self._outputs = outputs
        self._accounts = accounts  # The key is the MPID.

    def handle(self, member: MemberSession, message: BulkCancel | BulkCancelBySubId) -> None:
        request, sub_id = (message, "") if isinstance(message, BulkCancel) else (_widen(message), message.sub_id)
        mpid = padded(request.mpid, 4)
        try:
            account = member.account(mpid)
            account.check_client_id(request.client_id)
            if member.is_market_maker and request is not message:
                raise Rejection(Reason.INVALID_BULK_CANCEL, "a market maker's session sends type 0x0223, not 0x0224")
            self._check(account, request)
            accounts = self._targets(account, request)
            if request.action in _BLOCKING:
                self._change_blocks(account, request)
        except Rejection as rejection:
            self._outputs.rejected(member, rejection, RejectType.BULK_CANCEL, request.symbol, mpid, request.client_id)
            return
        member.gt.publish(_ack(request, member.request_throttled, self._outputs.now_ns), self._outputs.now_ns)
        scope = _Scope(request, sub_id, member.is_market_maker, request.symbol in self._engine.directory.chains)
        orders: list[Order] = []
        for target in accounts:
            for order in target.open_orders():
                if scope.reaches(order):
                    order.bulk_cancel_id = request.client_id
                    orders.append(order)
        self._engine.cancel(sorted(orders, key=arrival), Reason.FIRM_BULK_CANCEL)

    def _check(self, account: MpidAccount, request: BulkCancel) -> None:
        directory, blocking = self._engine.directory, request.action in _BLOCKING
        if request.symbol and request.symbol not in directory.chains and request.symbol not in directory.instruments:
            if owner := directory.partition.other_owner_of_underlying(request.symbol):
                raise directory.wrong_partition(f"underlying {request.symbol}", owner)
            unlisted = Rejection(Reason.INVALID_SYMBOL_SERIES, f"SymbolID {request.symbol} is not listed")
            raise directory.misrouted(request.symbol, unlisted)
        if request.side > (0 if blocking else Side.SELL):
            raise Rejection(Reason.INVALID_SIDE, "Side is 0, 1 or 2, and only 0 with a block or an unblock")
        if not account.member.is_market_maker:
            _check_no_market_maker_fields(request)
            return
        if request.action > BulkAction.UNBLOCK or (
            request.scope == CancelScope.QUOTES and request.action and not blocking
        ):
            raise Rejection(Reason.INVALID_BULK_ACTION, "BulkAction is 0 to 5, and 0, 4 or 5 with a CancelScope of 1")
        if request.scope > CancelScope.BOTH:
            raise Rejection(Reason.INVALID_CANCEL_SCOPE, f"CancelScope {request.scope} is not 0, 1 or 2")
        if not request.sent_ns:
            raise Rejection(Reason.INVALID_MM_SENT_TIME, "MMSentTime must be given")
        if request.market_maker or blocking:
            account.appointment(padded(request.market_maker, 10))
        if blocking and request.group_id and request.symbol not in directory.chains:
            raise Rejection(Reason.INVALID_SYMBOL_SERIES, "to block or unblock a group, SymbolID must be an underlying")

    def _targets(self, account: MpidAccount, request: BulkCancel) -> list[MpidAccount]:
        member = account.member
        if request.action == BulkAction.UNBLOCK:
            return []
        if request.target_username not in ("", member.username):
            raise Rejection(Reason.INVALID_TARGET_CANCEL_USERNAME, "TargetCancelUsername is not this session's")
        if request.action != BulkAction.BLOCK_AND_CANCEL:  # A block ignores TargetCancelMPID.
            if request.target_mpid:
                account = member.account(padded(request.target_mpid, 4), Reason.INVALID_TARGET_CANCEL_MPID)
            elif request.target_username:
                return [account] if request.market_maker else member.accounts
            else:
                raise Rejection(Reason.INVALID_BULK_CANCEL, "give TargetCancelUsername, TargetCancelMPID or both")
        return [account] if request.target_username else self._accounts[account.mpid]

    def _change_blocks(self, account: MpidAccount, request: BulkCancel) -> None:
        maker = account.appointment(padded(request.market_maker, 10)).market_maker
        blocked = request.action == BulkAction.BLOCK_AND_CANCEL
        if blocked and request.group_id:
            maker.quote_block.check_room()
        chains = self._engine.directory.chains
        chain, symbol = (chains[request.symbol], -request.symbol) if request.symbol in chains else ([], request.symbol)
        covered = [series.index for series in chain] + [found.index for series in chain for found in series.strategies]
        if request.scope != CancelScope.ORDERS:
            maker.quote_block.change(blocked, symbol, covered, request.group_id)
        if request.scope != CancelScope.QUOTES and not request.group_id:  # Only quotes have a group.
            maker.order_block.change(blocked, symbol, covered, 0)


class _Scope:
    """Copies the request to plain fields, for speed, since every open order is compared with it."""

    def __init__(self, request: BulkCancel, sub_id: str, of_market_maker: bool, symbol_is_underlying: bool) -> None:
        self._orders = request.scope != CancelScope.QUOTES and not request.group_id
        self._quotes = request.scope != CancelScope.ORDERS
        self._single_leg = request.action != BulkAction.COMPLEX
        self._in_strategies = request.action != BulkAction.SINGLE_LEG
        self._underlying: int = request.symbol if symbol_is_underlying else 0
        self._index: int = 0 if symbol_is_underlying else request.symbol
        self._side: int = request.side
        self._group_id: int = request.group_id
        self._market_maker: str = request.market_maker
        self._sub_id = sub_id
        self._of_market_maker = of_market_maker

    def reaches(self, order: MemberOrder) -> bool:
        instrument, request = order.instrument, order.request
        if isinstance(order, QuoteSide):
            in_scope = self._quotes and self._group_id in (0, order.bulk.group_id)
        else:
            in_scope = self._orders
        return (
            in_scope
            and (self._in_strategies if isinstance(instrument, Strategy) else self._single_leg)
            and order.time_in_force in (DAY, AT_THE_OPENING, GTX)
            and (request.terms.capacity == _MARKET_MAKER) == self._of_market_maker
            and self._underlying in (0, instrument.underlying)
            and self._index in (0, instrument.index)
            and self._side in (0, request.terms.side)
            and (not self._market_maker or self._market_maker == text_of(request.market_maker))
            and (not self._sub_id or self._sub_id == text_of(request.sub_id))
        )


def _widen(message: BulkCancelBySubId) -> BulkCancel:
    fields = msgspec.structs.asdict(message)
    del fields["sub_id"]
    return BulkCancel(**fields)


def _check_no_market_maker_fields(request: BulkCancel) -> None:
    only = "is only for a market maker's session"
    if request.market_maker:
        raise Rejection(Reason.INVALID_MMID, f"MarketMaker {only}")
    if request.sent_ns:
        raise Rejection(Reason.INVALID_MM_SENT_TIME, f"MMSentTime {only}")
    if request.group_id:
        raise Rejection(Reason.INVALID_BULK_CANCEL, f"GroupID {only}")
    if request.action > BulkAction.BOTH:
        raise Rejection(Reason.INVALID_BULK_ACTION, f"a BulkAction over 3 {only}")
    if request.scope:
        raise Rejection(Reason.INVALID_CANCEL_SCOPE, f"a CancelScope other than 0 {only}")


def _ack(request: BulkCancel, throttled: bool, now_ns: int) -> bytes:
    # An unblock ignores both targets, and a block the MPID, so these may hold bytes that cannot be sent back.
    username, mpid = (text if text.isascii() else "" for text in (request.target_username, request.target_mpid))
    return CancelAck(
        time_ns=now_ns,
        symbol=request.symbol,
        mpid=request.mpid,
        order_id=0,
        request_id=request.client_id,
        original_id=0,
        price=Decimal(0),
        quantity=0,
        leaves=0,
        side=request.side,
        reason=Reason.PENDING_BULK_CANCEL,
        ack_type=AckType.BULK_CANCEL,
        throttled=throttled,
        user_data="",
        group_id=request.group_id,
        market_maker=request.market_maker,
        target_username=username,
        target_mpid=mpid,
        bulk_action=request.action,
        cancel_scope=request.scope,
    ).encode()
