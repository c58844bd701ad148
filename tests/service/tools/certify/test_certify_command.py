"""`cube certify` as a tester and a CI server use it."""

import asyncio
import json
import os
import re
import select
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from cube_clients import Client
from cube_clients.addresses import join_address, split_address
from cube_protocol import stream
from cube_service.cli.main import app
from cube_service.tools.certify import transcript
from cube_service.tools.certify.checklists import checklist
from cube_service.tools.certify.choices import CertifyRole, RulebookName
from cube_service.tools.certify.items import session
from support.certification import certified, failures
from support.live import CUBE, ROOT
from support.plain_clients import PlainInitiator

FREE = ["--gateway", "127.0.0.1:0", "--request-server", "127.0.0.1:0"]
FREE += ["--top", "127.0.0.1:0,127.0.0.1:0", "--complex", "127.0.0.1:0,127.0.0.1:0"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CUBE_PASSWORD", raising=False)
    return lambda *words: CliRunner().invoke(app, ["certify", *map(str, words)], catch_exceptions=False)


def started(tmp_path, *words):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*CUBE, "certify", *words], cwd=tmp_path, text=True, **pipes)


@pytest.mark.system
def test_the_reference_clients_pass(tmp_path):
    """The responder and the market maker have their idle items in common with the initiator, which runs them."""
    skipped = {role: ["heartbeats", "silence"] * (role in ("responder", "market-maker")) for role in CertifyRole}
    with ExitStack() as stack:
        runs = {
            role: stack.enter_context(
                started(tmp_path, "--role", role, "--reference", "--json", "--skip", ",".join(skipped[role]))
            )
            for role in CertifyRole
        }
        for role, process in runs.items():
            stack.callback(process.terminate)
            out, progress = process.communicate(timeout=120)
            names = [item.name for item in checklist(role, RulebookName.PILLAR)]
            chosen = [name for name in names if name not in skipped[role]]
            assert re.findall(r"^PASS  ([a-z-]+):", progress, re.MULTILINE) == chosen, progress
            report = json.loads(out)
            assert (process.returncode, report["passed"], report["role"]) == (0, True, role)
            shown = [
                item["name"] for item in report["items"] if "client" in [line["source"] for line in item["evidence"]]
            ]
            assert shown == chosen
            suite = ElementTree.parse(tmp_path / f"certification-{role}.xml").getroot()
            assert [test.get("name") for test in suite.iter("testcase")] == names
            assert (suite.get("failures"), suite.get("skipped")) == ("0", str(len(skipped[role])))
            headline = "Passed in part" if skipped[role] else "Passed"
            assert f"<strong>{headline}</strong>" in (tmp_path / f"certification-{role}.html").read_text()


@pytest.mark.parametrize("role", CertifyRole)
def test_a_client_that_never_connects_fails_every_item(run, role, tmp_path):
    result = run("--role", role.upper(), "--connect-timeout", 0.1, "--json", *FREE)
    items = json.loads(result.stdout)["items"]
    assert result.exit_code == 1
    assert {(item["verdict"], item["finding"].partition(":")[0]) for item in items} == {
        ("failed", "the client never connected")
    }
    assert result.stderr.count("hint:") == 1
    assert ElementTree.parse(tmp_path / f"certification-{role}.xml").getroot().get("failures") == str(len(items))


def test_a_command_gets_its_settings_and_what_it_prints_stays_text(run, tmp_path):
    script = (
        'echo "$CUBE_ROLE $CUBE_ITEMS $CUBE_USER $CUBE_PASSWORD $CUBE_MPID"; printf "<b>[red]\\033[2J\\377"; exit 3'
    )
    result = run(
        *("--role", "responder", "--only", "Halt, login", "--only", "fills", "--skip", "fills"),
        *("--user", "ACME", "--password", "s3cret", "--mpid", "ACME", "--html", "out/a.html", "--junit", "b.xml"),
        *("--", "sh", "-c", script),
    )
    page, suite = (tmp_path / "out/a.html").read_text(), ElementTree.parse(tmp_path / "b.xml").getroot()
    assert result.exit_code == 1
    assert "FAIL  login: the client never connected: its command exited with 3" in result.stdout
    assert "responder login,halt ACME *** ACME\n<b>[red]?[2J\ufffd" in result.stdout
    assert "&lt;b&gt;[red]?[2J" in page
    assert "s3cret" not in page + result.output
    assert not re.search(r"<script|src=|https?:|url\(", page)
    assert (suite.get("failures"), suite.get("skipped")) == ("2", "18")


def test_a_command_is_ended_with_its_children(run, tmp_path):
    os.mkfifo(tmp_path / "alive")
    with open(os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as alive:
        script = "(trap '' TERM; echo started; exec sleep 60) >alive & wait"
        assert run("--role", "initiator", "--connect-timeout", 1, "--", "sh", "-c", script).exit_code == 1
        os.set_blocking(alive.fileno(), True)
        assert select.select([alive], [], [], 5)[0]
        assert alive.read(100) == b"started\n"
        assert select.select([alive], [], [], 5)[0], "the child still has the pipe open"


@pytest.mark.system
async def test_a_tester_is_told_what_to_do_and_can_stop_with_a_report(tmp_path):
    with started(tmp_path, "--role", "initiator", "--only", "login,reject,conduct", *FREE) as process:

        async def read_to(pattern):
            while line := await asyncio.to_thread(process.stdout.readline):
                if found := re.search(pattern, line):
                    return found
            raise AssertionError(process.stderr.read())

        try:
            async with Client((await read_to(r"Gateway \(TCP\) +(\S+)"))[1], "BROKER", "broker"):
                await read_to("PASS  login")
                await read_to("NEXT  reject")
                await read_to(r"In XYZ 270115C00060000 \(series 10004\)")
                process.send_signal(signal.SIGINT)
                await read_to("FAIL  reject: the run was interrupted while waiting for a CUBE Order")
                await read_to("FAIL  conduct: the run was interrupted")
                assert await asyncio.to_thread(process.wait, 20) == 130
        finally:
            process.kill()
        assert process.stderr.read() == ""
    assert "<strong>Failed</strong> 1 passed, 2 failed" in (tmp_path / "certification-initiator.html").read_text()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--only", "throtle"], "--only: the initiator has no item 'throtle' under pillar; did you mean throttle?"),
        (["--only", "login", "--skip", "login"], "no item is left"),
        (["--gateway", "9001"], "--gateway: '9001' is not a host and port"),
        (["--gateway", "0.0.0.0:0"], "the built-in password works only on loopback"),
        (["--top", "127.0.0.1:5"], "--top: give lines A and B"),
        (["--top", "127.0.0.1:5,127.0.0.1:5"], "a destination is named twice"),
        (["--top-recovery", "127.0.0.1:0"], "give a port other than 0"),
        (["--interface", "eth0"], "--interface: 'eth0' is not a local IPv4 address"),
        (["--user", "two words"], "--user: give 1 to 16"),
        (["--password", "x" * 33], "--password: "),
        (["--mpid", "CBRK"], "belongs to a firm that certify plays"),
        (["--mmid", "x" * 11], "--mmid: give 1 to 10"),
        (["--mmid", "CERTIFY"], "--mmid: that one belongs to a firm that certify plays"),
        (["--html", "."], "--html: cannot write .: Is a directory"),
        (["--html", "a", "--junit", "./a"], "name the same file"),
        (["--", "python client.py"], "cannot run 'python client.py'"),
        (["--reference", "--", "true"], "either --reference or a command"),
    ],
)
def test_bad_flags_are_refused_before_anything_starts(run, tmp_path, words, said):
    result = run("--role", "initiator", *words)
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert said in result.stderr


def test_a_port_that_is_taken_is_named(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = join_address(*taken.getsockname())
        result = run("--role", "initiator", "--gateway", address)
    assert result.exit_code == 2
    assert result.stderr.startswith(f"cube: --gateway: cannot listen on {address}: Address already in use")


def test_the_list_follows_the_rulebook_and_the_docs_have_every_item(run):
    def names(role, *more):
        return [row["name"] for row in json.loads(run("--role", role, "--list", "--json", *more).stdout)]

    assert set(names("responder")) - set(names("responder", "--rulebook", "classic")) == {"concurrent"}
    assert "gap: Recover a gap on the top channel\n      Packets" in run("--role", "subscriber", "--list").stdout
    sections = dict(
        re.findall(
            r"^### (.+)\n((?:(?!#).*\n)+)", (ROOT / "docs/integrating/certification.md").read_text(), re.MULTILINE
        )
    )
    for role in CertifyRole:
        text = sections[role.capitalize().replace("-", " ")]
        text += sections["Every role on the gateway"] * (role != "subscriber")
        text += sections["Initiator and responder"] * (role in ("initiator", "responder"))
        cells = re.findall(r"^\| (`.+?`) \|", text, re.MULTILINE)
        assert sorted(re.findall(r"`(.+?)`", " ".join(cells))) == sorted(names(role))


class Sends:
    def __init__(self, data, settings):
        self.data, self.address = data, split_address(settings["CUBE_GATEWAY"])

    async def run(self):
        reader, writer = await asyncio.open_connection(*self.address)
        with closing(writer):
            writer.write(self.data)
            await reader.read()


@pytest.mark.parametrize(
    ("data", "shown"),
    [
        (stream.Login(username="hunter2", password="FIRM").encode(), "Login: the username is not FIRM"),
        (stream.Login(username="FIRM", password="hunter2").encode(), "wrong password for FIRM"),
        (b"8=FIX.4.2\x01554=hunter2\x01", "a frame gives its length as 18758"),
        (b"\x01\x02\x08\x00abcd", "Login needs 76 bytes and has 8"),
    ],
    ids=["fields mixed up", "wrong password", "another protocol", "short frame"],
)
async def test_a_client_that_cannot_log_in_is_told_why_and_its_password_is_not(data, shown):
    report = await certified(CertifyRole.INITIATOR, partial(Sends, data), ["login", "conduct"])
    assert [finding.partition(":")[0] for finding in failures(report).values()] == ["the client never logged in"] * 2
    assert shown in str(report.items[0].evidence)
    assert "hunter2" not in str(report)


async def test_a_flood_ends_the_run(monkeypatch):
    monkeypatch.setattr(transcript, "EVENTS_MAX", 150)
    report = await certified(CertifyRole.INITIATOR, partial(PlainInitiator, ""), ["throttle", "conduct"])
    assert list(failures(report).values()) == ["the run passed 100,000 messages"] * 2


async def test_an_item_with_nothing_from_the_client_to_show_cannot_pass(monkeypatch):
    async def flatter(check):
        check.remark("all is well")
        return "well done"

    monkeypatch.setattr(session, "CONDUCT", replace(session.CONDUCT, run=flatter))
    report = await certified(CertifyRole.INITIATOR, partial(PlainInitiator, ""), ["conduct"])
    assert failures(report) == {"conduct": "the client did nothing"}


def test_the_reference_client_says_how_to_run_it():
    result = subprocess.run(
        [sys.executable, "-m", "cube_clients.reference"], capture_output=True, text=True, timeout=60
    )
    assert (result.returncode, "--reference" in result.stderr) == (1, True)
