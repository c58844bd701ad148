"""Gives a test a venue in its own process, which no blocking call, patch or frozen clock in the test can stall."""

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

if TYPE_CHECKING:  # A firm that tests its own client never pays for these imports.
    from cube_clients import Client, Subscriber


class VenueError(Exception):
    pass


class Login(NamedTuple):
    username: str
    password: str  # It is empty if the configuration has only its hash.
    mpids: list[str]
    mmids: list[str]


@dataclass(repr=False)
class Venue:
    folder: Path
    data_dir: Path
    gateway: str
    admin: str
    request_server: str
    top: list[str]
    complex: list[str]
    top_recovery: list[str]
    complex_recovery: list[str]
    token: str
    logins: dict[str, Login]
    certificates: dict[str, str]  # The keys are "gateway" and "admin". The values are empty without TLS.
    source_id: str

    def __repr__(self) -> str:
        return f"<CUBE venue at {self.gateway}>"

    @property
    def operator(self) -> "BlockingOperator":
        return BlockingOperator(self)

    @property
    def env(self) -> dict[str, str]:
        """Points `cube send` and `cube ctl` at this venue."""
        return {
            "CUBE_GATEWAY": self.gateway,
            "CUBE_ADMIN": self.admin,
            "CUBE_REQUEST_SERVER": self.request_server,
            "CUBE_TOKEN": self.token,
        }

    def client(self, username: str, **options: Any) -> "Client":
        from cube_clients import Client
        from cube_service.config.client_tls import trust_only

        if username not in self.logins:
            raise VenueError(f"the venue has no login {username!r}, only {', '.join(self.logins)}")
        login = self.logins[username]
        usual = {"market_maker": next(iter(login.mmids), ""), "tls": trust_only(self.certificates["gateway"])}
        return Client(self.gateway, username, **{"password": login.password, **usual, **options})

    def subscriber(self) -> "Subscriber":
        """Subscribes to both channels over TCP, which leaves the UDP ports to the subscriber under test."""
        from cube_clients import Subscriber

        return Subscriber(top=[], complex=[], request_server=self.request_server, source_id=self.source_id)

    def log(self) -> str:
        return read_log(self.folder)


class BlockingOperator:
    """Offers the methods of `cube_clients.Operator` as plain calls that work in any test, synchronous or not."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue

    def __getattr__(self, name: str) -> Callable[..., Any]:
        from cube_clients import Operator
        from cube_service.config.client_tls import trust_only

        venue, method = self._venue, getattr(Operator, name)

        async def call(*arguments: object, **options: object) -> object:
            async with Operator(venue.admin, venue.token, tls=trust_only(venue.certificates["admin"])) as operator:
                return await method(operator, *arguments, **options)

        def wait(*arguments: object, **options: object) -> object:
            with ThreadPoolExecutor(1) as thread:  # The test's own thread may be running a loop.
                return thread.submit(asyncio.run, call(*arguments, **options)).result()

        return wait


class Launcher:
    """Runs the process that forks the venues. They end when it does, and it ends when pytest does, even in a crash."""

    def __enter__(self) -> Self:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "cube_service.tools.pytest_plugin.forks"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Only pytest gets Ctrl-C, and it then stops the venues in order.
        )
        self._asked = 0
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(BrokenPipeError):
            self._process.communicate(b"\n")  # Closing is not enough: a test's child may hold the pipe open.

    @contextmanager
    def venue(self, folder: Path, config: str | Path = "", chain: Sequence[str | Path] = ()) -> Iterator[Venue]:
        """Raises `VenueError` if it does not start, or if it has failed by the end."""
        if isinstance(config, str):
            (folder / "venue.toml").write_text(config, encoding="utf-8")
            config = folder / "venue.toml"
        paths = [os.path.abspath(path) for path in chain]
        found = self._ask(start=str(folder), config=str(config.absolute()), chain=paths)
        if "error" in found:
            raise VenueError(f"the venue did not start: {found['error'] or read_log(folder)}")
        found["logins"] = {row[0]: Login(*row) for row in found["logins"]}
        try:
            yield Venue(folder, folder / "data", **found)
        finally:
            code = self._ask(stop=str(folder))["code"]
        if code != 0:
            raise VenueError(f"the venue ended with code {code}:\n{read_log(folder)[-4000:]}")

    def _ask(self, **request: object) -> dict[str, Any]:
        """The requests are numbered, since a test's time-out may have left an answer unread."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._asked += 1
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps([self._asked, request]).encode() + b"\n")
            self._process.stdin.flush()
            for line in self._process.stdout:
                number, answer = json.loads(line)
                if number == self._asked:
                    return dict(answer)
        raise VenueError("the process that starts venues has ended; its standard error says why")


def read_log(folder: Path) -> str:
    return (folder / "venue.log").read_text(encoding="utf-8", errors="replace")
