"""`cube scenario run` and `cube scenario compare`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table
from rich.text import Text

from cube_clients.scenarios.steps import RULEBOOKS, Case
from cube_service.base.errors import SetupError
from cube_service.cli.exits import exit_on, give_up
from cube_service.cli.progress import Bar
from cube_service.history import records
from cube_service.history.explanation import explain as as_text
from cube_service.history.reading import records_of
from cube_service.history.tables import print_table
from cube_service.journal.file import MemoryFile
from cube_service.tools.scenarios.comparison import compare_case
from cube_service.tools.scenarios.files import load_cases
from cube_service.tools.scenarios.runs import Result, junit_xml, run_case

app = typer.Typer(no_args_is_help=True, help="Play scenarios on a simulated venue.")

Files = Annotated[
    list[Path] | None, typer.Argument(help="Scenario files, or folders of .cases files.", show_default="the library")
]
Match = Annotated[str, typer.Option("--match", "-k", help="Only cases with this text in their title or citations.")]


@app.command()
def run(
    files: Files = None,
    match: Match = "",
    rules: Annotated[str, typer.Option(help="Only pillar, or only classic.")] = "",
    junit: Annotated[Path | None, typer.Option(help="Also write the results to this file, as JUnit XML.")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="List the cases that pass too.")] = False,
    explain: Annotated[bool, typer.Option("--explain", help="Explain each auction and refusal.")] = False,
) -> None:
    """Play each case under its rulebooks, as written and in mirror image, and check what it expects."""
    if rules.lower() not in ("", *RULEBOOKS):
        give_up(f"--rules: {rules!a} is not {' or '.join(RULEBOOKS)}", 2)
    plays = [
        (file, case, rulebook, mirrored)
        for file, case in _cases(files, match)
        for rulebook in RULEBOOKS
        if rulebook in case.rules and rules.lower() in ("", rulebook)
        for mirrored in ([False] if case.one_way else [False, True])
    ]
    if not plays:
        give_up(f"no case holds for the {rules} rulebook", 2)
    results: list[Result] = []
    with Bar("Playing", len(plays), "cases") as bar:
        for play in plays:
            result, journal = run_case(*play)
            results.append(result)
            if result.failure is not None:
                bar.echo(f"FAIL {result.name}\n{textwrap.indent(result.details(), '  ')}")
            elif verbose or (explain and not result.mirrored):
                bar.echo(f"ok   {result.name}" + (f"  [{'; '.join(result.case.cites)}]" if result.case.cites else ""))
            if explain and not result.mirrored:
                _explain(journal, bar)
            bar.advance()
    failed = sum(result.failure is not None for result in results)
    typer.echo(f"{len(results) - failed} passed, {failed} failed")
    if junit is not None:
        try:
            junit.parent.mkdir(parents=True, exist_ok=True)
            junit.write_bytes(junit_xml(results))
        except OSError as error:
            give_up(f"--junit: cannot write {junit}: {error.strerror}", 2)
    raise typer.Exit(1 if failed else 0)


@app.command()
def compare(files: Files = None, match: Match = "") -> None:
    """Show what becomes of each order under both rulebooks, side by side. Expectations are not checked."""
    cases, differing = _cases(files, match), 0
    for _, case in cases:
        table = Table("", "order", *RULEBOOKS, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        rows = compare_case(case)
        for name, outcomes in rows:
            same = len(set(outcomes)) == 1
            table.add_row(*map(Text, [" " if same else "*", name, *outcomes]), style="" if same else "bold")
        differing += any(len(set(outcomes)) > 1 for _, outcomes in rows)
        typer.secho(f"case {case.title}", bold=True)
        print_table(table)
        typer.echo()
    typer.echo(f"{differing} of {len(cases)} cases differ, in the rows marked *")


def _cases(files: list[Path] | None, match: str) -> list[tuple[Path, Case]]:
    with exit_on(SetupError):
        cases = load_cases(files or [])
    cases = [(file, case) for file, case in cases if match.lower() in " ".join([case.title, *case.cites]).lower()]
    return cases or give_up(f"no case has {match!a} in its title or citations", 2)


def _explain(journal: bytes, bar: Bar) -> None:
    for record in records_of(MemoryFile("", bytearray(journal)).read):
        if not isinstance(record, records.OwnTrade):
            bar.echo("\n" + textwrap.indent(as_text(record), "    "))
