"""The revisions of the venue's behaviour, and every way in which they differ.

A journal holds commands, and a replay must turn them into the very bytes that were sent. So a trading day records the
revision that it began under and keeps it until it rolls, even under a later release. Code that changes any output adds
a difference here and asks for it by name; no other module compares revision numbers.

A command that raised an exception was never journalled. To correct such a command therefore needs no difference.
"""

from typing import Final

FIRST: Final = 1  # A set-up that names no revision has this one.
CURRENT: Final = 2


class Behaviour:
    """What one revision does. docs/operating/recovery.md lists the same differences for users."""

    def __init__(self, revision: int) -> None:
        second = revision >= 2
        # Risk Limit Update and Risk Action requests are carried out. Before, they were rejected as unsupported.
        self.takes_risk_requests = second
        # A running COA's order counts as a resting order against a CUBE Order on its side, and against a cross.
        self.coa_order_holds_its_price = second
        # A complex order that locks or crosses the DBBO as it was at a COA's start ends that COA.
        self.marketable_order_ends_coa = second
        # A COA's bound is a cent better than a Customer's resting order on its side.
        self.coa_bound_clears_customers = second
        # At its end, a COA order takes the legs where they are better than a response.
        self.coa_takes_better_legs = second
        # An auction is still judged while its strategy has no market.
        self.auctions_judged_without_market = second
        # An all-or-none order, or what is left of a GTX, trades at no price beyond the away market.
        self.hidden_orders_work_at_away_price = second
        # Under classic, all sides of a quote message are placed before an auction that one of them ends is allocated,
        # and all auctions that one event ends do so in the order that they began.
        self.one_event_ends_auctions_together = second
        # Where the legs move while a complex order arrives, resting orders that are priced as well trade before it.
        self.resting_complex_orders_go_first = second
        # Under classic, a nonconforming QCC is rejected.
        self.classic_rejects_nonconforming_qcc = second
        # A command's quotes are published for the series first, and then for the strategies in the order of their
        # indexes. Before, strategies came in the order in which they had begun to watch their legs.
        self.strategy_quotes_in_index_order = second
        # Routable, ISO, directed, reserve and stop orders are taken, and non-routable orders and quotes are repriced.
        self.everyday_instructions = second
        # A Session Configuration may subscribe to repricing acks, and may name a BOLD default.
        self.every_session_configuration_is_taken = second
        # Orders and quotes are taken before the open, and each series opens with an auction.
        self.orders_rest_before_the_open = second
        # A halt is kept apart from the session, so it outlasts a change of session and is published at once.
        self.halts_outlast_sessions = second
        # A Bulk Quote may have the ClOrdID of an open order.
        self.quotes_may_share_client_ids = second
        # A market maker's session has the MMIDs that any session has for its MPIDs.
        self.mmids_follow_their_mpid = second
        # REF and the feed give an underlying in the wire's values, such as BRK B for the mapping file's BRK.B.
        self.mapping_file_is_translated = second
