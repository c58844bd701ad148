"""One play of a case, and its result as text or as JUnit XML."""

import time
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from cube_clients.scenarios.checks import Failure, check_case
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import Case
from cube_service.scenarios.stage import stage


@dataclass
class Result:
    file: Path
    case: Case
    rulebook: str
    mirrored: bool
    seconds: float
    failure: Failure | None
    venue_said: str  # why, if the failure is a reject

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
    """The result, and the journal."""
    started, venue = time.perf_counter(), stage(case, rulebook)
    failure = check_case(case, Player(case, venue, mirrored))
    said = venue.log[-1].partition("): ")[2] if failure and "rejected with" in failure.got and venue.log else ""
    return Result(file, case, rulebook, mirrored, time.perf_counter() - started, failure, said), venue.journal


def junit_xml(results: list[Result]) -> bytes:
    root = ElementTree.Element("testsuites", _totals(results))
    by_file: dict[Path, list[Result]] = {}
    for result in results:
        by_file.setdefault(result.file, []).append(result)
    for file, own in by_file.items():
        name = _printable(str(file))
        suite = ElementTree.SubElement(root, "testsuite", _totals(own), name=name)
        for result in own:
            fields = {
                "classname": _printable(file.stem),
                "name": result.name,
                "file": name,
                "line": str(result.case.line),
            }
            test = ElementTree.SubElement(suite, "testcase", fields, time=f"{result.seconds:.6f}")
            if result.failure is not None:
                message = f"wanted {result.failure.wanted}, got {result.failure.got}"
                ElementTree.SubElement(test, "failure", message=message).text = _printable(result.details())
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"


def _totals(results: list[Result]) -> dict[str, str]:
    failures, seconds = sum(r.failure is not None for r in results), sum(r.seconds for r in results)
    return {"tests": str(len(results)), "failures": str(failures), "errors": "0", "time": f"{seconds:.6f}"}


def _printable(text: str) -> str:
    """A file's name may have characters that XML cannot hold."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)
