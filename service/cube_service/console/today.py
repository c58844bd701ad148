"""What the follower keeps of the day: its totals, and its latest auctions and rejects.

Ids go to the page as text, and times as milliseconds, since a JavaScript number holds only 53 bits.
"""

from collections import deque
from collections.abc import Iterable
from itertools import chain, islice

from cube_protocol.reasons import Reason
from cube_service.console.books import Books
from cube_service.console.drawing import draw, summarize
from cube_service.console.question import Question
from cube_service.console.search import Searches
from cube_service.engine.instruments import Instrument
from cube_service.history import records
from cube_service.history.adjustments import Adjustments
from cube_service.history.replaying import Replay
from cube_service.journal.records import Read, Record
from cube_service.schema import commands

AUCTIONS_KEPT_MAX = 2000
ENTRIES_KEPT_MAX = 200_000  # This caps the responses and events of all kept auctions together.
REJECTS_KEPT_MAX = 1000
ROWS_MAX = 60
_NAME_AN_INSTRUMENT = "order", "cross", "modify", "cancel", "quote"


class Today:
    def __init__(self, read: Read) -> None:
        self.replay = Replay(read)
        self._instruments = self.replay.core.engine.directory.instruments
        self._index_names()
        self._auctions: deque[records.Auction] = deque()  # newest first, as are the rejects
        self._entries = 0
        self._adjustments = Adjustments()
        self._adjustment_count = 0
        self._rejects: deque[records.Reject] = deque(maxlen=REJECTS_KEPT_MAX)
        self._totals = dict.fromkeys(["auctions", "improved", "contracts", "saved_cents", "rejects"], 0)

    def apply(self, command: Record) -> None:
        for record in self.replay.apply(command):
            if isinstance(record, records.Auction):
                self._keep(record)
        if command.kind == commands.ADJUST:
            self._adjustment_count += 1
            self._adjust(self._adjustments.add(command))
        self._rejects.extendleft(self.replay.recorder.rejects)
        self._totals["rejects"] += len(self.replay.recorder.rejects)

    def view(self, question: Question) -> dict[str, object]:
        if self._catalog is not self.replay.core.listings.catalog:
            self._index_names()
        view: dict[str, object] = {"began": str(self.replay.core.started_ns), "totals": self._totals}
        search, instruments = self._searches.read(question.filter), self._instruments
        view["search"] = {"text": question.filter, "is_name": search.instrument is not None, "hint": search.hint}
        if question.show == "auctions":
            auctions = [*reversed(self.replay.recorder.running()), *self._auctions]
            wanted = (each for each in auctions if search.finds(instruments[each.symbol], _terms(each)))
            view["auctions"] = [summarize(auction) for auction in islice(wanted, ROWS_MAX)]
            view["adjustments"] = self._adjustment_count
            view["auction"] = next((draw(auction) for auction in auctions if str(auction.id) == question.pick), None)
        elif question.show == "rejects":
            rows = ((self._instrument_of(reject), self._row_of(reject)) for reject in self._rejects)
            view["rejects"] = list(islice((row for on, row in rows if search.finds(on, row.values())), ROWS_MAX))
        elif question.show != "sessions":
            found = self._books.find(search)
            view["books"] = [self._books.top(each) for each in islice(found, ROWS_MAX)]
            view["more_books"] = next(found, None) is not None
            picked = instruments.get(int(question.pick or 0))
            view["book"] = picked and self._books.depth(picked)
        return view

    def _adjust(self, trade_id: int) -> None:
        """An auction that is no longer kept stays in the totals as it was."""
        for auction in self._auctions:
            if any(fill.trade_id == trade_id for fill in auction.fills):
                self._count(auction, -1)
                self._adjustments.apply_to(auction)
                self._count(auction, 1)
                return

    def _index_names(self) -> None:
        self._catalog = self.replay.core.listings.catalog
        self._books = Books(self.replay)
        self._searches = Searches(self.replay)

    def _count(self, auction: records.Auction, sign: int) -> None:
        series = self._instruments[auction.symbol].all_series()[0]
        saving, totals = auction.saving_cents(auction.initiating_price_cents), self._totals
        totals["auctions"] += sign
        totals["improved"] += sign * (saving > 0)
        totals["contracts"] += sign * auction.filled() * auction.contracts_per_unit
        totals["saved_cents"] += sign * saving * series.listing.multiplier

    def _keep(self, auction: records.Auction) -> None:
        self._count(auction, 1)
        self._auctions.appendleft(auction)
        self._entries += _entries(auction)
        while len(self._auctions) > AUCTIONS_KEPT_MAX or self._entries > ENTRIES_KEPT_MAX:
            self._entries -= _entries(self._auctions.pop())

    def _instrument_of(self, reject: records.Reject) -> Instrument | None:
        return self._instruments.get(reject.symbol) if reject.request in _NAME_AN_INSTRUMENT else None

    def _row_of(self, reject: records.Reject) -> dict[str, object]:
        instrument = self._instrument_of(reject)
        return {
            "time_ms": reject.time_ns // 10**6,
            "session": reject.session,
            "mpid": reject.mpid,
            "request": reject.request.replace("_", " "),
            "client_id": str(reject.client_id),
            "user_data": reject.user_data,
            "instrument": self.replay.names.instrument(instrument) if instrument else "",
            "code": str(reject.code),
            "reason": Reason(reject.code).name.lower().replace("_", " "),
            "why": reject.why,
        }


def _entries(auction: records.Auction) -> int:
    return len(auction.timeline + auction.afterwards) + len(auction.responses) + len(auction.left_out)


def _terms(auction: records.Auction) -> Iterable[str]:
    parties = chain([auction.order, auction.contra or auction.order], (each.party for each in auction.responses))
    yield from (auction.instrument, auction.underlying)
    yield from (f"{party.ref} {party.mpid} {party.user_data}" for party in parties)
