"""`cube feed` shows market data, live or from a capture."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cube_service.base.errors import SetupError
from cube_service.cli.exits import exit_on, give_up
from cube_service.config.settings import Config, load_config

app = typer.Typer()

_LIVE, _SHOWN, _CAPTURES = "Where the feed is", "What is shown", "Captures"
Words = list[str] | None


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **more)


@app.command()
def feed(
    config: Annotated[
        Path | None, _option(_LIVE, "Take the addresses from this venue's file.", envvar="CUBE_CONFIG")
    ] = None,
    partition: Annotated[int | None, _option(_LIVE, "Only this one of the file's partitions.", metavar="N")] = None,
    request_server: Annotated[
        Words, _option(_LIVE, "127.0.0.1:9200 by default; or none.", metavar="HOST:PORT", envvar="CUBE_REQUEST_SERVER")
    ] = None,
    udp: Annotated[bool, _option(_LIVE, "Listen on the venue's UDP lines, in place of TCP.", "--udp")] = False,
    top: Annotated[
        Words, _option(_LIVE, "A UDP line of the top channel; twice for A and B.", metavar="HOST:PORT")
    ] = None,
    complex_: Annotated[
        Words, _option(_LIVE, "The same for the complex channel.", "--complex", metavar="HOST:PORT")
    ] = None,
    interface: Annotated[str, _option(_LIVE, "The local address on which to join groups.", metavar="IP")] = "",
    source_id: Annotated[str, _option(_LIVE, "The SourceID for the request server.", metavar="ID")] = "",
    channel: Annotated[Words, _option(_SHOWN, "Only top, or only complex.", metavar="NAME")] = None,
    types: Annotated[
        Words, _option(_SHOWN, "Only these, such as rfr,trade,quote or 307.", "--type", metavar="TYPES")
    ] = None,
    underlying: Annotated[Words, _option(_SHOWN, "Only these underlyings or roots.", metavar="SYMBOLS")] = None,
    series: Annotated[
        Words, _option(_SHOWN, "Only these series, with their strategies; or a strategy.", metavar="SYMBOLS")
    ] = None,
    refresh: Annotated[bool, _option(_SHOWN, "Begin with each instrument's state.", "--refresh")] = False,
    from_start: Annotated[bool, _option(_SHOWN, "Begin with the day's first message.", "--from-start")] = False,
    count: Annotated[int | None, _option(_SHOWN, "Stop after so many lines.", min=1, metavar="N")] = None,
    seconds: Annotated[float | None, _option(_SHOWN, "Stop after so long.", metavar="N")] = None,
    as_json: Annotated[bool, _option(_SHOWN, "Print a JSON object on each line.", "--json")] = False,
    quiet: Annotated[bool, _option(_SHOWN, "Print only the summary.", "--quiet")] = False,
    instruments: Annotated[
        Path | None, _option(_SHOWN, "A mapping file, for series that the feed does not name.")
    ] = None,
    record: Annotated[Path | None, _option(_CAPTURES, "Also write every packet to this pcap file.")] = None,
    read: Annotated[Path | None, _option(_CAPTURES, "Decode this pcap or pcapng file; - is standard input.")] = None,
) -> None:
    """Show the market data of a venue or of a capture, with names and prices, and count the gaps.

    With no options it follows both channels of the venue on this machine, over TCP, until Ctrl-C.
    """
    # The viewer is imported here so that other commands start sooner.
    from cube_service.tools.feed_viewer import filters, names, printer, runs, sources

    if seconds is not None and not 0 < seconds < math.inf:
        give_up(f"--seconds: {seconds:g} is not a time above 0", 2)
    live_only = {"udp": udp, "interface": interface, "source-id": source_id, "record": record, "from-start": from_start}
    if read is not None and (extra := [name for name, value in live_only.items() if value]):
        give_up(f"--{extra[0]} is for a live feed; leave it out with --read", 2)
    if refresh and from_start:
        give_up("give --refresh or --from-start, not both", 2)
    if str(record) == "-":
        give_up("--record: standard output has the messages; name a file or a named pipe", 2)
    with exit_on(SetupError):
        venues = sources.feeds_of(Config() if config is None else load_config(config), partition)
        if len(venues) > 1 and (top or complex_ or (read is None and {*(request_server or [])} - {"none"})):
            give_up("each partition has its own addresses; say with --partition whose these are", 2)
        given = {"top": top or [], "complex": complex_ or []}
        wanted = filters.Filters(channel or [], types or [], underlying or [], series or [])
        output = printer.Printer(names.Names(), wanted, json=as_json, quiet=quiet, count=count)
        if instruments is not None:
            output.names.load(instruments)
        if read is not None:
            known = sources.known_channels(list(venues.values()) if config else [], given)
            failure = runs.decode(read, known, output, quiet or not sys.stdout.isatty(), seconds)
        else:
            found = [
                sources.find_sources(
                    venue,
                    given,
                    wanted.channels,
                    udp=udp,
                    servers=request_server or [],
                    interface=interface,
                    source_id=source_id,
                    partition=number,
                )
                for number, venue in venues.items()
            ]
            if (refresh or from_start) and not all(one.servers for one in found):
                give_up("--refresh and --from-start need the request server; name it with --request-server", 2)
            wanted.refreshes = refresh
            wanted.leave_out_ticks()
            failure = runs.tail(found, output, record, from_start, seconds)
    if failure:
        give_up(failure, 130 if failure == runs.INTERRUPTED else 1)
    if output.mistakes:
        give_up("\n".join(output.mistakes), 2)
