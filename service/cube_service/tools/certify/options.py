"""Parses and checks the flags of `cube certify`."""

import ipaddress
import re
from pathlib import Path

from cube_clients.addresses import split_address
from cube_service.base.errors import SetupError, as_setup_error
from cube_service.config import passwords
from cube_service.tools.certify.choices import CertifyOptions, CertifyRole
from cube_service.tools.certify.market import sessions

# With no command, the client is set up as for `cube serve`. Line B's port is line A's plus 10.
USUAL_ADDRESSES = {
    "--gateway": ["127.0.0.1:9001"],
    "--request-server": ["127.0.0.1:9200"],
    "--top": ["127.0.0.1:9201", "127.0.0.1:9211"],
    "--complex": ["127.0.0.1:9202", "127.0.0.1:9212"],
}


def words(values: list[str] | None) -> list[str]:
    """Splits the values of a flag, which may be repeated or hold a list."""
    return [word for value in values or [] for word in re.split(r"[,\s]+", value.lower()) if word]


def addresses(flag: str, given: list[str] | None, by_hand: bool) -> list[str]:
    usual, found = USUAL_ADDRESSES.get(flag, []), words(given)
    if not found:
        return usual if by_hand else ["127.0.0.1:0"] * len(usual)
    if usual and len(found) != len(usual):
        wanted = "lines A and B" if len(usual) > 1 else "one address"
        raise SetupError(f"{flag}: give {wanted}, such as {','.join(usual)}")
    for address in found:
        try:
            _, port = split_address(address)
        except ValueError as error:
            raise SetupError(f"{flag}: {error}") from None
        if not port and not usual:
            raise SetupError(f"{flag}: give a port other than 0")
    return found


def check_options(options: CertifyOptions, password_is_secret: bool) -> None:
    destinations = [*options.top, *options.complex, *options.top_recovery, *options.complex_recovery]
    lines = [line for line in destinations if split_address(line)[1]]
    if len(set(lines)) < len(lines):
        raise SetupError("--top and --complex: a destination is named twice; each line needs its own")
    if options.interface and not _is_ipv4(options.interface):
        raise SetupError(f"--interface: {options.interface!a} is not a local IPv4 address, such as 192.0.2.10")
    if not re.fullmatch(r"\w[\w.-]{0,15}", options.username, re.ASCII):
        raise SetupError("--user: give 1 to 16 letters, digits, or _ . - after the first")
    if not passwords.PASSWORD.fullmatch(options.password):
        raise SetupError(f"--password: {passwords.PASSWORD_RULE}")
    if not re.fullmatch(r"[A-Za-z0-9]{1,4}", options.mpid):
        raise SetupError("--mpid: give 1 to 4 letters or digits")
    if any(options.username == other.username or options.mpid in other.mpids for other in sessions("")):
        raise SetupError("--user or --mpid: that one belongs to a firm that certify plays; choose another")
    if not re.fullmatch(r"[A-Za-z0-9]{1,10}", options.mmid):
        raise SetupError("--mmid: give 1 to 10 letters or digits")
    if any(options.mmid == maker.mmid for other in sessions("") for maker in other.market_makers):
        raise SetupError("--mmid: that one belongs to a firm that certify plays; choose another")
    host, _ = split_address(options.gateway)
    is_local = host in ("localhost", "::1") or (_is_ipv4(host) and ipaddress.ip_address(host).is_loopback)
    if options.role is not CertifyRole.SUBSCRIBER and not is_local and not password_is_secret:
        raise SetupError("--gateway: the built-in password works only on loopback; give --password too")


def check_writable(flag: str, path: Path) -> None:
    """Fails now if the report cannot be written, since a run can be long. It leaves an old report as it is."""
    with as_setup_error(f"{flag}: cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        existed = path.exists()
        path.open("ab").close()
        if not existed:
            path.unlink()


def write(flag: str, path: Path, content: bytes) -> None:
    with as_setup_error(f"{flag}: cannot write {path}"):
        path.write_bytes(content)


def _is_ipv4(text: str) -> bool:
    try:
        return ipaddress.ip_address(text).version == 4
    except ValueError:
        return False
