"""An order's 128-bit BitfieldOrderInstructions (gateway specification 4.4 and 4.5), and its values."""

from enum import IntEnum
from typing import Annotated, Final

from cube_protocol._native.fields import Bits
from cube_protocol._records import Record

CORE_SESSION: Final = 2  # This is a TradingSessionID.
IGNORE_SUB_ID: Final = 1  # This SubIDIndicator makes self-trade prevention ignore the MPSubID.
NO_BOLD: Final = 8  # This is an AttributedQuote or a BOLDDesignation.


class Side(IntEnum):
    BUY = 1
    SELL = 2

    @property
    def opposite(self) -> "Side":
        return Side.SELL if self is Side.BUY else Side.BUY


class SecurityType(IntEnum):
    SINGLE_LEG = 1
    COMPLEX = 2


class Capacity(IntEnum):
    """Pillar calls this CustomerOrFirm. Only CUSTOMER has Customer priority."""

    CUSTOMER = 1
    FIRM = 2
    BROKER = 3
    MARKET_MAKER = 4
    AWAY_MARKET_MAKER = 5
    PROFESSIONAL_CUSTOMER = 6


class OpenClose(IntEnum):
    NOT_APPLICABLE = 0
    OPEN = 1
    CLOSE = 2


class SpecialOrdType(IntEnum):
    NONE = 0
    CUBE = 5
    AON_CUBE = 7
    QCC = 10
    CUSTOMER_CROSS = 11


class TimeInForce(IntEnum):
    DAY = 1
    IOC = 2
    AT_THE_OPENING = 3
    GTX = 5
    GTC = 6


class OrdType(IntEnum):
    """On a Contra Order, MARKET is auto-match and LIMIT is a stop price."""

    MARKET = 1
    LIMIT = 2
    STOP = 5
    STOP_LIMIT = 6
    AUTO_MATCH_LIMIT = 9


class SelfTradeType(IntEnum):
    SESSION_DEFAULT = 0
    NONE = 1
    CANCEL_NEWEST = 2
    CANCEL_OLDEST = 3
    CANCEL_BOTH = 4


class RoutingInst(IntEnum):
    NONE = 0
    NON_ROUTABLE = 1
    ROUTABLE = 2
    COMPLEX_ONLY = 9


class CancelInsteadOfReprice(IntEnum):
    NONE = 0
    ALWAYS = 3
    AFTER_ONE_REPRICING = 4


class ExecInst(IntEnum):
    NONE = 0
    ISO = 4
    ALL_OR_NONE = 13


class ExtendedExecInst(IntEnum):
    NONE = 0
    COA = 17


class Instructions(Record, kw_only=True):
    SIZE = 16
    security_type: Annotated[int, Bits(34, 5)] = SecurityType.SINGLE_LEG
    customer_or_firm: Annotated[int, Bits(39, 5)] = Capacity.FIRM
    open_close: Annotated[int, Bits(44, 2)] = OpenClose.OPEN
    sub_id_indicator: Annotated[int, Bits(46, 5)] = 0
    special_ord_type: Annotated[int, Bits(51, 5)] = SpecialOrdType.NONE
    locate_reqd: Annotated[int, Bits(56, 2)] = 0
    retail_indicator: Annotated[int, Bits(58, 5)] = 0
    attributed_quote: Annotated[int, Bits(63, 5)] = 0
    order_capacity: Annotated[int, Bits(68, 5)] = 0
    interest_type: Annotated[int, Bits(73, 5)] = 0
    trading_session_id: Annotated[int, Bits(78, 5)] = CORE_SESSION
    time_in_force: Annotated[int, Bits(83, 5)] = TimeInForce.DAY
    proactive_if_locked: Annotated[int, Bits(88, 5)] = 0
    self_trade_type: Annotated[int, Bits(93, 5)] = 0
    cancel_instead_of_reprice: Annotated[int, Bits(98, 5)] = 0
    routing_inst: Annotated[int, Bits(103, 5)] = 0
    extended_exec_inst: Annotated[int, Bits(108, 5)] = 0
    exec_inst: Annotated[int, Bits(113, 5)] = 0
    ord_type: Annotated[int, Bits(118, 5)] = OrdType.LIMIT
    side: Annotated[int, Bits(123, 5)]
