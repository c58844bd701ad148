"""Lists each role's items in the order in which they run."""

import difflib

from cube_service.base.errors import SetupError
from cube_service.tools.certify.check import Item
from cube_service.tools.certify.choices import CertifyRole, RulebookName
from cube_service.tools.certify.items import disconnects, initiator, market_maker, responder, session, subscriber
from cube_service.tools.certify.market import BID, OFFER

_READ_BACK = "To read back a number, send an IOC order to buy that many contracts at 0.01, in the item's series."
GROUND_RULES = {
    CertifyRole.INITIATOR: f"Every series is quoted {BID} to {OFFER}. Send each item's orders at your own pace, "
    f"and then stay logged in. {_READ_BACK}",
    CertifyRole.RESPONDER: "Answer every RFR with one GTX, at its price or a better one. Auctions run until the "
    f"first is answered, and then the items begin. {_READ_BACK}",
    CertifyRole.SUBSCRIBER: "Listen on both lines of both channels, and connect to the request server. To read "
    "back a trade, the start of an auction or a halt, send a Symbol Index Mapping Request for its symbol and product.",
    CertifyRole.MARKET_MAKER: f"Every series is quoted {BID} to {OFFER} on other exchanges. Send each item's quotes at "
    f"your own pace, do not refill them, and then stay logged in. {_READ_BACK}",
}


def checklist(role: CertifyRole, rulebook: RulebookName) -> list[Item]:
    if role is CertifyRole.SUBSCRIBER:
        return subscriber.ITEMS
    if role is CertifyRole.MARKET_MAKER:
        own = market_maker.ITEMS
    else:
        own = [*(initiator.ITEMS if role is CertifyRole.INITIATOR else responder.ITEMS), *disconnects.items(role)]
    first, last = [session.LOGIN, session.REFERENCE_DATA], [session.HEARTBEATS, session.SILENCE, session.CONDUCT]
    return [item for item in [*first, *own, *last] if item.rulebook in (None, rulebook)]


def choose(role: CertifyRole, rulebook: RulebookName, only: list[str], skip: list[str]) -> list[str]:
    """Returns the names of the items to run. Raises `SetupError`."""
    names = [item.name for item in checklist(role, rulebook)]
    for flag, given in ("--only", only), ("--skip", skip):
        for name in given:
            if name not in names:
                near = "".join(f"did you mean {match}? " for match in difflib.get_close_matches(name, names, 1))
                raise SetupError(
                    f"{flag}: the {role} has no item {name[:40]!a} under {rulebook}; {near}--list shows them"
                )
    chosen = [name for name in names if (name in only or not only) and name not in skip]
    if not chosen:
        raise SetupError("--skip: no item is left")
    return chosen
