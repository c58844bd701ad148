"""Copies the core's state into a snapshot, and back. Each `_capture` stands next to its `_restore`."""

from array import array

from cube_protocol.reasons import Reason
from cube_service.core.market_data.messages import Underlying
from cube_service.core.market_data.publisher import Publisher
from cube_service.core.members.market_makers import Block
from cube_service.core.members.member_session import MemberSession
from cube_service.core.members.stored_orders import load_order, store_order
from cube_service.core.state_machine import Core
from cube_service.engine.auction import Auction, Pair, Range, start_order
from cube_service.engine.engine import Engine
from cube_service.engine.instruments import HALTED, OPEN, Series, Strategy
from cube_service.engine.leg_prices import LegMarket
from cube_service.engine.markets import DerivedMarket, derive_market
from cube_service.engine.order import NO_PRICE, Order, arrival
from cube_service.engine.statuses import due_status, set_status
from cube_service.engine.triggers import set_triggers, watch_of
from cube_service.journal.file import File
from cube_service.journal.output_log import MessageLog
from cube_service.schema import commands
from cube_service.schema import snapshot as stored


def capture(core: Core, journal: File, output_file: File) -> stored.Snapshot:
    """Call it between two commands, when every command so far is in the journal."""
    return stored.Snapshot(
        journal=(journal.size, journal.crc),
        output_file=(output_file.size, output_file.crc),
        time_ns=core.now_ns,
        digest=core.output_file.digest,
        settings=commands.settings_of(core.setup),
        draining=core.order_entry.draining,
        day_is_over=core.day_is_over,
        killed_mpids=core.risk.killed_mpids(),
        risk=core.risk.capture(with_totals=True),
        sessions=[_capture_member(member) for member in core.members.sessions],
        market_makers=[
            stored.MarketMakerState(mpid, mmid, _capture_block(maker.order_block), _capture_block(maker.quote_block))
            for (mpid, mmid), maker in core.members.market_makers.items()
        ],
        orders=[store_order(member_order) for member_order in core.members.open_orders()],
        engine=_capture_engine(core.engine, len(core.listings.catalog.strategies)),
        feed=_capture_feed(core.publisher, core.engine),
        adjustments=core.adjustments.versions,
        added_series=core.listings.added_today,
        expiry=core.listings.expiry,
    )


def restore(core: Core, snapshot: stored.Snapshot) -> None:
    """The core must have the snapshot's settings, and its day must not have been started."""
    members, engine = core.members, core.engine
    for mpid in snapshot.killed_mpids:
        core.risk.set_killed(mpid, True)
    for member, state in zip(members.sessions, snapshot.sessions, strict=True):
        _restore_member(member, state)
    for maker_state in snapshot.market_makers:
        maker = members.market_makers[maker_state.mpid, maker_state.mmid]
        _restore_block(maker.order_block, maker_state.order_block)
        _restore_block(maker.quote_block, maker_state.quote_block)
    core.listings.add(snapshot.added_series, engine)
    core.listings.expiry = snapshot.expiry
    for index, legs in snapshot.engine.strategies:
        engine.directory.add(index, legs)
    orders: dict[int, Order] = {}
    for order in snapshot.orders:
        orders[order.id] = member_order = load_order(order, members.by_username[order.username], engine.directory)
        member_order.open()
    _restore_engine(engine, snapshot.engine, orders)
    core.risk.restore(snapshot.risk)
    _restore_feed(core.publisher, snapshot.feed, engine)
    for version in snapshot.adjustments:
        core.adjustments.remember(version)
    core.now_ns, core.output_file.digest = snapshot.time_ns, snapshot.digest
    core.order_entry.draining, core.day_is_over = snapshot.draining, snapshot.day_is_over


def _capture_message_log(log: MessageLog) -> stored.MessageLogState:
    return stored.MessageLogState(log.first_recent, log.recent, list(log.firsts), list(log.offsets), list(log.sizes))


def restore_message_log(log: MessageLog, state: stored.MessageLogState) -> None:
    log.first_recent, log.recent = state.first_recent, state.recent
    log.firsts, log.offsets, log.sizes = array("Q", state.firsts), array("Q", state.offsets), array("Q", state.sizes)


def _capture_member(member: MemberSession) -> stored.MemberState:
    return stored.MemberState(
        gt_id=member.gt.id,
        tg_next_sequence=member.tg_next_sequence,
        gt=_capture_message_log(member.gt.message_log),
        ref=_capture_message_log(member.ref.message_log),
        strategies_listed=member.strategies_listed,
        cancel_on_disconnect=member.cancel_on_disconnect,
        self_trade_prevention=member.self_trade_prevention,
        throttle_preference=member.throttle_preference,
        priority_update_subscription=member.priority_update_subscription,
        operators_quantity_max=member.operators_quantity_max,
    )


def _restore_member(member: MemberSession, state: stored.MemberState) -> None:
    for stream, message_log in (member.gt, state.gt), (member.ref, state.ref):
        restore_message_log(stream.message_log, message_log)
        stream.next_sequence = stream.end()
    member.tg_next_sequence = state.tg_next_sequence
    member.strategies_listed = state.strategies_listed
    member.cancel_on_disconnect = state.cancel_on_disconnect
    member.self_trade_prevention = state.self_trade_prevention
    member.throttle_preference = state.throttle_preference
    member.priority_update_subscription = state.priority_update_subscription
    member.operators_quantity_max = state.operators_quantity_max


def _capture_block(block: Block) -> stored.BlockState:
    return stored.BlockState(block.everything, block.symbols, sorted(block.groups))


def _restore_block(block: Block, state: stored.BlockState) -> None:
    block.everything, block.symbols, block.groups = state.everything, state.symbols, set(state.groups)


def _capture_engine(engine: Engine, strategies_in_catalog: int) -> stored.EngineState:
    directory, executor = engine.directory, engine.executor
    auctions = [auction for instrument in directory.instruments.values() for auction in instrument.auctions]
    return stored.EngineState(
        phase=engine.phase,
        close_ns=engine.close_ns,
        next_order_id=executor.next_order_id,
        next_sequence=executor.next_sequence,
        next_trade_id=executor.next_trade_id,
        next_auction_id=engine.auctioneer.next_id,
        next_strategy_index=directory.next_index,
        strategies=[(found.index, found.signed_legs()) for found in directory.strategies()[strategies_in_catalog:]],
        series=[_capture_series(series) for series in directory.series.values() if _has_changed(series)],
        auctions=[_capture_auction(auction) for auction in sorted(auctions, key=start_order)],
    )


def _has_changed(series: Series) -> bool:
    has_away_quote = series.bids.away_rank != NO_PRICE or series.asks.away_rank != NO_PRICE
    return has_away_quote or series.declared_status != OPEN or series.awaits_opening or len(series.watchers()) > 0


def _capture_series(series: Series) -> stored.SeriesState:
    return stored.SeriesState(
        index=series.index,
        declared_status=series.declared_status,
        away_bid=series.bids.away_rank,
        away_ask=series.asks.away_rank,
        watchers=[strategy.index for strategy in series.watchers()],
        away_bid_size=series.bids.away_size,
        away_ask_size=series.asks.away_size,
        declared_halt=series.declared_halt,
        awaits_opening=series.awaits_opening,
    )


def _restore_engine(engine: Engine, state: stored.EngineState, orders: dict[int, Order]) -> None:
    directory, executor = engine.directory, engine.executor
    engine.phase, engine.close_ns = state.phase, state.close_ns
    executor.next_order_id, executor.next_sequence = state.next_order_id, state.next_sequence
    executor.next_trade_id, engine.auctioneer.next_id = state.next_trade_id, state.next_auction_id
    directory.next_index = state.next_strategy_index
    for auction in state.auctions:
        _restore_auction(engine, auction, orders)
    for order in sorted(orders.values(), key=arrival):
        if order.auction is None:
            executor.put_back(order)
    for row in state.series:
        series = directory.series[row.index]
        series.declared_status, series.awaits_opening = row.declared_status, row.awaits_opening
        series.declared_halt = row.declared_halt or row.declared_status == HALTED
        series.set_away(row.away_bid, row.away_ask, row.away_bid_size, row.away_ask_size)
        for index in row.watchers:  # Their quotes are published in this order.
            strategy = directory.instruments[index]
            assert isinstance(strategy, Strategy)
            watch_of(series).strategies[index], strategy.watching = strategy, True
    for instrument in directory.instruments.values():
        status, halted = due_status(instrument, engine.phase, executor.behaviour)
        set_status(instrument, status, halted, executor.behaviour)
        if isinstance(instrument, Strategy) and instrument.watching:
            instrument.market = derive_market(instrument)
            set_triggers(instrument)


def _capture_auction(auction: Auction) -> stored.AuctionState:
    pair, range_ = auction.pair, auction.range
    return stored.AuctionState(
        id=auction.id,
        order_id=auction.order.id,
        contra_id=0 if pair is None else pair.contra.id,
        auto_match=pair is not None and pair.auto_match,
        all_or_none=pair is not None and pair.all_or_none,
        surrender_pct=0 if pair is None else pair.surrender_pct,
        bound=range_.bound,
        initiating_price=range_.initiating_price,
        opening_nbb=range_.opening_nbb,
        market=_capture_market(range_.market),
        opening_market=_capture_market(auction.opening_market),
        deadline_ns=auction.deadline_ns,
        due_ns=auction.due_ns,
        gtx_ids=list(auction.gtx_orders),
        cancel_rest=auction.cancel_rest,
        pricing_market=None if range_.pricing_market is range_.market else _capture_market(range_.pricing_market),
    )


def _restore_auction(engine: Engine, state: stored.AuctionState, orders: dict[int, Order]) -> None:
    order, contra = orders[state.order_id], orders.get(state.contra_id)
    pair = None if contra is None else Pair(order, contra, state.auto_match, state.all_or_none, state.surrender_pct)
    range_ = Range(state.bound, state.initiating_price, _restore_market(state.market), state.opening_nbb)
    range_.pricing_market = _restore_market(state.pricing_market) or range_.market
    auction = engine.auctioneer.add(state.id, order, pair, range_, state.deadline_ns)
    auction.opening_market, auction.due_ns = _restore_market(state.opening_market), state.due_ns
    auction.cancel_rest = None if state.cancel_rest is None else Reason(state.cancel_rest)
    for gtx_id in state.gtx_ids:
        orders[gtx_id].auction, auction.gtx_orders[gtx_id] = auction, orders[gtx_id]


def _capture_market(market: DerivedMarket | None) -> list[stored.LegMarketState] | None:
    if market is None:
        return None
    return [(m.side, m.ratio, m.bid, m.ask, m.customer_bid, m.customer_ask) for m in market.legs]


def _restore_market(legs: list[stored.LegMarketState] | None) -> DerivedMarket | None:
    return None if legs is None else DerivedMarket([LegMarket(*leg) for leg in legs])


def _capture_feed(publisher: Publisher, engine: Engine) -> stored.FeedState:
    return stored.FeedState(
        channels=[
            stored.ChannelState(c.next_sequence, c.second, _capture_message_log(c.message_log))
            for c in publisher.channels
        ],
        symbol_sequences={i.index: publisher.sequences[i.ordinal] for i in engine.directory.instruments.values()},
        underlyings=[(index, u.status, u.declared_status, u.sequence) for index, u in publisher.underlyings.items()],
        halted_underlyings=[index for index, underlying in publisher.underlyings.items() if underlying.declared_halt],
    )


def _restore_feed(publisher: Publisher, state: stored.FeedState, engine: Engine) -> None:
    for channel, saved in zip(publisher.channels, state.channels, strict=True):
        channel.next_sequence, channel.second = saved.next_sequence, saved.second
        restore_message_log(channel.message_log, saved.tape)
    publisher.phase = engine.phase
    publisher.make_room(engine.directory.count)
    for index, instrument in engine.directory.instruments.items():
        publisher.sequences[instrument.ordinal] = state.symbol_sequences[index]
        publisher.update_quote(instrument)
        publisher.update_imbalance(instrument)
    halted = set(state.halted_underlyings)
    for index, status, declared_status, sequence in state.underlyings:
        underlying = publisher.underlyings[index] = Underlying(status)
        underlying.declared_status, underlying.sequence = declared_status, sequence
        underlying.declared_halt = index in halted or declared_status == HALTED
        publisher.set_underlying(underlying, status)
