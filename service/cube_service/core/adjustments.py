"""Tells the firms and the feed of a bust or a correction. No order and no book changes."""

from cube_protocol import feed, gateway
from cube_protocol._native.packets import NS_PER_SECOND, wrap
from cube_protocol._native.prices import decimal_dollars
from cube_service.core.market_data.publisher import Publisher
from cube_service.core.members.members import Members
from cube_service.engine.engine import Engine
from cube_service.schema.adjustments import Adjust, Change, Version


class Adjustments:
    """It remembers only the trades that were adjusted, so that none is busted twice."""

    def __init__(self, engine: Engine, members: Members, publisher: Publisher) -> None:
        self.versions: list[Version] = []
        self.latest: dict[int, Version] = {}  # The key is the trade's first id.
        self.first_ids: dict[int, int] = {}  # The key is an id that a correction gave.
        self._engine = engine
        self._members = members
        self._publisher = publisher

    def remember(self, version: Version) -> None:
        self.versions.append(version)
        self.latest[version.first_id] = version
        self.first_ids[version.trade_id] = version.first_id

    def apply(self, command: Adjust, now_ns: int) -> None:
        executor = self._engine.executor
        for change in command.changes:
            before = self.latest.get(change.first_id)
            assert before is None or not before.is_bust
            old_id = new_id = change.first_id if before is None else before.trade_id
            if not change.is_bust:
                new_id = wrap(executor.next_trade_id)
                executor.next_trade_id += 1
            self.remember(Version(change.first_id, new_id, change.cents, change.quantity, change.is_bust))
            self._report(change, new_id, now_ns)
            self._publish(change, old_id, new_id, now_ns)

    def _report(self, change: Change, trade_id: int, now_ns: int) -> None:
        """Gateway specification 8.16."""
        for party in change.parties:
            member = self._members.by_username[party.username]
            report = gateway.TradeBustCorrect(
                time_ns=now_ns,
                symbol=change.series,
                mpid=party.mpid,
                order_id=party.order_id,
                client_id=party.client_id,
                fill_stream=member.gt.id,
                fill_sequence=party.sequence,
                deal_id=trade_id << 32 | member.deal_prefix,
                price=decimal_dollars(change.cents),
                quantity=change.quantity,
                user_data=party.user_data,
                is_correction=0 if change.is_bust else 1,
            )
            member.gt.publish(report.encode(), now_ns)

    def _publish(self, change: Change, old_id: int, new_id: int, now_ns: int) -> None:
        """TOP specification 3.3 and 3.4. The Complex feed has neither message."""
        sequence = wrap(self._publisher.take_sequence(self._engine.directory.series[change.series]))
        seconds, nanoseconds = divmod(now_ns, NS_PER_SECOND)
        if change.is_bust:
            message = feed.TradeCancel(
                seconds=seconds,
                nanoseconds=nanoseconds,
                symbol=change.series,
                symbol_sequence=sequence,
                original_trade_id=old_id,
            ).encode()
        else:
            message = feed.TradeCorrection(
                seconds=seconds,
                nanoseconds=nanoseconds,
                symbol=change.series,
                symbol_sequence=sequence,
                original_trade_id=old_id,
                trade_id=new_id,
                price=decimal_dollars(change.cents),
                quantity=change.quantity,
                condition="B" if change.has_later_trades else "D",
            ).encode()
        self._publisher.top.add(message, now_ns)
