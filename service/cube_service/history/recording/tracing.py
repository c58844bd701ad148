"""Runs the engine's own allocation, and records each decision and fill. It decides nothing itself."""

from collections.abc import Callable

from cube_service.engine.allocation import Allocation, PriceLevel, entitlement_pct
from cube_service.engine.auction import Auction
from cube_service.engine.handling import Part
from cube_service.engine.order import Order
from cube_service.engine.rulebook import Rulebook
from cube_service.history import records


class TracedAllocation(Allocation):
    def __init__(
        self,
        auction: Auction,
        responses: list[Order],
        rulebook: Rulebook,
        record: records.Auction,
        party_of: Callable[[Order], records.Party],
    ) -> None:
        super().__init__(auction, responses, rulebook)
        self._steps = record.allocation
        self._party_of = party_of
        hidden_levels = [level.hidden for level in self._levels if level.hidden is not None]
        self._hidden = {part for level in hidden_levels for part in level.customers + level.others}
        if auction.pair is not None and not auction.pair.all_or_none and responses:
            count = len(responses)
            step = records.Entitlement(
                remaining=self.remaining, responses=count, percent=entitlement_pct(count), contracts=self.entitlement
            )
            self._steps.append(step)

    def is_clean_up_price(self, level: PriceLevel, match: int) -> bool:
        answer = super().is_clean_up_price(level, match)
        if self.remaining:
            cents = self.auction.side * level.price
            self._steps.append(
                records.CleanUpTest(
                    remaining=self.remaining, price_cents=cents, size=level.size, match=match, is_clean_up_price=answer
                )
            )
        return answer

    def responses_suffice(self, size: int, with_customer: bool) -> bool:
        answer = super().responses_suffice(size, with_customer)
        self._steps.append(
            records.AllOrNoneTest(remaining=self.remaining, size=size, with_customer=with_customer, enough=answer)
        )
        return answer

    def share(self, responses: list[Order], price: int, by_time: bool) -> list[int]:
        remaining = self.remaining
        filled = super().share(responses, price, by_time)
        if responses:
            shares = [
                records.Share(
                    party=self._party_of(order),
                    size=order.leaves,
                    counted=self.size_of(order),
                    filled=filled[place],
                    part=self._part_of(order),
                )
                for place, order in enumerate(responses)
            ]
            cents, customers = self.auction.side * price, responses[0].customer
            self._steps.append(
                records.Sharing(
                    remaining=remaining, price_cents=cents, customers=customers, by_time=by_time, shares=shares
                )
            )
        return filled

    def _part_of(self, order: Order) -> str:
        return "hidden" if order in self._hidden else "displayed" if isinstance(order, Part) else ""

    def fill_contra(self, contra: Order, price: int, up_to: int, why: str) -> None:
        remaining, held = self.remaining, self.contra_holds
        super().fill_contra(contra, price, up_to, why)
        if remaining:
            cents, filled = self.auction.side * price, self.contra_holds - held
            self._steps.append(
                records.ContraFill(
                    remaining=remaining, price_cents=cents, why=why, held=held, up_to=max(up_to, 0), filled=filled
                )
            )
