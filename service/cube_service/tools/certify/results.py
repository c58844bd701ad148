"""Holds what a certification found. The fields are those of `--json`, and are public."""

from enum import StrEnum

import msgspec


class Verdict(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"


class Evidence(msgspec.Struct):
    seconds: float  # This counts from the start of the run.
    source: str
    place: str
    text: str
    fate: str

    def __str__(self) -> str:
        fate = f"  [{self.fate}]" if self.fate else ""
        return f"{self.seconds:8.3f}  {self.source:<7}  {self.place:<11} {self.text}{fate}"


class Outcome(msgspec.Struct):
    name: str
    title: str
    expects: str
    verdict: Verdict
    finding: str
    hint: str = ""
    seconds: float = 0
    evidence: list[Evidence] = []


class Report(msgspec.Struct):
    role: str
    rulebook: str
    interval_ms: int
    version: str
    started: str
    seconds: float
    passed: bool
    items: list[Outcome]
    client_output: str = ""

    def count(self, verdict: Verdict) -> int:
        return sum(item.verdict is verdict for item in self.items)

    def totals(self) -> str:
        shown = [each for each in Verdict if each is not Verdict.SKIPPED or self.count(each)]
        return ", ".join(f"{self.count(each)} {each}" for each in shown)
