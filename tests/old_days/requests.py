"""The differences that the scenario notation of release 0.1.0 cannot show. Each is named for its difference."""

from decimal import Decimal

import msgspec

from cube_protocol import gateway
from cube_protocol.instructions import Instructions

FIRM, MAKER, OTHER_MAKER = "FIRM", "MAKER", "MAKER2"


def with_sessions(setup, day):
    """The market makers' sessions have one MPID, and an MMID each. Only the day that is about that has both."""
    session = next(session for session in setup.sessions if session.market_makers)
    maker, replace = session.market_makers[0], msgspec.structs.replace
    sessions = [replace(session, username=FIRM, mpids=["FIRM"], market_makers=[])]
    for login, mmid in [(MAKER, "M1"), (OTHER_MAKER, "M2")][: 2 if day is mmids_follow_their_mpid else 1]:
        makers = [replace(maker, mmid=mmid, mpid="MAKR")]
        sessions.append(replace(session, username=login, mpids=["MAKR"], market_makers=makers))
    return replace(setup, sessions=sessions)


def _order(series, client_id=1, mpid="FIRM", market_maker="", **instructions):
    terms = {"symbol": series, "mpid": mpid, "market_maker": market_maker, "price": Decimal("1.20"), "quantity": 5}
    return gateway.NewOrder(client_id=client_id, instructions=Instructions(side=1, **instructions), **terms).encode()


def _quote(series, mmid="M1"):
    quotes = (gateway.Quote(symbol=series, side=1, price=Decimal("1.10"), quantity=5),)
    return gateway.BulkQuote(mpid="MAKR", market_maker=mmid, client_id=1, sent_ns=1, quotes=quotes).encode()


def everyday_instructions(venue, series):
    venue.set_away([(series, 100, 120)])
    for client_id, instructions in enumerate([{"routing_inst": 1}, {"routing_inst": 2}, {"exec_inst": 4}], 1):
        venue.send(FIRM, _order(series, client_id, **instructions))


def every_session_configuration_is_taken(venue, series):
    for settings in {}, {"priority_update_subscription": 2}, {"bold_designation": 4}:
        venue.send(FIRM, gateway.SessionConfiguration(username=FIRM, **settings).encode())


def orders_rest_before_the_open(venue, series):
    venue.set_status(series, "preopen")
    venue.send(FIRM, _order(series))
    venue.send(MAKER, _quote(series))
    venue.set_status(series, "open")


def halts_outlast_sessions(venue, series):
    for status in "halted", "closed", "halted", "preopen", "open":
        venue.set_status(series, status)


def quotes_may_share_client_ids(venue, series):
    venue.send(MAKER, _quote(series))
    venue.send(MAKER, _order(series, mpid="MAKR", market_maker="M1", customer_or_firm=4))
    venue.send(MAKER, _quote(series))


def mmids_follow_their_mpid(venue, series):
    for login, mmid in (MAKER, "M1"), (MAKER, "M2"), (OTHER_MAKER, "M1"):
        venue.send(login, _quote(series, mmid))


DAYS = [
    everyday_instructions,
    every_session_configuration_is_taken,
    orders_rest_before_the_open,
    halts_outlast_sessions,
    quotes_may_share_client_ids,
    mmids_follow_their_mpid,
]
