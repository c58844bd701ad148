"""The commands that read journals: `explain`, `auctions`, `surveil` and `report`."""

import re
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from cube_clients.symbols import NotListed
from cube_protocol.partitions import IDS_PER_DAY, first_id, partition_of_id
from cube_service.cli.exits import give_up
from cube_service.cli.journal import ConfigFile, Journal, Partition, find_journals
from cube_service.cli.progress import Bar, total_bytes
from cube_service.engine.auction import END_CAUSES
from cube_service.history import conduct, listing, quality, records
from cube_service.history.explanation import explain as as_text
from cube_service.history.reading import read_catalogs, read_history
from cube_service.history.subjects import Subject
from cube_service.history.tables import Format, print_blocks, print_rows
from cube_service.history.wording import annotate
from cube_service.journal import names
from cube_service.journal.records import JournalError

_TABLE_ROWS = 200
_SECONDS_MAX = 10**9

app = typer.Typer()

Form = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the rows.")]
Kind = Annotated[str, typer.Option(help="Only single_leg, complex or coa.")]
Symbol = Annotated[str, typer.Option(help="Only this underlying, root, series or strategy, by name or index.")]
Mpid = Annotated[str, typer.Option(help="Only auctions that this MPID started, guaranteed or took part in.")]
Since = Annotated[str, typer.Option(help="From this time, such as 2027-01-15T15:00; UTC unless it has an offset.")]
Until = Annotated[str, typer.Option(help="Before this time.")]


@app.command()
def explain(
    auction: Annotated[
        str,
        typer.Argument(help="An auction's id; or SESSION:CLORDID for an order that was refused or started one."),
    ],
    journal: Journal = None,
    config: ConfigFile = None,
    partition: Partition = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    opening: Annotated[
        bool, typer.Option("--opening", help="Take the argument as a symbol, and show how its series opened.")
    ] = False,
) -> None:
    """Replay the journal, and show why each contract of an auction went where it did."""
    if opening:
        openings = _find_openings(auction.strip(), find_journals(journal, config, partition))
        if as_json:
            typer.echo(msgspec.json.format(msgspec.json.encode(openings)))
        else:
            typer.echo("\n".join(map(as_text, openings)), nl=False)
        return
    is_id = re.fullmatch(r"[0-9]{1,20}", auction)
    if is_id and config is not None and partition is None and int(auction):
        partition = partition_of_id(int(auction)) or None
    journals = find_journals(journal, config, partition)
    if is_id:
        record, path = _find_auction(int(auction), journals)
    elif order := re.fullmatch(r"([^:]+):([0-9]{1,20})(?::([0-9]{1,9}))?", auction):
        record, path = _find_order(f"{order[1]}:{int(order[2])}", int(order[3] or 0), journals)
    else:
        give_up(f"{auction!a} is neither an auction's id nor like BROKER:17; `cube auctions` lists both", 2)
    if as_json:
        annotate(record)
        typer.echo(msgspec.json.format(msgspec.json.encode(record)))
    else:
        typer.echo(as_text(record), nl=False)
    if path != journals[-1]:
        typer.echo(_earlier_day(record, path, journals[-1]), err=True)


@app.command()
def auctions(
    journal: Journal = None,
    config: ConfigFile = None,
    partition: Partition = None,
    kind: Kind = "",
    symbol: Symbol = "",
    mpid: Mpid = "",
    end: Annotated[str, typer.Option(help="Only this cause of the end; or early, running or refused.")] = "",
    since: Since = "",
    until: Until = "",
    min_quantity: Annotated[int, typer.Option(min=0, help="Only orders of this size or more.")] = 0,
    last: Annotated[
        int | None,
        typer.Option(min=1, max=10**9, help="Only the last so many.", show_default=f"{_TABLE_ROWS} in a table"),
    ] = None,
    form: Form = Format.TABLE,
) -> None:
    """List auctions in the order that they ended, with the CUBE Orders that were refused."""
    journals = find_journals(journal, config, partition)
    wanted = _filter(kind, symbol, mpid, since, until, journals)
    wanted.end, wanted.min_quantity = _choice("--end", end, [*END_CAUSES, "early", "running", "refused"]), min_quantity
    streams = last is None and form is not Format.TABLE
    # Rows that stream to the terminal show the progress themselves, and a bar would break into them.
    with _history(journals, wanted.subject, not (streams and sys.stdout.isatty())) as history:
        rows = map(listing.row_of, listing.select(history, wanted))
        if streams:
            print_rows(listing.COLUMNS, rows, form)
            return
        latest = deque(enumerate(rows, 1), maxlen=last or _TABLE_ROWS)
    print_rows(listing.COLUMNS, [row for _, row in latest], form)
    if last is None and latest and latest[0][0] > 1:
        note = f"These are the last {len(latest)} of {latest[-1][0]:,}; use --last, or --format csv for all."
        typer.echo(note, err=True)


@app.command()
def report(
    journal: Journal = None,
    config: ConfigFile = None,
    partition: Partition = None,
    kind: Kind = "",
    symbol: Symbol = "",
    mpid: Mpid = "",
    since: Since = "",
    until: Until = "",
    form: Form = Format.TABLE,
) -> None:
    """Show execution quality, by kind of auction and size of order."""
    journals = find_journals(journal, config, partition)
    wanted = _filter(kind, symbol, mpid, since, until, journals)
    with _history(journals, wanted.subject) as history:
        rows = quality.quality_rows(listing.select(history, wanted))
    print_rows(quality.COLUMNS, rows, form, keys=2)


@app.command()
def surveil(
    journal: Journal = None,
    config: ConfigFile = None,
    partition: Partition = None,
    window: Annotated[float, typer.Option(help="Seconds within which the cases of a count must fall.")] = 86_400,
    own_responses: Annotated[int, typer.Option(min=1, help="Own auctions that a firm responds to.")] = 1,
    early_ends: Annotated[int, typer.Option(min=1, help="Auctions that a firm's orders end early.")] = 3,
    split_orders: Annotated[int, typer.Option(min=2, help="CUBE Orders in a run, on one side of an instrument.")] = 3,
    split_gap: Annotated[float, typer.Option(help="The most seconds between two orders of a run.")] = 2,
    split_gain: Annotated[int, typer.Option(help="Contracts of entitlement that the run gains on one order.")] = 1,
    oversize_responses: Annotated[
        int, typer.Option(min=1, help="Auctions where a firm's responses at one price exceed the order.")
    ] = 3,
    unexposed_trades: Annotated[int, typer.Option(min=1, help="Trades with an own unexposed agency order.")] = 1,
    exposure: Annotated[float, typer.Option(help="Seconds for which an agency order must be exposed.")] = 1,
    form: Form = Format.TABLE,
) -> None:
    """Report conduct that the rules forbid, with the auctions behind each alert. Each count is a threshold."""
    limits = conduct.Thresholds(
        window_ns=_ns("--window", window),
        own_responses=own_responses,
        early_ends=early_ends,
        split_orders=split_orders,
        split_gap_ns=_ns("--split-gap", split_gap),
        split_gain=split_gain,
        oversize_responses=oversize_responses,
        unexposed_trades=unexposed_trades,
        exposure_ns=_ns("--exposure", exposure),
    )
    with _history(find_journals(journal, config, partition)) as history:
        rows = conduct.alerts(history, limits)
    if form is not Format.TABLE:
        print_rows(conduct.COLUMNS, rows, form)
    elif rows:
        print_blocks(conduct.COLUMNS, rows)
    else:
        typer.echo("No alerts.")


@contextmanager
def _history(
    journals: list[Path], subject: Subject | None = None, with_bar: bool = True
) -> Iterator[Iterator[records.Record]]:
    try:
        with Bar("Replaying", total_bytes(journals), shown=with_bar) as bar:
            yield read_history(journals, bar.advance, subject.end_day if subject else lambda _: None)
        if subject:
            subject.check_index()
    except JournalError as error:
        give_up(error)
    except NotListed as error:
        give_up(f"--symbol: {error}", 2)


def _find_auction(auction_id: int, journals: list[Path]) -> tuple[records.Explainable, Path]:
    """An id encodes its day, so only that day's journal is replayed."""
    own = [path for path in journals if path.name == names.journal((auction_id - 1) // IDS_PER_DAY + 1)]
    for path in own or journals:
        with _history([path]) as history:
            for record in history:
                if isinstance(record, records.Auction) and record.id == auction_id:
                    return record, path
    return give_up(f"there is no auction {auction_id}; `cube auctions` lists them")


def _find_order(ref: str, nth: int, journals: list[Path]) -> tuple[records.Explainable, Path]:
    """A ClOrdID can be reused. If `nth` is 0, this finds the latest use."""
    found = []
    for path in journals:
        with _history([path]) as history:
            orders = (record for record in history if isinstance(record, records.Auction | records.Refused))
            found += [(each, path) for each in orders if ref in (each.order.ref, each.contra and each.contra.ref)]
    found.sort(key=lambda pair: pair[0].time_ns)
    if not found:
        give_up(f"no order {ref} was refused or started an auction; for a response, give its auction's id")
    if nth > len(found):
        give_up(f"only {len(found)} such orders have the id {ref}")
    if len(found) > 1 and not nth:
        typer.echo(f"This is the last of {len(found)} orders with this id; {ref}:1 is the first.", err=True)
    return found[nth - 1]


def _find_openings(symbol: str, journals: list[Path]) -> list[records.Opening]:
    """Returns those of the latest day that has any."""
    try:
        subject = Subject(symbol, read_catalogs(journals))
    except JournalError as error:
        give_up(error)
    except ValueError as error:
        give_up(f"--opening: {error}", 2)
    for path in reversed(journals):
        with _history([path]) as history:
            found = [each for each in history if isinstance(each, records.Opening) and subject.admits(each)]
        if found:
            return found
    return give_up(f"nothing traded in an opening auction of {symbol!a}; a series opens without one if no orders cross")


def _earlier_day(record: records.Explainable, path: Path, latest_path: Path) -> str:
    """Reminds the user that ids change after a roll: auction 1 is always the first day's."""
    day, latest = names.journal_days([path.name, latest_path.name])
    note = f"cube: this is from day {day}, an earlier trading day, and the venue has since rolled to day {latest}."
    if isinstance(record, records.Refused):
        return note
    first = first_id(latest, partition_of_id(record.id))
    return f"{note}\ncube: the auctions of day {latest} have ids from {first}; `cube auctions` lists them."


def _filter(kind: str, symbol: str, mpid: str, since: str, until: str, journals: list[Path]) -> listing.Filter:
    wanted = listing.Filter(
        kind=_choice("--kind", kind, ["single_leg", "complex", "coa"]),
        mpid=mpid.strip(),
        since_ns=_time_ns("--since", since),
        until_ns=_time_ns("--until", until),
    )
    try:
        wanted.subject = Subject(symbol.strip(), read_catalogs(journals)) if symbol.strip() else None
    except JournalError as error:
        give_up(error)
    except ValueError as error:
        give_up(f"--symbol: {error}", 2)
    return wanted


def _choice(option: str, text: str, known: list[str]) -> str:
    value = text.strip().lower().replace("-", "_")
    return value if value in ("", *known) else give_up(f"{option}: {text!a} is not one of {', '.join(known)}", 2)


def _ns(option: str, seconds: float) -> int:
    if not 0 <= seconds <= _SECONDS_MAX:
        give_up(f"{option}: {seconds} is not from 0 to {_SECONDS_MAX:,} seconds", 2)
    return round(seconds * 10**9)


def _time_ns(option: str, text: str) -> int:
    if not text:
        return 0
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        give_up(f"{option}: {text!a} is not a time such as 2027-01-15T15:00 or 2027-01-15T10:00-05:00", 2)
    since_epoch = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)
    return since_epoch // timedelta(microseconds=1) * 1000 or 1
