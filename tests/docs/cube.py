"""The `cube` command that the pages' examples get. On a busy machine nobody can respond in 100 ms, so here a venue's
auctions last at least half a second."""

import sys

from cube_service.cli.main import app
from cube_service.config.settings import Config

if sys.argv[1:2] == ["serve"]:
    configured = Config.interval_ms
    Config.interval_ms = lambda config: tuple(max(ms, 500) for ms in configured(config))
app(prog_name="cube")
