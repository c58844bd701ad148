"""TLS for a client that holds the venue's own configuration."""

import re
import ssl
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.base.text_files import read_text

_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+?-----END CERTIFICATE-----", re.ASCII)


def trust_only(certificate: str) -> ssl.SSLContext | None:
    """Trusts the certificate in this file, under whatever name the venue is reached. No file means no TLS."""
    if not certificate:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    own = _CERTIFICATE.search(read_text(Path(certificate)))  # the rest are its issuers, which sign for others too
    try:
        context.load_verify_locations(cadata=own[0] if own else "none")
    except ssl.SSLError:
        raise SetupError(f"{certificate}: the file has no PEM certificate") from None
    return context
