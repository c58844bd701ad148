"""The client of the venue's HTTP API."""

import asyncio
import json
import ssl
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, Literal, Self, SupportsIndex, TypeVar

import aiohttp

from cube_clients.addresses import Addresses, Partitioned, join_address, split_addresses
from cube_clients.errors import OperatorError
from cube_clients.failover import TAKEOVER_SECONDS
from cube_clients.prices import Dollars
from cube_clients.symbols import OccSymbol, is_occ_symbol, means_instrument
from cube_clients.waiting import gather_all

_Series = TypeVar("_Series", bound=SupportsIndex | str | OccSymbol)
_Size = SupportsIndex | None
_Quote = tuple[Dollars | None, Dollars | None] | tuple[Dollars | None, Dollars | None, _Size, _Size]
_Row = dict[str, Any]
_TIMEOUT_SECONDS = 30
_READINESS = aiohttp.ClientTimeout(total=1)
_NOT_LISTED = 404
_BODY_BYTES_MAX = 1 << 20  # the venue's limit on a request
_QUOTES_PER_EVENT = 1000  # `load_away` sends this many at a time, so that orders get through
_SERIES_PER_EVENT = 200  # `list_series` likewise


class Operator:
    """Use it with `async with`. Each command returns once the venue has journalled and applied it.

    `address` may be a list of a leader's and its standbys', or a mapping from each partition's number to either.
    """

    def __init__(self, address: Addresses | Partitioned, token: str = "", *, tls: ssl.SSLContext | None = None) -> None:
        scheme = "http" if tls is None else "https"
        self._urls = {
            number: [f"{scheme}://{join_address(*one)}" for one in split_addresses(addresses)]
            for number, addresses in (address.items() if isinstance(address, Mapping) else [(0, address)])
        }
        if not self._urls:
            raise ValueError("the mapping of partitions is empty")
        self._tls = tls
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    async def __aenter__(self) -> Self:
        timeout = aiohttp.ClientTimeout(total=_TIMEOUT_SECONDS)
        self._http = aiohttp.ClientSession(headers=self._headers, timeout=timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.close()

    async def away(self, quotes: Mapping[_Series, _Quote]) -> None:
        """Sets the other exchanges' best bid and offer in each series, by index or symbol. It is one event, if the
        series are on one partition and fit in one request.

        A quote is a bid and an offer, which may be followed by their two sizes. Those limit what is routed there.
        """
        await self._post_to_owners("/api/away", [_away_row(series, quote) for series, quote in quotes.items()])

    async def load_away(
        self, quotes: Mapping[_Series, _Quote], advance: Callable[[int], None] = lambda _: None
    ) -> list[_Series]:
        """Like `away`, for a whole chain: it skips the series that are not listed, and returns them. The quotes go in
        parts, and `advance` is told the size of each."""
        unlisted, rest = [], iter(quotes.items())
        while part := list(islice(rest, _QUOTES_PER_EVENT)):
            answers = await self._post_to_all("/api/away?unlisted=skip", [_away_row(*item) for item in part])
            places = set.intersection(*(set(answer["unlisted"]) for answer in answers))
            unlisted += [part[place][0] for place in sorted(places)]
            advance(len(part))
        return unlisted

    async def status(
        self, target: SupportsIndex | str | OccSymbol, status: Literal["open", "halted", "preopen", "closed"]
    ) -> None:
        """Sets the status of a series, given by its index or symbol, or of an underlying, given by its symbol."""
        # The venue explains a mistyped symbol. An underlying's symbol may be all digits.
        is_series = not isinstance(target, str) or (means_instrument(target) and not target.isalnum())
        key = "series" if is_series or is_occ_symbol(str(target)) else "underlying"
        await self._post_to_owners("/api/status", [{key: _name(target), "status": status}])

    async def list_series(
        self,
        symbols: Iterable[str | OccSymbol] | str,
        *,
        underlyings: Mapping[str, str] | None = None,
        multiplier: int | None = None,
        skip_refused: bool = False,
    ) -> list[dict[str, Any]]:
        """Lists series now, and returns the `symbol`, the index (`series`) and whether it is `new` for each, in order.

        `underlyings` gives the underlying of each root that is new. If the venue refuses some, the others are still
        listed, and then `OperatorError` is raised; with `skip_refused`, their rows have an `error` instead.
        """
        rows: list[_Row] = []
        for symbol in map(str, [symbols] if isinstance(symbols, str | OccSymbol) else symbols):
            root = OccSymbol.parse(symbol).root if underlyings and is_occ_symbol(symbol) else ""
            rows.append({"symbol": symbol, "underlying": (underlyings or {}).get(root), "multiplier": multiplier})
        results: list[_Row] = []
        for start in range(0, len(rows), _SERIES_PER_EVENT):
            answers = await self._post_to_all("/api/series?refused=skip", rows[start : start + _SERIES_PER_EVENT])
            # The partition that has the underlying answers with no status, or with a lower one than the others' 404.
            results += [min(each, key=lambda row: row.get("status", 0)) for each in zip(*answers, strict=True)]
        for result in results:
            if "error" in result and not skip_refused:
                raise OperatorError(result["status"], json.dumps({"error": result["error"]}))
        return results

    async def kill(self, mpid: str, killed: bool = True) -> None:
        """Cancels the MPID's orders and quotes, and refuses new ones until it is called with `killed=False`."""
        await self._post_to_all("/api/kill", {"mpid": mpid, "killed": killed})

    async def limit(self, session: str, max_order_quantity: int | None) -> None:
        """Sets a session's largest order. None goes back to the configuration."""
        most = max_order_quantity.__index__() if isinstance(max_order_quantity, SupportsIndex) else max_order_quantity
        await self._post_to_all("/api/limit", {"session": session, "max_order_quantity": most})

    async def trade(self, trade: SupportsIndex, *, partition: int | None = None) -> dict[str, Any]:
        """Returns one of today's trades as it stands, by its DealID or by the feed's trade id. Each partition numbers
        its own trades, so a trade id needs `partition` where there are several."""
        url = await self._leader(self._owner_of(trade, partition))
        query = {"trade": str(_name(trade))}
        async with self._http.get(f"{url}/api/trade", params=query, ssl=self._tls or True) as response:
            await _check(response)
            found: dict[str, Any] = await response.json()
            return found

    async def bust(self, trade: SupportsIndex, *, partition: int | None = None) -> dict[str, Any]:
        """Cancels a trade, with all its legs. It names the trade and returns it as `trade` does."""
        body = {"trade": _name(trade)}
        busted: dict[str, Any] = await self._post(self._owner_of(trade, partition), "/api/bust", body)
        return busted

    async def correct(
        self,
        trade: SupportsIndex,
        *,
        price: Dollars | None = None,
        quantity: int | None = None,
        partition: int | None = None,
    ) -> dict[str, Any]:
        """Changes the price or the quantity of a trade in one series, which gives it a new id."""
        body = {"trade": _name(trade), "price": None if price is None else str(price), "quantity": _name(quantity)}
        corrected: dict[str, Any] = await self._post(self._owner_of(trade, partition), "/api/correct", body)
        return corrected

    async def roll(self) -> None:
        """Ends the trading day, and begins the next."""
        await self._post_to_all("/api/roll", {})

    async def state(self, partition: int | None = None) -> dict[str, Any]:
        """The venue as it is now: the JSON of `GET /api/state`. By default it is the first partition's."""
        url = await self._leader(self._urls[min(self._urls) if partition is None else partition])
        async with self._http.get(f"{url}/api/state", ssl=self._tls or True) as response:
            await _check(response)
            state: dict[str, Any] = await response.json()
            return state

    def _owner_of(self, trade: SupportsIndex, partition: int | None) -> list[str]:
        """A DealID has its partition's number in its second byte."""
        if partition is None and len(self._urls) == 1:
            return next(iter(self._urls.values()))
        if partition is None and int(trade) >> 32:
            partition = int(trade) >> 8 & 0xFF
        if partition not in self._urls:
            numbers = ", ".join(map(str, self._urls))
            why = f"give the DealID of trade {trade}, or its partition, which is one of {numbers}"
            raise OperatorError(400, json.dumps({"error": why}))
        return self._urls[partition]

    async def _post_to_all(self, path: str, body: object) -> list[Any]:
        """Returns every partition's answer. A failure at one does not stop the others."""
        return await gather_all(self._post(urls, path, body) for urls in self._urls.values())

    async def _post_to_owners(self, path: str, rows: list[_Row]) -> None:
        """A list is halved if it is too long for one request, or if no partition takes it: each refuses a whole list
        if it lacks one of the symbols."""
        if len(rows) <= 1 or len(json.dumps(rows)) < _BODY_BYTES_MAX:
            posts = [self._post(urls, path, rows) for urls in self._urls.values()]
            answers = await asyncio.gather(*posts, return_exceptions=True)
            faults = [answer for answer in answers if isinstance(answer, BaseException)]
            if len(faults) < len(self._urls):
                return
            for fault in faults:
                if not (isinstance(fault, OperatorError) and fault.status == _NOT_LISTED):
                    raise fault
            if len(rows) <= 1 or len(self._urls) == 1:
                raise _most_telling(faults)
        await self._post_to_owners(path, rows[: len(rows) // 2])
        await self._post_to_owners(path, rows[len(rows) // 2 :])

    async def _post(self, urls: list[str], path: str, body: object) -> Any:
        async with self._http.post(await self._leader(urls) + path, json=body, ssl=self._tls or True) as response:
            await _check(response)
            return await response.json() if response.content_type == "application/json" else None

    async def _leader(self, urls: list[str]) -> str:
        """Finds the leader before a command is sent, so that the command is sent only once."""
        if len(urls) == 1:
            return urls[0]
        now = asyncio.get_running_loop().time
        deadline = now() + TAKEOVER_SECONDS
        while now() < deadline:
            for url in list(urls):
                with suppress(aiohttp.ClientError, TimeoutError):
                    async with self._http.get(f"{url}/readyz", ssl=self._tls or True, timeout=_READINESS) as response:
                        if response.ok:
                            urls.sort(key=url.__ne__)  # the leader is asked first next time
                            return url
            await asyncio.sleep(0.1)
        raise OperatorError(503, f"none of {', '.join(sorted(urls))} is ready")


def _name(given: object) -> object:
    """Converts an `OccSymbol` or a NumPy integer for JSON. The venue checks anything else."""
    if isinstance(given, OccSymbol):
        return str(given)
    return given.__index__() if isinstance(given, SupportsIndex) else given


def _away_row(series: object, quote: _Quote) -> _Row:
    terms = list(quote)
    if len(terms) not in (2, 4):
        raise ValueError(f"the away quote of {series!a} is not (bid, ask) or (bid, ask, bid_size, ask_size)")
    bid, ask = [None if price is None else str(price) for price in terms[:2]]
    given = zip(("bid_size", "ask_size"), terms[2:], strict=False)
    sizes = {key: _name(size) for key, size in given if size is not None}
    return {"series": series if isinstance(series, str) else _name(series), "bid": bid, "ask": ask, **sizes}


def _most_telling(faults: list[BaseException]) -> BaseException:
    """A partition that does not have the root can only list its own roots, so another's suggestion is better."""
    return min(faults, key=lambda fault: any(words in str(fault) for words in ("the roots are", "the underlyings are")))


async def _check(response: aiohttp.ClientResponse) -> None:
    if not response.ok:
        raise OperatorError(response.status, await response.text(errors="replace"))
