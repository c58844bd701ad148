"""The files that the connection to NATS needs."""

import base64
import binascii
import re
import ssl
from importlib.util import find_spec
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.base.text_files import read_text
from cube_service.config.settings import JournalSection

_CREDENTIALS = re.compile(r"BEGIN NATS USER JWT-+\s+[\w.=-]+\s.*BEGIN USER NKEY SEED-+\s+(SU[A-Z2-7]{56})\s", re.S)


def checked_credentials(settings: JournalSection) -> str:
    """Returns the .creds file as nats-py needs it, with plain line ends. Raises `SetupError`."""
    if not settings.credentials:
        return ""
    lines = [line.strip() for line in read_text(Path(settings.credentials)).splitlines()]
    text = "".join(f"{line}\n" for line in lines if line)
    found = _CREDENTIALS.search(text)
    seed = base64.b32decode(found[1] + "======") if found else b""
    if not seed or binascii.crc_hqx(seed[:-2], 0) != int.from_bytes(seed[-2:], "little"):
        raise SetupError(f"journal.credentials: {settings.credentials} does not have a user's JWT and a whole seed")
    return text


def checked_tls(settings: JournalSection) -> ssl.SSLContext | None:
    """Returns None if the addresses and the server decide on TLS. Raises `SetupError`."""
    for key in "tls_ca", "tls_certificate", "tls_key":
        if path := getattr(settings, key):
            try:
                Path(path).open("rb").close()
            except OSError as error:
                raise SetupError(f"journal.{key}: cannot read {path}: {error.strerror}") from None
    if not (settings.tls_ca or settings.tls_certificate):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca or None)
        if settings.tls_certificate:
            context.load_cert_chain(settings.tls_certificate, settings.tls_key or None, lambda: "")
    except ssl.SSLError:
        raise SetupError(
            "journal.tls_ca, tls_certificate and tls_key must be PEM files; the key must be the certificate's, and "
            "have no passphrase"
        ) from None
    return context


def require_extra() -> None:
    """Call it before importing any module that speaks to NATS."""
    if find_spec("nats") is None:
        raise SetupError("journal.nats: the NATS client is not installed; install cube-auction with its [nats] extra")
