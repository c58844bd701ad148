"""Checks the passwords of logins without holding up the engine."""

import hmac
import secrets
from concurrent.futures import ThreadPoolExecutor

from cube_service.base.watchdog import Watchdog
from cube_service.config.passwords import matches
from cube_service.gateway.logins import PasswordCheck


class PasswordChecker:
    """scrypt runs on its own thread, without the GIL. A password that has passed is remembered, so a flood of
    guesses does not delay a firm that reconnects."""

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
        job = self._worker.submit(self._verify, username, password, check)
        self._watchdog.watch_thread("the thread that checks passwords", job)
        return check

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _digest(self, password: str) -> bytes:
        """Digests have one length, so the time of a comparison reveals nothing."""
        return hmac.digest(self._key, password.encode(), "sha256")

    def _verify(self, username: str, password: str, check: PasswordCheck) -> None:
        right = check.wanted and matches(password, self._hashed[username])
        if right:
            self._known[username] = self._digest(password)
        check.right = right
