"""pytest loads this in every project that has the package installed, so it imports nothing more until it is used,
and has no hook in the running of tests."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from cube_service.tools.pytest_plugin.venues import Launcher, Venue

_LOG_LINES_SHOWN_MAX = 200


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "cube_config(toml): the settings of cube_venue, as TOML text or a file's Path")
    config.addinivalue_line("markers", "cube_chain(*paths): the option chain whose series and quotes cube_venue has")


@pytest.fixture(scope="session")
def _cube_launcher() -> Iterator[Launcher]:
    from cube_service.tools.pytest_plugin.venues import Launcher

    with Launcher() as launcher:
        yield launcher


@pytest.fixture
def start_cube_venue(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory, _cube_launcher: Launcher
) -> Iterator[Callable[..., Venue]]:
    """A function that starts a fresh CUBE venue from TOML text or a file's Path, and with the option chain in
    `chain`, which is a path or several. Each is stopped after the test."""
    from cube_service.tools.pytest_plugin.venues import VenueError

    def start(config: str | Path = "", *, chain: str | Path | Sequence[str | Path] = ()) -> Venue:
        paths = [chain] if isinstance(chain, str | Path) else chain
        try:
            venue = stack.enter_context(_cube_launcher.venue(tmp_path_factory.mktemp("cube"), config, paths))
        except VenueError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        stack.callback(report_log, venue)
        return venue

    def report_log(venue: Venue) -> None:
        """Attaches the log, which says why a request was rejected. pytest shows it with a failure."""
        lines = venue.log().splitlines()[-_LOG_LINES_SHOWN_MAX:]
        request.node.add_report_section("teardown", f"log of the venue at {venue.gateway},", "\n".join(lines))

    with ExitStack() as stack:
        yield start


@pytest.fixture
def cube_venue(request: pytest.FixtureRequest, start_cube_venue: Callable[..., Venue]) -> Venue:
    """A fresh CUBE venue on free ports, with the settings of the nearest `cube_config` marker, and the series
    of the nearest `cube_chain`."""
    marker = request.node.get_closest_marker("cube_config")
    if marker is not None and (marker.kwargs or len(marker.args) != 1 or not isinstance(marker.args[0], str | Path)):
        pytest.fail("""cube_config takes TOML text or a Path, as in cube_config('venue.rulebook = "classic"')""", False)
    chain = request.node.get_closest_marker("cube_chain")
    if chain is not None and (chain.kwargs or not chain.args or not all(isinstance(p, str | Path) for p in chain.args)):
        pytest.fail("""cube_chain takes the paths of chain files, as in cube_chain("spy.csv")""", False)
    return start_cube_venue(*(marker.args if marker else ()), chain=chain.args if chain else ())
