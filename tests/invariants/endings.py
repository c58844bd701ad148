"""What must hold of the times at which auctions end, and of their order."""

from invariants.allowances import Allowance
from invariants.picture import SIDES, Fault


def check_end(picture, auction, ended, interval_ns, only_time_passed):
    """`ended` has the auctions that the same command has ended already."""
    is_due = picture.now_ns >= auction.started_ns + interval_ns[0]
    if only_time_passed and not ended and not is_due:
        raise Fault("interval", f"the auction of {auction.order} ends before its interval has passed")
    series = set(picture.series_of(auction.order.symbol))
    for later in ended:
        if later.id < auction.id:
            picture.reached["auctions that one command ends"] += 1
            continue
        shared = series.intersection(picture.series_of(later.order.symbol))
        if _has_moved(picture, auction, later.ending_since):
            picture.allow(Allowance.ENDED_BY_WHAT_FOLLOWED)
        elif is_due and not (shared and only_time_passed and not _has_moved(picture, later, picture.events_before)):
            picture.allow(Allowance.ON_ITS_OWN_TIMER)
        elif picture.is_classic and any(_waits_for(picture, auction, other) for other in ended):
            picture.allow(Allowance.NOT_SURE_TO_REST)
        else:
            raise Fault("order of ends", f"the auction of {auction.order} ends after the later one of {later.order}")


def _has_moved(picture, auction, since):
    symbols = [auction.order.symbol, *picture.series_of(auction.order.symbol)]
    return any(picture.moved_at.get(symbol, -1) > since for symbol in symbols)


def _waits_for(picture, auction, other):
    """Whether the order that ended `other` was held back from a leg of this auction."""
    leg = other.order.symbol
    if auction.order.symbol == leg or leg not in picture.series_of(auction.order.symbol):
        return False
    return auction.is_coa or any(picture.books[leg, side].all_or_none for side in SIDES)


def check_running(picture, interval_ns):
    for auction in picture.auctions.values():
        if picture.now_ns >= auction.started_ns + interval_ns[1]:
            raise Fault("interval", f"the auction of {auction.order} runs past the longest interval")
        if not picture.is_open[auction.order.symbol]:
            raise Fault("status", f"the auction of {auction.order} runs in an instrument that is not open")
