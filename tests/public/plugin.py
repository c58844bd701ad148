"""The pytest plugin, as another project's test sees it."""

import os
from importlib.metadata import entry_points

import pytest

from public.names import describe_class, describe_function

_PROBE = """
def test_probe(request, cube_venue, start_cube_venue):
    request.config.pluginmanager.get_plugin("observer").observe(request.config, cube_venue, start_cube_venue)
"""


class _Observer:
    __name__ = "observer"

    def __init__(self):
        self.things = {}

    def observe(self, config, venue, start):
        markers = [line.partition(":")[0] for line in config.getini("markers") if line.startswith("cube")]
        self.things |= {f"pytest marker {marker.partition('(')[0]}": {} for marker in markers}
        self.things |= {f"pytest variable {name}": {} for name in venue.env}
        self.things["pytest start_cube_venue()"] = describe_function(start)
        # Tests are given these objects and never make them, so their constructors are not public.
        for name, given in ("cube_venue", venue), ("cube_venue.logins[]", venue.logins["BROKER"]):
            self.things |= describe_class(f"pytest {name}", type(given)) | {f"pytest {name}": {}}


def describe(folder):
    observer, probe = _Observer(), folder / "test_probe.py"
    probe.write_text(_PROBE)
    options = [
        "--quiet",
        "--assert=plain",
        "-p",
        "no:asyncio",
        "-c",
        os.devnull,
        f"--rootdir={folder}",
        f"--basetemp={folder / 'pytest'}",
        str(probe),
    ]
    assert pytest.main(options, [observer]) == pytest.ExitCode.OK
    (plugin,) = entry_points(group="pytest11", name="cube")
    fixture_type = type(pytest.fixture(lambda: None))
    fixtures = [name for name, value in vars(plugin.load()).items() if isinstance(value, fixture_type)]
    return observer.things | {f"pytest fixture {name}": {} for name in fixtures if not name.startswith("_")}
