"""This process imports the venue once and forks it for each test, so all but the first start in milliseconds.

It reads one request from each line of standard input, and answers on standard output. A blank line or EOF ends it.
"""

import asyncio
import json
import logging
import multiprocessing
import os
import secrets
import socket
import sys
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

import uvloop

from cube_clients.addresses import join_address
from cube_service.base.errors import SetupError
from cube_service.base.logs import LogFormat, start_logging
from cube_service.config.chains.reader import read_chain
from cube_service.config.own_chain import list_chain
from cube_service.config.settings import BUILT_IN_SESSIONS, Config, JournalSection, load_config
from cube_service.server.run import run_venue
from cube_service.server.server import Server

_START_SECONDS_MAX = 120  # A mapping file may have a million rows.
_STOP_SECONDS_MAX = 15
_Running = dict[str, tuple[BaseProcess, Connection]]  # The key is the venue's folder.


def main() -> None:
    running: _Running = {}
    with suppress(BrokenPipeError):
        while line := sys.stdin.readline().strip():
            number, request = json.loads(line)
            if "start" in request:
                answer = _start(request["start"], request["config"], request["chain"], running)
            else:
                answer = {"code": _stop(*running.pop(request["stop"]))}
            print(json.dumps([number, answer]), flush=True)


def _start(folder: str, config: str, chain: list[str], running: _Running) -> dict[str, object]:
    ours, theirs = multiprocessing.Pipe()
    inherited = [ours, *(pipe for _, pipe in running.values())]
    process = multiprocessing.get_context("fork").Process(
        target=_run_child, args=(Path(folder), Path(config), [*map(Path, chain)], theirs, inherited), daemon=True
    )
    process.start()
    theirs.close()
    answer: dict[str, object] = {"error": ""}  # With an empty error, the launcher shows the venue's log.
    with suppress(EOFError):
        answer = ours.recv() if ours.poll(_START_SECONDS_MAX) else {"error": f"{_START_SECONDS_MAX} seconds passed"}
    if "error" in answer:
        _stop(process, ours)
    else:
        running[folder] = process, ours
    return answer


def _stop(process: BaseProcess, pipe: Connection) -> int | None:
    pipe.close()
    process.join(_STOP_SECONDS_MAX)
    process.kill()
    process.join()
    return process.exitcode


def _run_child(
    folder: Path, config_file: Path, chain: list[Path], pipe: Connection, inherited: list[Connection]
) -> None:
    """Serves until the parent closes its end of the pipe. Inherited pipe ends are closed, or that would go unseen."""

    async def serve(config: Config) -> bool:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        async with run_venue(config, stop) as server:
            pipe.send(_describe(server, config))
            loop.add_reader(pipe.fileno(), stop.set)
            await stop.wait()
            loop.remove_reader(pipe.fileno())
        return server.failure is None

    for other in inherited:
        other.close()
    with (folder / "venue.log").open("wb") as log:
        for stream in sys.stdout, sys.stderr:
            os.dup2(log.fileno(), stream.fileno())
    start_logging(LogFormat.TEXT)
    try:
        config = _confined(load_config(config_file), folder)
        if chain:
            found = read_chain(chain)
            for remark in found.remarks():
                logging.getLogger("cube").warning("%s", remark)
            list_chain(config, found, folder)
        sys.exit(0 if uvloop.run(serve(config)) else 1)
    except SetupError as error:
        pipe.send({"error": str(error)})


def _confined(config: Config, folder: Path) -> Config:
    """Replaces the ports, feed destinations and journal, since the file may be that of a real venue."""
    config.gateway.listen = config.admin.listen = config.feed.listen = "127.0.0.1:0"
    config.admin.token = config.admin.token or secrets.token_hex(16)
    config.venue.data_dir = str(folder / "data")
    config.journal, config.partitions = JournalSection(), []
    config.feed.interface = ""
    with ExitStack() as probes:  # All the ports are held at once, so that they differ.
        for lines in config.feed.destinations().values():
            for place in range(len(lines)):
                probe = probes.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                probe.bind(("127.0.0.1", 0))
                lines[place] = join_address(*probe.getsockname())
    return config


def _describe(server: Server, config: Config) -> dict[str, object]:
    return {
        "gateway": server.gateway_address,
        "admin": server.admin_address,
        "request_server": server.request_address,
        **config.feed.destinations(),
        "token": config.admin.token,
        "logins": [
            (session.username, session.password, session.mpids, [maker.mmid for maker in session.market_makers])
            for session in config.sessions or BUILT_IN_SESSIONS
        ],
        "certificates": {"gateway": config.gateway.tls_certificate, "admin": config.admin.tls_certificate},
        "source_id": next(iter(config.feed.source_ids), ""),
    }


if __name__ == "__main__":
    main()
