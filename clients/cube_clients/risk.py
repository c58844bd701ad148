"""A client's risk controls, which it has as `client.risk`."""

from collections.abc import Awaitable, Callable
from typing import Any

from cube_clients.prices import Dollars, to_decimal
from cube_clients.router import Router
from cube_clients.waiting import gather_all
from cube_protocol.risk import (
    BreachAction,
    IocAttribution,
    RiskAction,
    RiskActionRequest,
    RiskControl,
    RiskControlAck,
    RiskLimitUpdate,
)

_CANCELS = RiskAction.CANCEL_NON_AUCTION_ORDERS, RiskAction.CANCEL_AUCTION_ORDERS, RiskAction.CANCEL_GTC_ORDERS


class RiskControls:
    """Each method acts on the client's MPID, or on the part of it that `market_maker` or `sub_id` names.

    `underlying` is a symbol or an index; without one, a request is for all. With partitions such a request goes to
    each of them, and the first one's answer is returned. Alerts go to the client's `on_message`.
    """

    def __init__(
        self,
        router: Router,
        identify: Callable[[], tuple[str, int]],
        find_underlying: Callable[[str], Awaitable[int]],
    ) -> None:
        self._router = router
        self._identify = identify  # It gives the MPID and a new ClOrdID.
        self._find_underlying = find_underlying

    async def set_limit(
        self,
        control: RiskControl,
        *,
        count: int = 0,
        dollars: Dollars = 0,
        percentage: int = 0,
        window_ms: float = 0,
        on_breach: BreachAction = BreachAction.CANCEL_AND_BLOCK,
        include_ioc: bool = True,
        price_range: int = 0,
        underlying: str | int = 0,
        market_maker: str = "",
        sub_id: str = "",
    ) -> RiskControlAck:
        """Turns a control on, or changes it. Only the limit of a `price_range` may have cents."""
        amount = to_decimal(dollars) * (100 if price_range else 1)
        if not amount.is_finite() or amount != int(amount):
            raise ValueError(f"{dollars} is not a whole number of {'cents' if price_range else 'dollars'}")
        return await self._ask(
            RiskLimitUpdate,
            (underlying, market_maker, sub_id),
            control=control,
            usd_limit=int(amount),
            window_us=round(window_ms * 1000),
            percentage_limit=percentage,
            count_limit=count,
            breach_action=on_breach,
            ioc_attribution=IocAttribution.INCLUDE if include_ioc else IocAttribution.EXCLUDE,
            range_id=price_range,
            price_scale=2 if price_range else 0,
        )

    async def remove_limit(
        self, control: RiskControl, *, underlying: str | int = 0, market_maker: str = "", sub_id: str = ""
    ) -> RiskControlAck:
        return await self._ask(RiskLimitUpdate, (underlying, market_maker, sub_id), control=control, active=0)

    async def query(
        self,
        control: RiskControl = RiskControl.NOT_APPLICABLE,
        *,
        price_range: int = 0,
        underlying: str | int = 0,
        market_maker: str = "",
        sub_id: str = "",
    ) -> RiskControlAck:
        """Returns a control's setting, and whether the entity is blocked."""
        scope = underlying, market_maker, sub_id
        return await self._ask(RiskActionRequest, scope, control=control, action=RiskAction.QUERY, range_id=price_range)

    async def reinstate(
        self, control: RiskControl, *, underlying: str | int = 0, market_maker: str = "", sub_id: str = ""
    ) -> RiskControlAck:
        """Lifts the block that a breach of this control has set."""
        scope = underlying, market_maker, sub_id
        return await self._ask(RiskActionRequest, scope, control=control, action=RiskAction.REINSTATE)

    async def kill(
        self, *, cancel: bool = True, underlying: str | int = 0, market_maker: str = "", sub_id: str = ""
    ) -> RiskControlAck:
        """Blocks new orders and quotes until `release`, and cancels the open ones unless `cancel` is false."""
        scope, actions = (underlying, market_maker, sub_id), [RiskAction.BLOCK, *(_CANCELS if cancel else ())]
        acks: list[RiskControlAck] = await gather_all(self._ask(RiskActionRequest, scope, action=a) for a in actions)
        return acks[0]

    async def release(self, *, underlying: str | int = 0, market_maker: str = "", sub_id: str = "") -> RiskControlAck:
        return await self._ask(RiskActionRequest, (underlying, market_maker, sub_id), action=RiskAction.UNBLOCK)

    async def _ask(
        self, kind: type[RiskLimitUpdate | RiskActionRequest], scope: tuple[str | int, str, str], **fields: Any
    ) -> RiskControlAck:
        underlying, market_maker, sub_id = scope
        index = await self._find_underlying(underlying) if isinstance(underlying, str) else underlying
        mpid, client_id = self._identify()
        payload = kind(
            underlying=index,
            mpid=mpid,
            market_maker=market_maker,
            sub_id=sub_id,
            client_id=client_id,
            user_type="O" if market_maker else "E",
            **fields,
        ).encode()
        sessions = self._router.sessions
        if index and self._router.is_divided:
            found = await self._router.find(index, "underlyings")
            sessions = [found[0] if found else sessions[0]]
        acks: list[RiskControlAck] = await gather_all(session.ask(payload, client_id) for session in sessions)
        return acks[0]
