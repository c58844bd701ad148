from cube_service.tools.certify.reports import as_html
from cube_service.tools.certify.results import Evidence, Outcome, Report, Verdict

TEXT = '<i>"{{ 7 * 7 }}" & é'
ESCAPED = "&lt;i&gt;&#34;{{ 7 * 7 }}&#34; &amp; é"


def page(*items, passed=False, output=""):
    return as_html(
        Report("initiator", "pillar", 100, "1", "2027-01-15T15:00:00+00:00", 2, passed, items, output)
    ).decode()


def test_text_stays_text_in_every_field():
    html = page(Outcome("a", TEXT, TEXT, Verdict.FAILED, TEXT, TEXT, 0, [Evidence(0, *[TEXT] * 4)]), output=TEXT)
    assert "<i>" not in html
    assert html.count(ESCAPED) == 10  # The source of the evidence is both a class and a cell.


def test_failed_items_are_linked_and_open():
    verdicts = {"a": Verdict.FAILED, "b": Verdict.PASSED, "c": Verdict.FAILED}
    html = page(*[Outcome(name, "", "", verdict, "") for name, verdict in verdicts.items()])
    assert '<br>To mend: <a href="#a">a</a>, <a href="#c">c</a></p>' in html
    assert '<details id="a" class="failed" open>\n<summary><b>Fail</b>' in html
    assert '<details id="b" class="passed">\n<summary><b>Pass</b>' in html


def test_a_pass_with_a_skipped_item_is_a_pass_in_part():
    html = page(Outcome("a", "", "", Verdict.SKIPPED, ""), passed=True)
    assert "<strong>Passed in part</strong> 0 passed, 0 failed, 1 skipped\n</p>" in html
    assert "2027-01-15 15:00:00 UTC, in 2.0 s." in html
    assert "What the client printed" not in html
