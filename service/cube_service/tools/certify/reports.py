"""The report as one page of HTML that needs nothing else, and as JUnit XML."""

from html import escape

from cube_service.tools import junit
from cube_service.tools.certify.checklists import GROUND_RULES
from cube_service.tools.certify.plan import CertifyRole
from cube_service.tools.certify.results import Evidence, Outcome, Report, Verdict

_WORDS = {Verdict.PASSED: "Pass", Verdict.FAILED: "Fail", Verdict.SKIPPED: "Skip"}
_STYLE = """
:root { color-scheme: light dark; --ink: #1b2127; --soft: #566270; --rule: #d9dee4; --paper: #fff; --shade: #f4f6f8;
  --passed: #17693a; --failed: #b3261e; --skipped: #66717d; --fate: #8a5300; }
@media screen and (prefers-color-scheme: dark) { :root { --ink: #e4e8ec; --soft: #a2adb9; --rule: #343c45;
  --paper: #14181c; --shade: #1d2329; --passed: #63c78c; --failed: #ff8d85; --skipped: #97a2ae; --fate: #f0b95c; } }
body { margin: 0 auto; max-width: 68rem; padding: 1.5rem 1rem; font: 15px/1.5 system-ui, sans-serif;
  color: var(--ink); background: var(--paper); overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; margin: 0; } h2 { font-size: 1.1rem; margin-top: 2rem; } p { margin: .5rem 0; }
a { color: inherit; } .soft, footer { color: var(--soft); } footer { margin-top: 2rem; font-size: .85rem; }
.passed { --tone: var(--passed); } .failed { --tone: var(--failed); } .skipped { --tone: var(--skipped); }
.verdict { margin: 1rem 0; padding: .75rem 1rem; border-left: .4rem solid var(--tone); background: var(--shade); }
.verdict strong { font-size: 1.25rem; color: var(--tone); margin-right: .75rem; }
details { border-top: 1px solid var(--rule); } details:last-of-type { border-bottom: 1px solid var(--rule); }
summary { display: grid; grid-template-columns: 1rem 3rem 1fr auto; gap: 0 .5rem; padding: .5rem 0; cursor: pointer; }
summary::before { content: "\\25B8"; color: var(--soft); } [open] > summary::before { content: "\\25BE"; }
summary b { color: var(--tone); text-transform: uppercase; } summary .finding { grid-column: 3 / -1; }
.failed .finding { color: var(--failed); } .body { padding: 0 0 1rem 5rem; }
.hint { padding: .5rem .75rem; background: var(--shade); border-left: .2rem solid var(--failed); }
code, table, pre { font: 12.5px/1.5 ui-monospace, monospace; }
table { border-collapse: collapse; width: 100%; } th { text-align: left; color: var(--soft); font-weight: normal; }
th, td { padding: .15rem .5rem; vertical-align: top; white-space: nowrap; }
td:last-child { white-space: normal; width: 100%; min-width: 20rem; }
tr.client { background: var(--shade); font-weight: 600; } tr.certify { font-style: italic; }
mark { white-space: nowrap; background: none; color: var(--fate); font-weight: 600; }
pre { white-space: pre-wrap; padding: .75rem; background: var(--shade); }
@media (max-width: 40rem) { .body { padding-left: 0; } tr, td:last-child { display: block; width: auto; min-width: 0; }
  td { display: inline-block; } tr:first-child { display: none; } tr { border-top: 1px solid var(--rule); } }
"""


def as_junit(report: Report) -> bytes:
    suite, tests = f"certify.{report.role}", []
    for item in report.items:
        lines = [
            item.title,
            f"expected: {item.expects}",
            f"found: {item.finding}",
            *[f"hint: {item.hint}"] * bool(item.hint),
        ]
        test = junit.Test(suite, item.name, item.seconds, details="\n".join([*lines, *map(str, item.evidence)]))
        test.failure = item.finding if item.verdict is Verdict.FAILED else None
        test.skipped = item.finding if item.verdict is Verdict.SKIPPED else None
        tests.append(test)
    return junit.junit_xml({suite: tests})


def as_html(report: Report) -> bytes:
    verdict = Verdict.PASSED if report.passed else Verdict.FAILED
    headline = verdict.capitalize() + " in part" * (report.passed and report.count(Verdict.SKIPPED) > 0)
    links = [f'<a href="#{item.name}">{item.name}</a>' for item in report.items if item.verdict is Verdict.FAILED]
    output = f"<h2>What the client printed</h2>\n<pre>{escape(report.client_output)}</pre>"
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{headline}: {report.role} certification</title>
<style>{_STYLE}</style>
<h1>CUBE certification: {report.role}</h1>
<p class="soft">{report.started.replace("T", " ").replace("+00:00", " UTC")}, in {report.seconds:.1f} s.
The {report.rulebook} rulebook, with auctions of {report.interval_ms} ms.</p>
<p class="verdict {verdict}"><strong>{headline}</strong> {report.totals()}
{"<br>To mend: " * bool(links)}{", ".join(links)}</p>
<p class="soft">{escape(GROUND_RULES[CertifyRole(report.role)])}</p>
<main>{"".join(map(_item, report.items))}</main>
{output if report.client_output else ""}
<footer>cube {escape(report.version)}. This is not NYSE's certification,
and the project is not affiliated with NYSE.</footer>
</html>
""".encode()


def _item(item: Outcome) -> str:
    hint = f'<p class="hint"><b>Hint.</b> {escape(item.hint)}</p>' if item.hint else ""
    head = "<tr><th>seconds<th>from<th>where<th>evidence"
    table = f"<table>{head}{''.join(map(_row, item.evidence))}</table>"
    return f"""
<details id="{item.name}" class="{item.verdict}"{" open" * (item.verdict is Verdict.FAILED)}>
<summary><b>{_WORDS[item.verdict]}</b><span>{escape(item.title)}</span><code class="soft">{item.name}</code>
<span class="finding soft">{escape(item.finding)}</span></summary>
<div class="body"><p><b>Expected.</b> {escape(item.expects)}</p>{hint}{table if item.evidence else ""}</div>
</details>"""


def _row(line: Evidence) -> str:
    fate = f" <mark>[{escape(line.fate)}]</mark>" if line.fate else ""
    cells = [f"{line.seconds:.3f}", line.source, escape(line.place), escape(line.text) + fate]
    return f'\n<tr class="{line.source}">' + "".join(f"<td>{cell}" for cell in cells)
