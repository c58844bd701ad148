"""Journals that are made from a few lines of the scenario notation, and the commands that read them."""

import json

from typer.testing import CliRunner

from cube_clients.scenarios.notation import read_cases
from cube_clients.scenarios.player import Player
from cube_service.cli.main import app
from cube_service.tools.scenarios.stage import stage


def write_journal(folder, lines, rulebook="pillar"):
    (case,) = read_cases(f"case test\n{lines}")
    venue = stage(case, rulebook)
    player = Player(case, venue)
    for step in case.steps:
        player.play(step)
    path = folder / "journal-000001.bin"
    path.write_bytes(venue.journal)
    return path


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def as_json(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)
