"""Hashes passwords with scrypt, and checks them without holding up the engine."""

import base64
import hashlib
import hmac
import re
import secrets
from concurrent.futures import ThreadPoolExecutor

from cube_service.base.watchdog import Watchdog
from cube_service.gateway.logins import Verdict

PASSWORD = re.compile(r"[ -~]{0,31}[!-~]")
PASSWORD_RULE = "the password must be 1 to 32 printable ASCII characters, and not end in a space"
# The PHC string format, with N = 2 ** ln.
HASH = re.compile(r"\$scrypt\$ln=(1[0-7]),r=8,p=([1-9])\$([A-Za-z0-9+/]{22})\$([A-Za-z0-9+/]{43})")
_LOG_N, _PARALLEL = 15, 1


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return f"$scrypt$ln={_LOG_N},r=8,p={_PARALLEL}${_text(salt)}${_text(_scrypt(password, salt, _LOG_N, _PARALLEL))}"


def matches(password: str, stored: str) -> bool:
    parts = HASH.fullmatch(stored)
    assert parts is not None
    computed = _scrypt(password, base64.b64decode(parts[3] + "=="), int(parts[1]), int(parts[2]))
    return hmac.compare_digest(_text(computed), parts[4])


def _scrypt(password: str, salt: bytes, log_n: int, parallel: int) -> bytes:
    return hashlib.scrypt(password.encode(), salt=salt, n=1 << log_n, r=8, p=parallel, maxmem=1 << 28, dklen=32)


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode().rstrip("=")


class Passwords:
    """scrypt runs on one thread of its own, without the GIL. A password that has passed once is known from then on,
    so a flood of guesses delays no firm that reconnects."""

    def __init__(self, plain: dict[str, str], hashed: dict[str, str], watchdog: Watchdog) -> None:
        self._watchdog = watchdog
        self._key = secrets.token_bytes(32)
        self._known = {username: self._digest(password) for username, password in plain.items()}
        self._hashed = hashed
        self._worker = ThreadPoolExecutor(1, "passwords")

    def check(self, username: str, password: str) -> Verdict:
        known = self._known.get(username)
        if known is not None:
            return Verdict(hmac.compare_digest(self._digest(password), known))
        verdict = Verdict(None)
        job = self._worker.submit(self._work_out, username, password, verdict)
        self._watchdog.watch_thread("the thread that checks passwords", job)
        return verdict

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _digest(self, password: str) -> bytes:
        """Of one length, so that a comparison takes the same time whatever the password's."""
        return hmac.digest(self._key, password.encode(), "sha256")

    def _work_out(self, username: str, password: str, verdict: Verdict) -> None:
        right = verdict.wanted and matches(password, self._hashed[username])
        if right:
            self._known[username] = self._digest(password)
        verdict.right = right
