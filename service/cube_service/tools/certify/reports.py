"""Writes the report as a self-contained HTML page and as JUnit XML."""

from importlib.resources import files

from cube_service.tools import junit
from cube_service.tools.certify.checklists import GROUND_RULES
from cube_service.tools.certify.choices import CertifyRole
from cube_service.tools.certify.results import Report, Verdict


def as_junit(report: Report) -> bytes:
    suite, tests = f"certify.{report.role}", []
    for item in report.items:
        hint = [f"hint: {item.hint}"] if item.hint else []
        lines = [item.title, f"expected: {item.expects}", f"found: {item.finding}", *hint, *map(str, item.evidence)]
        test = junit.Test(suite, item.name, item.seconds, details="\n".join(lines))
        test.failure = item.finding if item.verdict is Verdict.FAILED else None
        test.skipped = item.finding if item.verdict is Verdict.SKIPPED else None
        tests.append(test)
    return junit.junit_xml({suite: tests})


def as_html(report: Report) -> bytes:
    from jinja2 import Environment, StrictUndefined  # It is imported late, since only this function needs it.

    source = (files("cube_service.tools.certify") / "report.html.jinja").read_text(encoding="utf-8")
    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    page = jinja.from_string(source)
    return page.render(report=report, Verdict=Verdict, ground_rules=GROUND_RULES[CertifyRole(report.role)]).encode()
