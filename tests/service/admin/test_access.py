"""Passwords, TLS, the lock-out, and the operator's controls."""

import asyncio
import logging
import shutil
import ssl
import subprocess
import threading
import tomllib

import aiohttp
import msgspec
import pytest

from cube_clients import Client, LoginFailed, Operator, OperatorError, Rejected, Side, TimeInForce
from cube_clients.addresses import split_address
from cube_protocol import gateway, stream
from cube_service.admin import api
from cube_service.config import passwords
from cube_service.schema import commands
from cube_service.server import password_checker
from support.live import TOKEN, cube, live_venue, write_config
from support.simulated import SECOND, A, B, Peer, Simulated, new_cross, new_order, new_strategy

SECRET = "correct horse"


def test_passwd_prints_a_salted_hash_that_only_that_password_matches():
    first, second = (tomllib.loads(cube("passwd", input=f"{SECRET}\r\n").stdout)["password_hash"] for _ in range(2))
    assert first != second
    assert [passwords.matches(guess, first) for guess in (SECRET, SECRET + "!", "")] == [True, False, False]
    refused = cube("passwd", input="x" * 33)
    assert (refused.returncode, refused.stdout, "1 to 32 printable" in refused.stderr) == (2, "", True)


async def test_a_hash_is_checked_while_others_trade_and_no_password_reaches_the_log_or_the_folder(
    tmp_path, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG, "cube")
    sessions = (
        f'[[sessions]]\nusername = "HASHED"\npassword_hash = "{passwords.hash_password(SECRET)}"\nmpids = ["H"]\n'
    )
    sessions += '[[sessions]]\nusername = "PLAIN"\npassword = "plain-secret"\nmpids = ["P"]'
    may_finish, matches, hashed = threading.Event(), passwords.matches, []
    monkeypatch.setattr(
        password_checker, "matches", lambda *pair: hashed.append(1) or (may_finish.wait(10) and matches(*pair))
    )
    async with live_venue(tmp_path, sessions) as venue:
        guess = asyncio.create_task(Client(venue.gateway, "HASHED", "wrong-guess").__aenter__())
        async with Client(venue.gateway, "PLAIN", "plain-secret") as other:
            await other.order(10000, Side.BUY, 1, "1.00")
        assert not guess.done()
        may_finish.set()
        for attempt in guess, Client(venue.gateway, SECRET, "HASHED").__aenter__():
            with pytest.raises(LoginFailed, match="bad login"):
                await attempt
        for _ in range(2):
            async with Client(venue.gateway, "HASHED", SECRET) as firm:
                await firm.order(10000, Side.BUY, 1, "1.00")
    assert len(hashed) == 2
    kept = caplog.text.encode() + b"".join(path.read_bytes() for path in (tmp_path / "data").iterdir())
    assert [word for word in (SECRET, "plain-secret", "wrong-guess", "scrypt", TOKEN) if word.encode() in kept] == []


def test_the_hundredth_login_locks_that_address_out_for_a_minute_and_leaves_the_live_session():
    venue = Simulated(lockout=100)
    live = Peer(venue).connect()
    statuses = [Peer(venue).login(password="guess")[0].status for _ in range(100)]
    assert statuses == [24] * 98 + [89] * 2
    assert live.send(live.frame(new_order()))
    live.session.connection_lost()
    elsewhere = Peer(venue, host="other")
    assert [peer.login()[0].status for peer in (Peer(venue), elsewhere, Peer(venue, "TWO"))] == [89, 0, 0]
    elsewhere.session.connection_lost()
    venue.wait(60 * SECOND)
    assert Peer(venue).login()[0].status == 0


def test_the_hundredth_session_level_reject_disconnects_and_locks_out():
    venue = Simulated(lockout=100, cancel_on_disconnect=1)
    venue.ask(new_order())
    peer = Peer(venue).connect()
    answers = [frame for _ in range(100) for frame in peer.send(stream.Open(stream=5, start=1, access=1))]
    assert ([answer.status for answer in answers], peer.session.closed) == ([84] * 100 + [89], True)
    peer.session.connection_lost()
    assert (venue.reports()[0].reason, Peer(venue).login()[0].status) == (126, 89)


def test_the_kill_switch_takes_all_of_an_mpid_on_every_session_but_a_running_pair():
    venue = Simulated()
    venue.away((A, 100, 130), (B, 10, 20))
    (listed,) = venue.ask(new_strategy([(A, 1), (B, -1)]))
    for request in [
        new_cross(1),
        new_order(3, price="1.00", time_in_force=6),
        new_order(4, side=2, time_in_force=5),
        new_order(5, symbol=listed.symbol, price="1.00", extended_exec_inst=17),
        new_order(6, price="1.00", mpid="AB"),
    ]:
        venue.ask(request)
    venue.ask(new_order(7, price="1.00"), "TWO")
    venue.run(commands.KILL, msgspec.msgpack.encode([commands.Kill("AAAA", True)]))
    assert [(out.original_id, out.reason) for out in venue.reports() + venue.reports("TWO")] == [
        (3, 226),
        (4, 226),
        (7, 226),
    ]
    assert [
        venue.ask(request)[0].reason for request in (new_order(8), new_cross(9), new_order(11, price="1.00", mpid="AB"))
    ] == [226, 226, 0]
    venue.wait(SECOND)
    *fills, coa = venue.reports()
    assert ([fill.client_id for fill in fills], coa.original_id, coa.reason) == ([1, 2], 5, 226)


async def test_the_operators_controls_over_http(venue):
    heard = []
    quoter = Client(venue.gateway, "QUOTER", "quoter", market_maker="QUOTER1")
    async with venue.broker(on_message=heard.append) as broker, quoter, venue.operator() as operator:
        order = await broker.order(10000, Side.BUY, 1, "1.00", time_in_force=TimeInForce.GTC)
        await operator.kill("BRKR")
        assert (await order.done(), order.cancel_reason) == ([], 226)
        await operator.kill("BRKR", False)
        for session in "BROKER", "QUOTER":
            await operator.limit(session, 10)
        spread = (await broker.strategy({10000: 1, 10001: -2})).symbol
        await broker.order(spread, Side.BUY, 5, "-1.00")
        with pytest.raises(Rejected, match="223"):
            await broker.order(spread, Side.BUY, 6, "-1.00")
        assert (await quoter.quote([(10000, Side.BUY, 11, "1.00")])).quotes[0].reason == 223
        await operator.limit("BROKER", None)
        await broker.order(10000, Side.BUY, 999_999, "1.00")
        for call, status in (
            (operator.kill("NONE"), 404),
            (operator.limit("NONE", 1), 404),
            (operator.limit("BROKER", 0), 400),
        ):
            with pytest.raises(OperatorError, match=f"HTTP {status}"):
                await call
    assert [m.max_order_quantity for m in heard if isinstance(m, gateway.SessionConfigurationAck)] == [
        999_999,
        10,
        999_999,
    ]


@pytest.mark.parametrize("route", ["away", "status", "kill", "limit", "roll"])
@pytest.mark.parametrize(("token", "status"), [(TOKEN, 401), ("", 403)])
async def test_a_page_on_another_site_cannot_drive_any_route(tmp_path, route, token, status):
    page = {"Origin": "http://evil.example", "Content-Type": "text/plain"}
    async with live_venue(tmp_path, token=token) as venue, aiohttp.ClientSession(f"http://{venue.admin}") as http:
        size = venue.journal.stat().st_size
        async with http.post(f"/api/{route}", data="[]", headers=page) as response:
            assert response.status == status
        async with http.options(f"/api/{route}", headers=page | {"Access-Control-Request-Method": "POST"}) as preflight:
            assert (preflight.status, [name for name in preflight.headers if name.startswith("Access-")]) == (405, [])
        assert venue.journal.stat().st_size == size


async def test_idle_http_connections_give_way(venue, monkeypatch):
    monkeypatch.setattr(api, "HTTP_CONNECTIONS_MAX", 2)
    idle = []
    for _ in range(2):
        idle.append(await asyncio.open_connection(*split_address(venue.admin)))
        await asyncio.sleep(0.02)
    async with venue.operator() as operator:
        await operator.kill("BRKR")
    assert await asyncio.wait_for(idle[0][0].read(), 5) == b""
    for _, writer in idle:
        writer.close()


@pytest.fixture
def certificate(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on the path")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=cube"
    command += " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    return "".join(
        f'{name}.tls_certificate = "cert.pem"\n{name}.tls_key = "key.pem"\n' for name in ("gateway", "admin")
    )


async def test_tls_on_the_gateway_and_the_api(tmp_path, certificate):
    trusting = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    async with live_venue(tmp_path, certificate) as venue:
        async with venue.broker(tls=trusting) as broker, Operator(venue.admin, TOKEN, tls=trusting) as operator:
            order = await broker.order(10000, Side.BUY, 1, "1.00")
            await operator.kill("BRKR")
            assert (await order.done(), order.cancel_reason) == ([], 226)
        with pytest.raises(ssl.SSLCertVerificationError):
            await venue.broker(tls=ssl.create_default_context()).__aenter__()
        with pytest.raises(ConnectionError):
            await venue.broker().__aenter__()


def test_check_says_what_it_found_and_starts_nothing(tmp_path, certificate):
    (tmp_path / "series.txt").write_text(
        "3|7|ABC|8|1|N|6|C|1|1|1|1\n50|71|8|1|7|100|350119|C|7.5|4|ABC|ABC|0|0|0\n50|72|8|1|7|100|350119|C|7.5|4|1ABC|ABC|0|1|0\n"
    )
    result = cube("check", "--config", write_config(tmp_path, more=certificate + 'venue.instruments = "series.txt"'))
    for line in (
        "listed: 1 series and 0 strategies",
        "skipped FLEX series: 1",
        "TLS: gateway on, admin on",
        "begins day 1\nok\n",
    ):
        assert line in result.stdout
    assert (result.returncode, (tmp_path / "data").exists()) == (0, False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cert.pem"', '"none.pem"', "gateway.tls_certificate: cannot read"),
        ('"key.pem"', '"cert.pem"', "must be PEM files"),
    ],
)
def test_check_names_a_bad_certificate(tmp_path, certificate, old, new, message):
    result = cube("check", "--config", write_config(tmp_path, more=certificate.replace(old, new)))
    assert (result.returncode, message in result.stderr) == (2, True)
