"""Sends each request to the partition whose reference data lists its symbol."""

from collections.abc import Awaitable, Callable, Mapping
from itertools import islice
from typing import Any

from cube_clients.addresses import Addresses, Partitioned
from cube_clients.connection import Connection
from cube_clients.errors import Rejected
from cube_clients.session import PartitionSession, ReferenceData
from cube_clients.waiting import gather_all
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_protocol.partitions import partition_of_id, partition_of_strategy
from cube_protocol.reasons import Reason


class Router:
    def __init__(self, address: Addresses | Partitioned, new_session: Callable[[Addresses], PartitionSession]) -> None:
        by_number = address if isinstance(address, Mapping) else {0: address}
        if not by_number:
            raise ValueError("the mapping of partitions to addresses is empty")
        self.is_divided = isinstance(address, Mapping)
        self._by_number = {number: new_session(addresses) for number, addresses in by_number.items()}
        self.sessions = list(self._by_number.values())
        self._strategies: dict[int, PartitionSession] = {}  # the partition that last accepted each strategy
        self._merged: tuple[list[ReferenceData], ReferenceData] = [], ReferenceData()
        self._series_merged: list[int] = []  # how many of each partition's

    async def connect(self) -> None:
        await gather_all(session.connect() for session in self.sessions)
        if self.is_divided:
            self._check_division(await self._parts())

    async def close(self) -> None:
        await gather_all(link.close() for link in self.links())

    def links(self) -> list[Connection]:
        return [session.last_link for session in self.sessions if session.last_link is not None]

    async def reference_data(self) -> ReferenceData:
        if not self.is_divided:
            return await self.sessions[0].reference_data()
        return self._merge_once(await self._parts())

    async def last_reference_data(self) -> ReferenceData:
        """Does not wait for a disconnected partition if its reference data for today has been read."""
        parts = [session.whole_reference() or await session.reference_data() for session in self.sessions]
        return self._merge_once(parts) if self.is_divided else parts[0]

    def _merge_once(self, parts: list[ReferenceData]) -> ReferenceData:
        if list(map(id, parts)) != list(map(id, self._merged[0])):
            self._merged, self._series_merged = (parts, _merge(parts)), [len(part.series) for part in parts]
        for place, part in enumerate(parts):
            if len(part.series) > self._series_merged[place]:  # series were listed during the day
                self._merged[1].series.update(islice(part.series.items(), self._series_merged[place], None))
                self._series_merged[place] = len(part.series)
        return self._merged[1]

    async def is_market_maker(self) -> bool:
        """Does not wait for a disconnected partition, so that a cancel reaches the others."""
        known = [part for session in self.sessions if (part := session.whole_reference()) is not None]
        return any(part.appointments for part in known or await self._parts())

    async def find(self, symbol: int, table: str = "series") -> tuple[PartitionSession, ReferenceData] | None:
        """Finds the partition that has this index in `series` or `underlyings`. It waits only after a roll."""
        for session in self.sessions:
            if (reference := session.whole_reference()) is not None and symbol in getattr(reference, table):
                return session, reference
        for session in self.sessions:
            if symbol in getattr(reference := session.whole_reference() or await session.reference_data(), table):
                return session, reference
        return None

    async def route(self, symbol: int, ask: Callable[[PartitionSession], Awaitable[Any]], auction_id: int = 0) -> Any:
        """A symbol that no partition lists goes to the first one, which rejects it."""
        if not self.is_divided:
            return await ask(self.sessions[0])
        if symbol < FIRST_COMPLEX_INDEX:
            found = await self.find(symbol)
            return await ask(found[0] if found else self.sessions[0])
        # The reference data has no strategies, so one from the mapping file may have to be looked for.
        number = partition_of_id(auction_id) if auction_id else partition_of_strategy(symbol)
        likely = self._strategies.get(symbol) or self._by_number.get(number)
        candidates = sorted(self.sessions, key=lambda session: session is not likely)
        while True:
            session = candidates.pop(0)
            try:
                answer = await ask(session)
                self.note_strategy(symbol, session)
                return answer
            except Rejected as rejected:
                if rejected.reason != Reason.NO_SYMBOL_PERMISSION or not candidates:
                    raise

    def note_strategy(self, symbol: int, session: PartitionSession) -> None:
        if self.is_divided:
            self._strategies[symbol] = session

    async def _parts(self) -> list[ReferenceData]:
        return await gather_all(session.reference_data() for session in self.sessions)

    def _check_division(self, parts: list[ReferenceData]) -> None:
        owners: dict[int, int] = {}
        for number, part in zip(self._by_number, parts, strict=True):
            for row in part.underlyings.values():
                if row.channel != number:
                    raise ConnectionError(f"the address given for partition {number!a} is partition {row.channel}'s")
                if owners.setdefault(row.index, number) != number:
                    raise ConnectionError(
                        f"partitions {owners[row.index]} and {number} both list {row.symbol}: they were started with "
                        "different configurations"
                    )


def _merge(parts: list[ReferenceData]) -> ReferenceData:
    return ReferenceData(
        {index: row for part in parts for index, row in part.underlyings.items()},
        {index: row for part in parts for index, row in part.series.items()},
        list(dict.fromkeys(mpid for part in parts for mpid in part.mpids)),
        [row for part in parts for row in part.appointments],
    )
