"""Checks the passwords of logins without holding up the engine."""

import hmac
import secrets
from concurrent.futures import ThreadPoolExecutor

from cube_service.base.watchdog import Watchdog
from cube_service.config.passwords import matches
from cube_service.gateway.logins import PasswordCheck


class PasswordChecker:
    """scrypt runs on one thread of its own, without the GIL. A password that has passed once is known from then on,
    so a flood of guesses delays no firm that reconnects."""

    def __init__(self, plain: dict[str, str], hashed: dict[str, str], watchdog: Watchdog) -> None:
        self._watchdog = watchdog
        self._key = secrets.token_bytes(32)
        self._known = {username: self._digest(password) for username, password in plain.items()}
        self._hashed = hashed
        self._worker = ThreadPoolExecutor(1, "passwords")

    def check(self, username: str, password: str) -> PasswordCheck:
        known = self._known.get(username)
        if known is not None:
            return PasswordCheck(hmac.compare_digest(self._digest(password), known))
        check = PasswordCheck(None)
        job = self._worker.submit(self._work_out, username, password, check)
        self._watchdog.watch_thread("the thread that checks passwords", job)
        return check

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _digest(self, password: str) -> bytes:
        """Of one length, so that a comparison takes the same time whatever the password's."""
        return hmac.digest(self._key, password.encode(), "sha256")

    def _work_out(self, username: str, password: str, check: PasswordCheck) -> None:
        right = check.wanted and matches(password, self._hashed[username])
        if right:
            self._known[username] = self._digest(password)
        check.right = right
