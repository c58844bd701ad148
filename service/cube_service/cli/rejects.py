"""Explains a reject of `cube send`: the cause, the prices, and commands to paste."""

import os
import shlex
from contextlib import suppress

import aiohttp
import msgspec

from cube_protocol.gateway import Reject, RejectType
from cube_protocol.reasons import Reason, describe
from cube_service.base.errors import SetupError
from cube_service.cli.targets import Target
from cube_service.config.client_tls import trust_only

_ANSWER_SECONDS_MAX = 2
_ANSWER_BYTES_MAX = 1 << 16
# These usual causes are all that we can say if the admin API does not answer.
_ADVICE: dict[int, str] = {
    Reason.INVALID_EXEC_INST: "an all-or-none order needs the classic rulebook, one series and a limit",
    Reason.INVALID_ORDER_QTY: "no leg may be over 999,999 contracts, and an all-or-none CUBE needs 500 in every leg",
    Reason.INVALID_ORD_TYPE: "an all-or-none CUBE needs --stop, and a strategy needs a price for all of its terms",
    Reason.INVALID_PRICE: "a series' price is from 0.01 to 9,999.99, and an order's is a multiple of its increment",
    Reason.INVALID_SYMBOL_SERIES: "no strategy has that index today; give its legs instead",
    Reason.INVALID_CUSTOMER_OR_FIRM: "a market maker's login trades only in that capacity, and guarantees nothing",
    Reason.NO_MARKET_FOR_MARKET_ORDER: "nothing is quoted on the other side; `cube ctl away` sets a market",
    Reason.NO_MARKET_FOR_CROSS: "each leg needs an offer, and none may be crossed; `cube ctl away` sets a market",
    Reason.INVALID_MPID: "the login does not have that MPID",
    Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE: (
        "the limit and the guarantee must fit the market: a buy must reach the bid, and a sell the offer"
    ),
    Reason.RISK_SINGLE_ORDER_MAX_QTY: "`cube ctl limit` sets the session's largest order",
    Reason.SERIES_HALTED: "`cube ctl state` shows what is halted, and `cube ctl resume` ends a halt",
    Reason.RISK_KILL_SWITCH: "`cube ctl kill` with --release lets the firm trade again",
    Reason.INVALID_ALLOCATION_PCT: "--surrender goes with neither --auto-match nor --aon",
    Reason.AUCTION_NOT_RUNNING: "the auction ended before the response came; auction.min_ms makes them longer",
}


class Details(msgspec.Struct):
    """The venue's own account of a reject. It is empty if the venue could not be asked."""

    cause: str = ""
    market: list[str] = []
    data_dir: str = ""


async def ask_why(target: Target | None, username: str, reject: Reject) -> Details:
    """A firm may have a login and no access to the admin API, so a failure here is no error."""
    if target is None or ("admin" not in target.given and target.config.admin.listen.endswith(":0")):
        return Details()
    headers = {"Authorization": f"Bearer {target.token}"}
    question = {"session": username, "client_id": str(reject.client_id), "index": str(reject.symbol)}
    with suppress(aiohttp.ClientError, TimeoutError, ValueError, SetupError, msgspec.DecodeError):
        tls = target.tls or trust_only(target.config.admin.tls_certificate)
        url = f"{'https' if tls else 'http'}://{target.admin}/internal/reject"
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=_ANSWER_SECONDS_MAX)) as http,
            http.get(url, params=question, headers=headers, ssl=tls or True, allow_redirects=False) as response,
        ):
            if response.status == 200 and 0 < (response.content_length or 0) <= _ANSWER_BYTES_MAX:
                return msgspec.json.decode(await response.read(), type=Details)
    return Details()


def tell(reject: Reject, details: Details, username: str, journal_flags: list[str]) -> str:
    """`journal_flags` go in the suggested `cube explain`, unless the venue's folder is on this machine."""
    advice = _ADVICE.get(reject.reason, "")
    lines = [f"{reject.client_id} was rejected with {describe(reject.reason)}: "]
    if details.cause:
        lines[0] += details.cause
        lines += [f"  {line}" for line in details.market] + [advice] * bool(advice)
    else:
        lines[0] += advice or "the venue's log has the cause"
    if reject.reject_type in (RejectType.ORDER, RejectType.CROSS):
        is_here = details.data_dir and os.path.isdir(details.data_dir)
        flags = ["--journal", details.data_dir] if is_here else journal_flags
        command = shlex.join(["cube", "explain", f"{username}:{reject.client_id}", *flags])
        lines.append(f"for the order and the market that it met{'' if flags else ', where the venue runs'}: {command}")
    return "\n".join(line if line.isprintable() else ascii(line) for line in lines)
