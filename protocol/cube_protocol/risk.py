"""The gateway's risk-control messages (gateway specification 7.9, 7.10, 8.18 and 8.19). `gateway.decode` reads them."""

from enum import IntEnum
from typing import Annotated, Final

from cube_protocol._native.fields import Integer, Text
from cube_protocol._records import Message

NO_LIMIT: Final = -1  # A control that is off reports this as its limit.
OVER_THE_LIMIT: Final = 4  # This is the ThresholdBreachLevel of a breach.


class RiskControl(IntEnum):
    """The values of RiskControlType that apply to options."""

    NOT_APPLICABLE = 0
    ORDER_QUANTITY = 1
    ORDER_NOTIONAL = 2
    CREDIT_EXECUTED = 3
    CREDIT_OPEN = 4
    CREDIT_OPEN_AND_EXECUTED = 5
    DUPLICATE_ORDERS = 6
    TRANSACTIONS = 8
    VOLUME = 9
    PERCENTAGE = 10
    GLOBAL_BREACHES = 11
    REJECT_MARKET = 13
    REJECT_MARKET_ON_OPEN = 14
    RESTRICTED_SYMBOL = 19
    PRICE_SINGLE_LEG = 26
    PRICE_COMPLEX = 27
    ORDER_RATE = 29
    REJECT_IOC_ISO = 30
    REJECT_DAY_ISO = 31


class RiskAction(IntEnum):
    NOT_APPLICABLE = 0
    QUERY = 1
    BLOCK = 2
    UNBLOCK = 3
    CANCEL_AUCTION_ORDERS = 4
    CANCEL_NON_AUCTION_ORDERS = 5
    CANCEL_GTC_ORDERS = 6
    REINSTATE = 7
    REINSTATED = 8  # Only the venue sends it.


class BreachAction(IntEnum):
    NOT_APPLICABLE = 0
    NOTIFY = 1
    CANCEL_AND_BLOCK = 2
    BLOCK = 3


class IocAttribution(IntEnum):
    """Says whether an activity limit counts and cancels IOC and GTX orders."""

    NOT_APPLICABLE = 0
    INCLUDE = 1
    EXCLUDE = 2


class _AboutEntity(Message, kw_only=True):
    """A risk entity is an MPID, or that part of it which has one MMID or one MPSubID."""

    underlying: Annotated[int, Integer(4, 4)] = 0
    mpid: Annotated[str, Text(8, 4)]
    market_maker: Annotated[str, Text(12, 10)] = ""
    sub_id: Annotated[str, Text(22, 4)] = ""
    clearing_number: Annotated[str, Text(30, 5)] = ""


class _Request(_AboutEntity, kw_only=True):
    client_id: Annotated[int, Integer(35, 8)]
    user_crd: Annotated[int, Integer(43, 4)] = 0
    user_type: Annotated[str, Text(47, 1)] = "E"  # E is an entering firm, C a clearing firm and O a market maker.
    control: Annotated[int, Integer(48, 1)] = RiskControl.NOT_APPLICABLE


class RiskLimitUpdate(_Request, kw_only=True):
    TYPE, SIZE = 0x0330, 272
    active: Annotated[int, Integer(49, 1)] = 1
    usd_limit: Annotated[int, Integer(50, 8, True)] = 0
    window_us: Annotated[int, Integer(58, 4, True)] = 0
    percentage_limit: Annotated[int, Integer(62, 4, True)] = 0
    count_limit: Annotated[int, Integer(66, 4, True)] = 0
    breach_action: Annotated[int, Integer(70, 1)] = BreachAction.NOT_APPLICABLE
    ioc_attribution: Annotated[int, Integer(71, 1)] = IocAttribution.NOT_APPLICABLE
    range_id: Annotated[int, Integer(72, 1)] = 0
    minimum_value: Annotated[int, Integer(73, 8, True)] = 0
    price_scale: Annotated[int, Integer(81, 1)] = 0


class RiskActionRequest(_Request, kw_only=True):
    TYPE, SIZE = 0x0331, 250
    action: Annotated[int, Integer(49, 1)]
    range_id: Annotated[int, Integer(50, 1)] = 0


class RiskControlAck(_AboutEntity, kw_only=True):
    TYPE, SIZE = 0x0332, 314
    client_id: Annotated[int, Integer(35, 8)] = 0
    unsolicited: Annotated[int, Integer(43, 1)] = 1
    user_crd: Annotated[int, Integer(44, 4)]
    user_type: Annotated[str, Text(48, 1)]
    control: Annotated[int, Integer(49, 1)]
    active: Annotated[int, Integer(50, 1)]
    action: Annotated[int, Integer(51, 1)]
    usd_limit: Annotated[int, Integer(52, 8, True)]
    window_us: Annotated[int, Integer(60, 4, True)]
    percentage_limit: Annotated[int, Integer(64, 4, True)]
    count_limit: Annotated[int, Integer(68, 4, True)]
    breach_action: Annotated[int, Integer(72, 1)]
    ioc_attribution: Annotated[int, Integer(73, 1)]
    open_usd: Annotated[int, Integer(74, 8, True)]
    executed_usd: Annotated[int, Integer(90, 8, True)]
    breach_count: Annotated[int, Integer(106, 4)]
    blocked_by_breach: Annotated[int, Integer(110, 1)]
    blocked_by_kill_switch: Annotated[int, Integer(111, 1)]
    reinstatement_by_self: Annotated[int, Integer(112, 1)]
    reinstatement_by_other: Annotated[int, Integer(113, 1)] = 0
    range_id: Annotated[int, Integer(114, 1)]
    minimum_value: Annotated[int, Integer(115, 8, True)] = 0
    price_scale: Annotated[int, Integer(123, 1)]


class RiskControlAlert(_AboutEntity, kw_only=True):
    TYPE, SIZE = 0x0333, 305
    user_crd: Annotated[int, Integer(35, 4)]
    user_type: Annotated[str, Text(39, 1)]
    control: Annotated[int, Integer(40, 1)]
    usd_limit: Annotated[int, Integer(41, 8, True)]
    window_us: Annotated[int, Integer(49, 4, True)]
    percentage_limit: Annotated[int, Integer(53, 4, True)]
    count_limit: Annotated[int, Integer(57, 4, True)]
    breach_action: Annotated[int, Integer(61, 1)]
    ioc_attribution: Annotated[int, Integer(62, 1)]
    open_usd: Annotated[int, Integer(63, 8, True)]
    executed_usd: Annotated[int, Integer(79, 8, True)]
    breach_count: Annotated[int, Integer(95, 4)]
    action: Annotated[int, Integer(99, 1)]
    threshold: Annotated[int, Integer(100, 1)]
    blocked_by_breach: Annotated[int, Integer(101, 1)]
    blocked_by_kill_switch: Annotated[int, Integer(102, 1)]
    reinstatement_by_self: Annotated[int, Integer(103, 1)]
    reinstatement_by_other: Annotated[int, Integer(104, 1)] = 0
