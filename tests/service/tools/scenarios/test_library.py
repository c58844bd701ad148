"""The library that ships in the package, and the manual's index of it."""

import re

import pytest

from cube_service.tools.scenarios.files import load_cases
from cube_service.tools.scenarios.runs import run_case
from support.live import ROOT

CASES = load_cases([])
RULES = (ROOT / "docs/concepts/rules.md").read_text()
COVERAGE = (ROOT / "docs/internals/rule-coverage.md").read_text()
# Every paragraph of 971.2NY, and those that SR-NYSEAMER-2024-62 quotes of 971.2NYP, with its parts.
PARAGRAPHS = {
    "971.2NY": {
        "": "(a) (b) (c)",
        "(a)": "(1) (1)(A) (1)(B) (2) (3) (4) (4)(A)",
        "(b)": "(1) (1)(A) (1)(B) (2) (3) (4) (5)",
        "(c)": "(1) (1)(A) (1)(B) (1)(C) (2) (3) (4) (4)(A) (4)(B) (4)(C)",
        "(c)(1)(C)": "(i) (i)(a) (i)(b) (i)(c) (i)(d) (ii)",
        "(c)(3)": "(A) (B) (C) (D) (E) (F)",
        "(c)(4)(B)": "(i) (i)(a) (i)(b) (i)(c) (ii) (ii)(a) (ii)(b) (ii)(c)",
        "Commentary ": ".01 .01(a) .01(b) .01(c) .01(d) .02 .02(a) .02(b) .02(c) .02(d) .02(e) .03",
        "Commentary .0": "4 4(a) 4(b) 4(c) 4(d)",
    },
    "971.2NYP": {
        "": "(a) (a)(1) (a)(1)(A) (a)(2) (c)",
        "(a)(1)(A)": "(i) (ii) (iii) (iii)(a) (iii)(b) (iv) (v) (vi) (vii) (vii)(a) (vii)(b)",
        "(c)": "(1) (1)(C) (1)(C)(i) (1)(C)(i)(e) (3) (3)(A) (3)(B)",
    },
}


@pytest.mark.parametrize(("file", "case"), CASES, ids=[case.title for _, case in CASES])
def test_it_holds_as_written_and_in_mirror_image(file, case):
    for rulebook in case.rules:
        for mirrored in [False] if case.one_way else [False, True]:
            result, _ = run_case(file, case, rulebook, mirrored)
            assert result.failure is None, f"{result.name}\n{result.details()}"


def test_each_case_has_its_own_title_cites_a_rule_and_expects_something():
    headings = set(re.findall(r"^#+ (.*)", RULES, re.MULTILINE))
    assert len({case.title for _, case in CASES}) == len(CASES)
    for _, case in CASES:
        assert case.cites, case.title
        assert {cite.removeprefix("house: ") for cite in case.cites if cite.startswith("house")} <= headings, case.title
        assert any(step.text.startswith("expect") for step in case.steps), case.title


@pytest.mark.parametrize(("rule", "rulebook"), [("971.2NY", "classic"), ("971.2NYP", "pillar")])
def test_the_manual_points_each_paragraph_to_a_case_that_cites_it(rule, rulebook):
    table = COVERAGE.split(f"\n| {rule} | Case | File |\n|---|---|---|\n")[1].split("\n\n")[0]
    rows = [row.strip("| ").split(" | ") for row in table.splitlines()]
    wanted = [parent + part for parent, parts in PARAGRAPHS[rule].items() for part in parts.split()]
    assert sorted(row[0] for row in rows) == sorted(wanted)
    by_title = {case.title: (file, case) for file, case in CASES}
    for paragraph, title, stem in rows:
        file, case = by_title[title]
        assert (file.stem, rulebook in case.rules, bool(case.strategies)) == (stem, True, True)
        assert f"{rule} {paragraph}".replace(" (", "(") in case.cites
