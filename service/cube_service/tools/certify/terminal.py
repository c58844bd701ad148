"""Shows the progress of a certification to the tester."""

import textwrap

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from cube_service.tools.certify.check import Item
from cube_service.tools.certify.checklists import GROUND_RULES
from cube_service.tools.certify.choices import CertifyOptions
from cube_service.tools.certify.results import Outcome, Verdict

_LABELS = {
    "CUBE_GATEWAY": "Gateway (TCP)",
    "CUBE_USER": "Username",
    "CUBE_PASSWORD": "Password",
    "CUBE_MPID": "MPID",
    "CUBE_MMID": "MMID",
    "CUBE_TOP": "Top, lines A and B (UDP)",
    "CUBE_COMPLEX": "Complex, lines A and B (UDP)",
    "CUBE_REQUEST_SERVER": "Request server (TCP)",
    "CUBE_TOP_RECOVERY": "Top recovery (UDP)",
    "CUBE_COMPLEX_RECOVERY": "Complex recovery (UDP)",
}
_INDENT = 6


class Terminal:
    """Prints each result. If the tester drives the client by hand, it first prints what the item expects."""

    def __init__(self, console: Console, options: CertifyOptions, by_hand: bool, password_is_secret: bool) -> None:
        self._console = console
        self._options = options
        self._by_hand = by_hand
        self._hidden = {"CUBE_PASSWORD": "as given"} if password_is_secret else {}
        self._last_hint = ""
        self.progress = Progress(
            *(TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
        self._bar = self.progress.add_task("waiting for the client", total=len(options.items))

    def ready(self, settings: dict[str, str]) -> None:
        title = (
            f"Certifying the {self._options.role}: {len(self._options.items)} items, {self._options.rulebook} rulebook"
        )
        self._console.print(title, style="bold")
        shown = {_LABELS[name]: self._hidden.get(name, value) for name, value in settings.items() if name in _LABELS}
        for label, value in shown.items():
            self._console.print(Text(f"  {label:<{max(map(len, shown))}}  {value}"), soft_wrap=True)
        if self._by_hand:
            waiting = f"Waiting {self._options.connect_seconds:g} s for the client."
            self._console.print(Text(f"\n{GROUND_RULES[self._options.role]}\n\n{waiting}"))
        self._console.print()

    def begin(self, item: Item) -> None:
        self.progress.update(self._bar, description=item.name)
        if self._by_hand:
            print_item(self._console, item, "NEXT  ")

    def end(self, outcome: Outcome) -> None:
        self.progress.advance(self._bar)
        label = ("PASS  ", "bold green") if outcome.verdict is Verdict.PASSED else ("FAIL  ", "bold red")
        self._console.print(Text.assemble(label, (outcome.name, "bold"), f": {outcome.finding}"), soft_wrap=True)
        if outcome.hint not in ("", self._last_hint):
            _print_indented(self._console, f"hint: {outcome.hint}")
        self._last_hint = outcome.hint


def print_item(console: Console, item: Item, label: str = "") -> None:
    console.print(Text.assemble((label, "bold cyan"), (item.name, "bold"), f": {item.title}"))
    _print_indented(console, item.expects)


def _print_indented(console: Console, text: str) -> None:
    wrapped = textwrap.fill(text, max(20, console.width - _INDENT))
    console.print(Text(textwrap.indent(wrapped, " " * _INDENT)), soft_wrap=True)
