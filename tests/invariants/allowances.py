"""Every exception to the checks. Each has its source, and the heading of docs/concepts/rules.md that states it."""

from enum import Enum


class Allowance(Enum):
    def __init__(self, source, heading, text):
        self.source, self.heading, self.text = source, heading, text

    # The away market.
    AWAY_MOVED_THROUGH = (
        "house",
        "The books",
        "A displayed order stays when the away market moves through it, and can still trade at its price.",
    )
    SWEEP = (
        "house, from the gateway specification's ExecInst",
        "The away market",
        "An ISO ignores the away market on arrival, so it may trade through it, and rest at or through it.",
    )
    LEGS_IGNORE_AWAY = (
        "house",
        "Complex orders",
        "A conforming strategy is priced on the venue's own leg books, so a leg can trade through the away market.",
    )
    AWAY_AT_THE_START = (
        "971.2NY(c); house for the NBB as a floor",
        "The range",
        "An auction's start is its deemed time of execution, so it is held to the away market as it was then.",
    )

    # Better orders and Customers.
    ALL_OR_NONE_ORDER = (
        "house",
        "All-or-none orders",
        "An all-or-none order trades only in full, so others pass it, and it passes a Customer who cannot fill it.",
    )
    DISPLAYED_GOES_FIRST = (
        "nyse",
        "Reserve orders",
        "At one price, a Customer's hidden contracts come after the displayed contracts of others.",
    )
    COUNTS_AS_DISPLAYED = (
        "house",
        "The away market",
        "A repriced order counts in the BBO where it is displayed, so a cross or auction can pass its working price.",
    )
    HELD_AT_THE_DBBO = (
        "971.2NYP(a)(1)(A)(i); house in the book",
        "Complex orders",
        "A complex order that is priced through the DBBO is displayed at it, and ranks there.",
    )
    LEGS_GO_FIRST = (
        "house",
        "Complex orders",
        "At one price the legs trade before the complex book, even before a Customer in it.",
    )
    ONE_LEG_IMPROVES = (
        "971.2NYP(a)(1)(A)(v), 971.2NY(a)(2)",
        "The range",
        "A conforming trade may have a leg at a Customer's price if another leg betters that side of the leg books.",
    )
    RANGE_BEFORE_THE_EVENT = (
        "971.2NY(c)(3), 971.2NYP(c)(3)",
        "The end",
        "An auction that ends early allocates on the range as it stood before the order that ended it.",
    )
    RESPONSE_AT_THE_BOUND = (
        "971.2NY(c)(1)(C), 971.2NYP(c)(1)(C)",
        "Responses",
        "A response under the bound ranks at the bound.",
    )
    CLASSIC_LEAVES_OUT_EARLIER_ORDERS = (
        "971.2NY(c)(1)(C) and (c)(4)(A)",
        "Responses",
        "Under classic, only Customers take part among the orders that rested before the start. So the others can "
        "be passed by hidden contracts, or at a working price that they do not display.",
    )
    ALL_OR_NONE_CUBE = (
        "971.2NY Commentary .04(a)",
        "Allocation",
        "The contra of an all-or-none CUBE Order passes better responses that cannot fill it and hold no Customer.",
    )
    CLASSIC_KEEPS_INITIATING_PRICE = (
        "house; an open reading of 971.2NY(a)(4)(A)",
        "Open readings",
        "Under classic the initiating price stays when the DBO comes in. A fill at the DBO can then have a leg at a "
        "Customer's price, and one above it is priced in the leg markets at the start.",
    )
    OWN_ORDER = (
        "house",
        "Self-trade prevention",
        "A COA leaves out the order's own responses, and an all-or-none order that meets its own firm's waits.",
    )

    # Orders that rest though their prices meet.
    KEPT_APART_BY_THE_DBBO = (
        "house",
        "Complex orders",
        "Complex orders trade with each other only within a DBBO, and a cent inside a side that holds a Customer.",
    )
    COMPLEX_ONLY = ("house", "Complex orders", "A complex-only order does not leg in.")
    BEYOND_THE_WIRE = ("house", "Complex orders", "No order legs in at a net price that the feed cannot carry.")

    ONLY_MARKET_ORDERS_MEET = (
        "house",
        "The open",
        "With no away market, an opening in which the market orders alone pair the most has no price, and no trade.",
    )

    # The order in which auctions end.
    ENDED_BY_WHAT_FOLLOWED = (
        "house",
        "The end",
        "The trades and cancels that follow an auction's end are a new event, which can end an earlier auction.",
    )
    ON_ITS_OWN_TIMER = (
        "971.2NYP(c); house for two different strategies",
        "The end",
        "On its timer an auction waits only for the earlier ones with which it shares a series, and an early end "
        "waits for no timer.",
    )
    NOT_SURE_TO_REST = (
        "house",
        "The end",
        "Under classic, a complex auction ends after a later single-leg one if the order that ends both might not "
        "rest, or if it is a COA that can take that order in its legs.",
    )
