"""Writes test results as JUnit XML, which CI servers read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.etree import ElementTree


@dataclass
class Test:
    classname: str
    name: str
    seconds: float = 0
    failure: str | None = None  # This is a one-line summary.
    skipped: str | None = None  # This is the reason for skipping.
    details: str = ""  # This describes the failure, or else is what the test printed.
    attributes: Mapping[str, str] = field(default_factory=dict)


def junit_xml(suites: Mapping[str, list[Test]]) -> bytes:
    root = ElementTree.Element("testsuites", _totals([test for tests in suites.values() for test in tests]))
    for name, tests in suites.items():
        suite = _add(root, "testsuite", **_totals(tests), name=name)
        for test in tests:
            time = f"{test.seconds:.6f}"
            case = _add(suite, "testcase", classname=test.classname, name=test.name, **test.attributes, time=time)
            if test.failure is not None:
                _add(case, "failure", message=test.failure).text = printable(test.details)
            elif test.skipped is not None:
                _add(case, "skipped", message=test.skipped)
            elif test.details:
                _add(case, "system-out").text = printable(test.details)
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"


def printable(text: str) -> str:
    """Replaces the characters that XML cannot hold or that control a terminal."""
    return "".join(character if character.isprintable() or character in "\n\t" else "?" for character in text)


def _add(parent: ElementTree.Element, tag: str, /, **attributes: str) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: printable(value) for key, value in attributes.items()})


def _totals(tests: list[Test]) -> dict[str, str]:
    return {
        "tests": str(len(tests)),
        "failures": str(sum(test.failure is not None for test in tests)),
        "errors": "0",
        "skipped": str(sum(test.skipped is not None for test in tests)),
        "time": f"{sum(test.seconds for test in tests):.6f}",
    }
