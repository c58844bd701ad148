"""Plays a case once, and gives its result as text or as JUnit XML."""

import time
from dataclasses import dataclass
from pathlib import Path

from cube_clients.scenarios.checks import Failure, check_case
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import Case
from cube_service.tools import junit
from cube_service.tools.scenarios.stage import stage


@dataclass
class Result:
    file: Path
    case: Case
    rulebook: str
    mirrored: bool
    seconds: float
    failure: Failure | None
    venue_said: str  # If the failure is a reject, this is the reason in the venue's log.

    @property
    def name(self) -> str:
        return f"[{self.rulebook}] {self.case.title}{' (mirrored)' if self.mirrored else ''}"

    def details(self) -> str:
        assert self.failure is not None
        step = self.failure.step
        where = f"line {self.case.line}: after the case" if step is None else f"line {step.line}: {step.text}"
        lines = [f"{self.file} {where}", f"wanted: {self.failure.wanted}", f"got:    {self.failure.got}"]
        return "\n".join(lines + ([f"venue:  {self.venue_said}"] if self.venue_said else []))


def run_case(file: Path, case: Case, rulebook: str, mirrored: bool) -> tuple[Result, bytes]:
    """Returns the result and the venue's journal."""
    started, venue = time.perf_counter(), stage(case, rulebook)
    failure = check_case(case, Player(case, venue, mirrored))
    said = venue.log[-1].partition("): ")[2] if failure and "rejected with" in failure.got and venue.log else ""
    return Result(file, case, rulebook, mirrored, time.perf_counter() - started, failure, said), venue.journal


def junit_xml(results: list[Result]) -> bytes:
    suites: dict[str, list[junit.Test]] = {}
    for result in results:
        place = {"file": str(result.file), "line": str(result.case.line)}
        test = junit.Test(result.file.stem, result.name, result.seconds, attributes=place)
        if result.failure is not None:
            test.failure, test.details = f"wanted {result.failure.wanted}, got {result.failure.got}", result.details()
        suites.setdefault(str(result.file), []).append(test)
    return junit.junit_xml(suites)
