"""`cube demo` in a firm's own chain, and the folder that it leaves."""

import itertools
import os
import re
import shlex
import signal
import subprocess
import tempfile
from decimal import Decimal

import pytest

from cube_service.cli.demo_folders import DEMOS_KEPT_MAX, demo_folder
from support.live import CUBE, cube

QUOTED = """\
symbol,bid,ask
ABC190418C00010000,308.00,308.01
ABC190418C00011000,307.00,307.00
ABC190418C00012000,306.00,306.01
DEF190418P00050000,0,0.05
DEF190418P00055000,0.10,
"""
PLAIN_LIST = "ABC190418C00400000\nABC190418C00410000\n"


@pytest.mark.system
@pytest.mark.parametrize("text", [QUOTED, PLAIN_LIST], ids=["quoted", "plain list"])
def test_it_trades_in_a_chain_and_its_commands_can_be_pasted(tmp_path, text):
    (tmp_path / "chain.csv").write_text(text)
    (temporary := tmp_path / "a b").mkdir()
    command, env = [*CUBE, "demo", "--chain", "chain.csv"], {**os.environ, "TMPDIR": str(temporary)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path, env=env) as demo:
        try:
            banner = "".join(itertools.takewhile(str.strip, demo.stdout))
            pasted = dict(re.findall(r"^(Try|Explain) +cube (.*)", banner, re.MULTILINE))
            sent = cube(*shlex.split(pasted["Try"]))
            trading = "".join(itertools.islice(demo.stdout, 8))
            demo.send_signal(signal.SIGINT)
            trading += demo.communicate(timeout=20)[0]
        finally:
            demo.kill()
    assert (demo.returncode, sent.returncode, sent.stderr) == (0, 0, "")
    assert "rejected" not in trading
    assert re.search(r"auction \d+ +(buy|sell) \d+ [A-Z]{3} 190418\w{9}, .*\n +\d+ @", trading)
    assert re.search(r"auction \d+ +(buy|sell) \d+ \+1 [A-Z]{3} 190418\w{9} -1 .*\n +\d+ @", trading)
    if text == QUOTED:
        symbol, price = re.search(r"50 (ABC \S+) (\S+)", pasted["Try"]).groups()
        assert f"{symbol.replace(' ', '')},{Decimal(price) - Decimal('0.01')},{price}" in text
    explained = cube(*shlex.split(pasted["Explain"]))  # after the demo has ended
    assert (explained.returncode, explained.stderr) == (0, "")
    assert "190418" in explained.stdout


def test_a_file_that_is_no_chain_is_refused_before_a_folder_is_made(tmp_path):
    (tmp_path / "chain.csv").write_text("name,age\nx,1\n")
    result = cube("demo", "--chain", "chain.csv", cwd=tmp_path, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("cube: chain.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["chain.csv"]


def test_only_the_oldest_folders_of_ended_demos_are_removed(tmp_path, monkeypatch):
    def ended_demo(age):
        with demo_folder() as folder:
            os.utime(folder / "demo.lock", (age, age))
        return folder

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (stranger := tmp_path / "cube-demo-12345678").mkdir()
    renamed = ended_demo(1).rename(tmp_path / "cube-demo-to-keep-for-good")
    with demo_folder() as running:
        os.utime(running / "demo.lock", (2, 2))
        ended = [ended_demo(10 + number) for number in range(DEMOS_KEPT_MAX + 3)]
    assert set(tmp_path.iterdir()) == {stranger, renamed, running, *ended[-DEMOS_KEPT_MAX:]}
