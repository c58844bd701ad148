"""Collects the contracts of one or more files, each once, and keeps account of what was left out."""

from collections import Counter
from pathlib import Path

from cube_clients.symbols import OccSymbol
from cube_service.config.chains import names
from cube_service.config.chains.cells import Cells
from cube_service.config.chains.chain import Chain, Contract, Unreadable, Unsettled, shown

CONTRACTS_MAX = 5_000_000
_NOTES_MAX = 20

# When a contract was quoted, as its file wrote it. It is read only if the contract is repeated.
Stamp = tuple[Cells, str]


class Collector:
    def __init__(self) -> None:
        self.underlyings: dict[str, str] = {}  # by root, where a file names them
        self.line = 0  # the line being read
        self.first_skip = ""  # describes this file's first skipped row
        self._path = Path()
        self._chain = Chain()
        self._contracts: dict[OccSymbol, Contract] = {}
        self._quoted_at: dict[OccSymbol, Stamp] = {}
        self._noted: set[str] = set()

    def begin_file(self, path: Path) -> None:
        self._path, self.first_skip, self._noted = path, "", set()

    def add(self, contract: Contract, stamp: Stamp | None, one_exchange: bool) -> bool:
        """Returns whether it is kept."""
        symbol = contract.symbol
        earlier = self._contracts.setdefault(symbol, contract)
        if earlier is not contract:
            if not self._replaces(earlier, contract, stamp, one_exchange):
                return False
            self._contracts[symbol] = contract
        elif len(self._contracts) > CONTRACTS_MAX:
            raise Unsettled(f"a chain may have {CONTRACTS_MAX:,} contracts; leave some underlyings out")
        if stamp is not None:
            self._quoted_at[symbol] = stamp
        return True

    def skip(self, failure: Unreadable) -> None:
        if not self.first_skip:
            cell = f" ({shown(failure.cell)})" if failure.cell else ""
            self.first_skip = f"line {self.line}: {failure.why}{cell}"
        self._count(self._chain.skipped, failure.why, failure.cell)

    def alter(self, why: str, quote: str) -> None:
        self._count(self._chain.altered, why, quote)

    def note(self, text: str) -> None:
        if text not in self._noted and len(self._chain.notes) < _NOTES_MAX:
            self._noted.add(text)
            self._chain.notes.append(f"{self._path}: {text}")

    def finish(self) -> Chain:
        chain = self._chain
        chain.contracts = list(self._contracts.values())
        roots = dict.fromkeys(symbol.root for symbol in self._contracts)
        chain.underlyings = {root: self.underlyings.get(root) or names.underlying_of(root) for root in roots}
        return chain

    def _replaces(self, earlier: Contract, later: Contract, stamp: Stamp | None, one_exchange: bool) -> bool:
        """Returns whether the later quote replaces the earlier, and counts the one that is dropped."""
        before = self._quoted_at.get(later.symbol)
        if one_exchange:
            why, replaces = "one exchange's quote for a contract that is already listed", False
        elif stamp and before and (new := stamp[0].moments[stamp[1]]) != (old := before[0].moments[before[1]]):
            why, replaces = "an older quote for the same contract", new > old
        elif earlier == later or (later.bid is None and later.ask is None):
            why, replaces = "the contract is repeated", False
        else:
            why, replaces = "the contract is repeated with other prices, and the last are kept", True
        self._count(self._chain.skipped, why)
        return replaces

    def _count(self, counter: Counter[str], why: str, cell: str = "") -> None:
        counter[why] += 1
        if why not in self._chain.examples:
            self._chain.examples[why] = f"{self._path} line {self.line}" + (f": {shown(cell)}" if cell else "")
