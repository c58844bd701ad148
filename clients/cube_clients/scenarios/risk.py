"""The steps for a firm's risk controls: how they are read, and the requests that they send."""

from collections.abc import Callable

from cube_clients.scenarios.instruments import UNDERLYING
from cube_clients.scenarios.steps import MARKET, Expectation, Step
from cube_clients.scenarios.words import Mistake, Words
from cube_protocol.risk import BreachAction, IocAttribution, RiskAction, RiskActionRequest, RiskControl, RiskLimitUpdate

_I32_MAX = 2**31 - 1
_ACTIVITY = {
    "transactions": RiskControl.TRANSACTIONS,
    "volume": RiskControl.VOLUME,
    "percentage": RiskControl.PERCENTAGE,
}
_CONTROLS = _ACTIVITY | {"size": RiskControl.ORDER_QUANTITY, "notional": RiskControl.ORDER_NOTIONAL}
_ACTIONS = {"notify": BreachAction.NOTIFY, "block-only": BreachAction.BLOCK}
LIMIT_FORM = "size|notional N, or transactions|volume|percentage N in TIME [notify|block-only] [no-ioc]; [by FIRM]"
REINSTATE_FORM = "transactions|volume|percentage [by FIRM]"


class Limit(Step):
    control: RiskControl
    most: int
    window_us: int = 0
    action: BreachAction = BreachAction.CANCEL_AND_BLOCK
    attribution: IocAttribution = IocAttribution.INCLUDE
    firm: str = MARKET


class Reinstate(Step):
    control: RiskControl
    firm: str = MARKET


class ExpectBreaches(Expectation):
    names: list[str]


def read_limit(words: Words, read_firm: Callable[[Words], str]) -> list[Step]:
    name = words.one_of(_CONTROLS, "a risk control")
    limit = Limit(control=_CONTROLS[name], most=words.number("a limit", _I32_MAX, 1))
    if name in _ACTIVITY:
        words.one_of(["in"], 'the word "in"')
        limit.window_us, rest = divmod(words.duration_ns(), 1000)
        if rest or not 1 <= limit.window_us <= _I32_MAX:
            raise Mistake("this is no rolling window", "use whole microseconds, from 1us to 2147s")
    for option in words.options([*_ACTIONS, "no-ioc", "by"] if name in _ACTIVITY else ["by"]):
        if option == "by":
            limit.firm = read_firm(words)
        elif option == "no-ioc":
            limit.attribution = IocAttribution.EXCLUDE
        elif limit.action != BreachAction.CANCEL_AND_BLOCK:
            raise Mistake("a limit has one breach action", 'give "notify" or "block-only", not both')
        else:
            limit.action = _ACTIONS[option]
    return [limit]


def read_reinstate(words: Words, read_firm: Callable[[Words], str]) -> list[Step]:
    control = _ACTIVITY[words.one_of(_ACTIVITY, "an activity limit")]
    return [Reinstate(control=control, firm=read_firm(words) if words.skip("by") else MARKET)]


def read_breaches(words: Words) -> list[Step]:
    names: list[str] = []
    if not words.skip("none"):
        while words.peek() or not names:
            names.append(words.one_of(_ACTIVITY, "an activity limit"))
    return [ExpectBreaches(names=names)]


def request_for(step: Limit | Reinstate, client_id: int) -> RiskLimitUpdate | RiskActionRequest:
    if isinstance(step, Reinstate):
        action = RiskAction.REINSTATE
        return RiskActionRequest(
            underlying=UNDERLYING, mpid=step.firm, client_id=client_id, control=step.control, action=action
        )
    return RiskLimitUpdate(  # The venue reads only the limit that this kind of control uses.
        underlying=UNDERLYING,
        mpid=step.firm,
        client_id=client_id,
        control=step.control,
        usd_limit=step.most,
        percentage_limit=step.most,
        count_limit=step.most,
        window_us=step.window_us,
        breach_action=step.action,
        ioc_attribution=step.attribution,
    )
