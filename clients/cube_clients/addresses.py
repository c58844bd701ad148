"""Addresses as text: `host:port`, with an IPv6 host in brackets."""

import re

_ADDRESS = re.compile(
    r"(?:\[([0-9A-Fa-f:.]+)\]|((?:[A-Za-z0-9_-]{1,63}\.?)(?:(?<=\.)[A-Za-z0-9_-]{1,63}\.?)*)):([0-9]{1,5})"
)


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address.strip())
    if match is None or int(match[3]) > 65_535:
        raise ValueError(f"{address!a} is not a host and port, such as 127.0.0.1:9001")
    return match[1] or match[2], int(match[3])


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
