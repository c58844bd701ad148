"""Writes the days that tests/fixtures keeps, so that later releases can be held to them.

The writers run under release 0.1.0, and share test support that imports modules by today's names. So where one of
those names does not exist, the release's module is registered under it.
"""

import importlib
import sys

RENAMED = {
    "cube_service.config.settings": "cube_service.config",
    "cube_service.server.run": "cube_service.server",
    "cube_service.tools.scenarios.stage": "cube_service.scenarios.stage",
}

for today, released in RENAMED.items():
    try:
        importlib.import_module(today)
    except ModuleNotFoundError:
        sys.modules[today] = importlib.import_module(released)
