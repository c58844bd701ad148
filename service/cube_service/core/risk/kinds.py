"""The kinds of control, as plain integers, and the fields of a request that each one uses."""

from typing import Final

from cube_protocol.reasons import Reason
from cube_protocol.risk import BreachAction, IocAttribution, RiskControl

ORDER_QUANTITY: Final = int(RiskControl.ORDER_QUANTITY)
ORDER_NOTIONAL: Final = int(RiskControl.ORDER_NOTIONAL)
CREDIT_EXECUTED: Final = int(RiskControl.CREDIT_EXECUTED)
CREDIT_OPEN: Final = int(RiskControl.CREDIT_OPEN)
CREDIT_BOTH: Final = int(RiskControl.CREDIT_OPEN_AND_EXECUTED)
DUPLICATES: Final = int(RiskControl.DUPLICATE_ORDERS)
TRANSACTIONS: Final = int(RiskControl.TRANSACTIONS)
VOLUME: Final = int(RiskControl.VOLUME)
PERCENTAGE: Final = int(RiskControl.PERCENTAGE)
GLOBAL: Final = int(RiskControl.GLOBAL_BREACHES)
MARKET: Final = int(RiskControl.REJECT_MARKET)
MARKET_ON_OPEN: Final = int(RiskControl.REJECT_MARKET_ON_OPEN)
RESTRICTED: Final = int(RiskControl.RESTRICTED_SYMBOL)
PRICE_SINGLE_LEG: Final = int(RiskControl.PRICE_SINGLE_LEG)
PRICE_COMPLEX: Final = int(RiskControl.PRICE_COMPLEX)
ORDER_RATE: Final = int(RiskControl.ORDER_RATE)
IOC_ISO: Final = int(RiskControl.REJECT_IOC_ISO)
DAY_ISO: Final = int(RiskControl.REJECT_DAY_ISO)

ALL: Final = [int(kind) for kind in RiskControl if kind]
CREDIT: Final = [CREDIT_EXECUTED, CREDIT_OPEN, CREDIT_BOTH]
ACTIVITY: Final = [TRANSACTIONS, VOLUME, PERCENTAGE]
PRICE: Final = [PRICE_SINGLE_LEG, PRICE_COMPLEX]

WITH_UNDERLYING: Final = [*ACTIVITY, RESTRICTED]
WITH_USD: Final = [ORDER_NOTIONAL, *CREDIT, *PRICE]
WITH_WINDOW: Final = [*ACTIVITY, GLOBAL, DUPLICATES, ORDER_RATE]
WITH_PERCENTAGE: Final = [PERCENTAGE, *PRICE]
WITH_COUNT: Final = [ORDER_QUANTITY, TRANSACTIONS, VOLUME, GLOBAL, DUPLICATES, ORDER_RATE]
WITH_BREACH_ACTION: Final = [*ACTIVITY, *CREDIT]

NOTIFY: Final = int(BreachAction.NOTIFY)
CANCEL_AND_BLOCK: Final = int(BreachAction.CANCEL_AND_BLOCK)
BLOCK: Final = int(BreachAction.BLOCK)
EXCLUDE_IOC: Final = int(IocAttribution.EXCLUDE)

# These are the highest prices of the first nine ranges of price protection. The tenth has no top.
RANGE_TOPS_CENTS: Final = [100, 200, 300, 500, 750, 1000, 2000, 5000, 10_000]
RANGES: Final = 10

BREACH_REASONS: Final[dict[int, Reason]] = {
    CREDIT_EXECUTED: Reason.RISK_GROSS_CREDIT_BREACH,
    CREDIT_OPEN: Reason.RISK_GROSS_CREDIT_BREACH,
    CREDIT_BOTH: Reason.RISK_GROSS_CREDIT_BREACH,
    TRANSACTIONS: Reason.RISK_TRANSACTIONS_BREACH,
    VOLUME: Reason.RISK_VOLUME_BREACH,
    PERCENTAGE: Reason.RISK_PERCENTAGE_BREACH,
    GLOBAL: Reason.RISK_GLOBAL_BREACH,
}


def name_of(kind: int) -> str:
    return RiskControl(kind).name.lower()
