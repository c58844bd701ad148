"""Hashes passwords with scrypt."""

import base64
import hashlib
import hmac
import re
import secrets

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
