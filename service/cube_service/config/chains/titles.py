"""What the lines above and between tables say: the root, the expiry, and whether calls or puts follow."""

import re
from dataclasses import dataclass

from cube_service.config.chains import dates, names

_LINE_CHARS_MAX = 300
_TICKER = r"(?<![\w.])([$^]?[A-Z][A-Z0-9]{0,5}(?:[./][A-Z])?)(?![\w&]|\.\w)"
_ROOTS = [
    re.compile(pattern)
    for pattern in (
        rf"(?i:\b(?:symbol|ticker|root|underlying|basiswert|sous-jacent))[ :=]+{_TICKER}",
        rf"(?i:\b(?:chains?|quotes?|options?|calls|puts) (?:for|on|of)|\bchain ?[:-]?|\boptions ?[:-]) {_TICKER}",
        rf"^{_TICKER} \([^)]{{7,}}\)",
        rf"\((?:[A-Za-z]+: ?)?{_TICKER}\)",
        rf"^{_TICKER}(?:[ :-]+(?i:option|call|put|chain|exp|verfall)|$| - | \$?\d+[.,]\d\d\b)",
    )
]
_NOT_ROOTS = re.compile(
    r"CALLS?|PUTS?|OPTION|CHAIN|WEEKLY|[IOA]TM|USD|EUR|[ECMP][SD]?T|UTC|GMT|[AP]M|NYSE|NASDAQ|OPRA"
    r"|TOTAL|LAST|BID|ASK|PRICE|CLOSE|DATE|NOTES?|END"
)
_EXPIRY_LABEL = re.compile(
    r"(?:\bexp(?:ir[a-z]*)?|maturity|verfall[a-z]*|echeance)(?:[ _]?(?:date|on))?\W*(?:\w+,? )?$", re.I
)
_QUOTE_TIME = re.compile(
    r"\d:\d\d|\b(?:as of|on|dated?|datum|stand|quotes?|close|printed|created|generated|updated|saved|retrieved)\b"
    r"|export|download|earning|dividend",
    re.I,
)
_NAME = re.compile(r"[A-Za-z][A-Za-z.,&' -]{0,40}")  # possibly a company's name
_NOT_NAMES = re.compile(
    r"\b(?:money|[ioa]tm|(?:week|month|quarter)l\w+|leaps|standard|regular|(?:sub)?totals?|page|more|end)\b", re.I
)
_FILE_NAME = re.compile(r"([a-z]{1,6})[-_ ]options?[-_ ]exp[a-z]*[-_ ](\d{4}-\d\d-\d\d)", re.I)


@dataclass
class Titles:
    """Each value holds until a later line gives another."""

    root: str | None = None
    expiry: str | None = None  # as it is written
    call: bool | None = None
    calls_first: bool | None = None  # from a line that names both, above a table that has them side by side
    unread: str = ""  # a line that may have named another root than the last section's
    half_date: str = ""  # the last title that had only part of a date
    _expiry_is_labelled: bool = False

    def read_file_name(self, name: str) -> None:
        if found := _FILE_NAME.match(name):
            self.root, self.expiry = found[1].upper(), found[2]

    def doubt(self, text: str) -> None:
        """Notes a line after contracts that was not understood. It may begin a section with other terms."""
        if dates.is_partial(text):
            self.expiry, self.half_date = None, text.strip()
        elif _NAME.fullmatch(text.strip()) and not _NOT_NAMES.search(text):
            self.unread = text.strip()

    def begin_table(self) -> None:
        if self.unread:
            self.root = None

    def read(self, cells: list[str], after_contracts: bool) -> bool:
        """Returns whether the line said anything of use."""
        text = dates.plain(" ".join(cell for cell in cells if cell)[:_LINE_CHARS_MAX]).strip("#*= ")
        if after_contracts:
            self._expiry_is_labelled, self.unread = False, ""
        return any([self._read_root(text), self._read_expiry(text), self._read_sides(text)])

    def _read_root(self, text: str) -> bool:
        day = dates.DATE.search(text)
        for part in text, text[: day.start()].strip(" -:,") if day else "":
            for pattern in _ROOTS:
                found = pattern.search(part)
                if found and not _NOT_ROOTS.fullmatch(found[1]) and (ticker := names.ticker_of(found[1])):
                    # A letter in brackets after a date marks a weekly or a monthly.
                    is_after_date = (day and found.start() >= day.end()) or dates.is_partial(text[: found.start()])
                    if is_after_date and found[0].startswith("("):
                        continue
                    self.root, self.unread = ticker, ""
                    return True
        return False

    def _read_expiry(self, text: str) -> bool:
        days = list(dates.DATE.finditer(text))
        labelled = [day for day in days if _EXPIRY_LABEL.search(text[: day.start()])]
        if len(labelled) == 1:
            self.expiry, self._expiry_is_labelled = labelled[0][0], True
            return True
        if len(days) == 1 and not self._expiry_is_labelled and not _QUOTE_TIME.search(text):
            self.expiry = days[0][0]
            return True
        return False

    def _read_sides(self, text: str) -> bool:
        sides = [word[0] == "c" for word in re.findall(r"\b(?:call|put)s?\b", text.lower())]
        if len(set(sides)) == 2:
            self.call, self.calls_first = None, sides[0]
        elif sides:
            self.call = sides[0]
        return bool(sides)
