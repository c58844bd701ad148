"""With `--log-format json`, each line on standard error is one JSON object, whoever wrote it."""

import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from cube_clients import Client, Rejected, Side
from support.live import CUBE, cube, write_config

AWKWARD = 'two\nlines, "quoted" \x1b[31m \u2028 é \udcff 100%'
FAILED_SNAPSHOT = """
forks = Forks()
forks.run(lambda: open("/absent/é\\udcff"))
while forks.poll():
    time.sleep(0.001)
"""


def entries(text):
    parsed = [json.loads(line) for line in text.splitlines()]
    for entry in parsed:
        assert abs(datetime.fromisoformat(entry.pop("time")) - datetime.now(UTC)) < timedelta(minutes=10)
    return parsed


def stderr_of(code, form="json"):
    start = f"""
import asyncio, logging, sys, threading, time, warnings
from cube_service.server.workers import Forks
from cube_service.base.logs import LogFormat, start_logging
start_logging(LogFormat({form!r}))
"""
    return subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True, timeout=60).stderr


async def test_a_venue_from_its_start_to_its_stop(tmp_path):
    command = [*CUBE, "serve", "--config", write_config(tmp_path), "--log-format", "JSON"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as venue:
        try:
            log = ""
            for line in venue.stderr:
                log += line
                if "ready: " in line:
                    break
            async with Client(re.search(r"ready: gateway (\S+),", log)[1], "BROKER", "broker") as broker:
                with pytest.raises(Rejected):
                    await broker.order(30000, Side.BUY, 1, "1.01")
            venue.terminate()
            logged = entries(log + venue.stderr.read())
            assert (venue.wait(20), venue.stdout.read()) == (0, "")
        finally:
            venue.kill()
    assert any("1.01 is not a multiple of 0.05" in entry["message"] for entry in logged)
    assert logged[-1] == {"level": "INFO", "logger": "cube", "message": "stopped"}


def test_a_refused_start(tmp_path):
    result = cube("serve", "--config", tmp_path / "absent.toml", "--log-format", "json")
    message = f"cube: {tmp_path / 'absent.toml'}: No such file or directory"
    assert (result.returncode, entries(result.stderr)) == (
        2,
        [{"level": "ERROR", "logger": "stderr", "message": message}],
    )


def test_whatever_else_writes_to_standard_error():
    code = f"""
logging.getLogger("aiohttp.server").error("%s", {AWKWARD!a})
warnings.warn("old")
print("printed", 100, "%s\\n", file=sys.stderr)
print("unfinished", end="", file=sys.stderr, flush=True)
{FAILED_SNAPSHOT}
async def callback_fails():
    asyncio.get_running_loop().call_soon(lambda: {{}}["callback"])
    await asyncio.sleep(0)
asyncio.run(callback_fails())
thread = threading.Thread(target=lambda: {{}}["thread"])
thread.start()
thread.join()
type("Unlucky", (), {{"__del__": lambda _: {{}}["finalizer"]}})()
raise KeyError("main")
"""
    logged = entries(stderr_of(code))
    assert [(entry["level"], entry["logger"], entry.get("exception", "").split("\n")[-1]) for entry in logged] == [
        ("ERROR", "aiohttp.server", ""),
        ("WARNING", "py.warnings", ""),
        ("ERROR", "stderr", ""),
        ("ERROR", "stderr", ""),
        ("WARNING", "cube", ""),
        ("ERROR", "asyncio", "KeyError: 'callback'"),
        ("ERROR", "cube", "KeyError: 'thread'"),
        ("ERROR", "cube", "KeyError: 'finalizer'"),
        ("CRITICAL", "cube", "KeyError: 'main'"),
    ]
    library, warning, printed, unfinished, child, *_ = (entry["message"] for entry in logged)
    assert (library, printed, unfinished) == (AWKWARD, "printed 100 %s", "unfinished")
    assert warning.endswith("UserWarning: old")
    assert child.startswith("no snapshot this time")


def test_the_traceback_of_a_program_that_the_venue_starts():
    child = "from cube_service.base.logs import log_like_the_venue; log_like_the_venue(); {}['child']"
    (entry,) = entries(stderr_of(f"import subprocess; subprocess.run([sys.executable, '-c', {child!r}])"))
    assert entry["exception"].endswith("KeyError: 'child'")


def test_a_fault_in_a_log_call_is_json_too():
    logged = entries(stderr_of('logging.info("%d", "no number")'))
    assert any(entry["message"].startswith("TypeError: %d format") for entry in logged)


def test_as_text_the_snapshots_process_writes_like_the_venue():
    text = stderr_of(FAILED_SNAPSHOT, "text")
    assert re.fullmatch(r"[\d-]+ [\d:,]+ WARNING no snapshot this time, .* No such file or directory: .*\n", text)
