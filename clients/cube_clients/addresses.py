"""Addresses as text: `host:port`, with an IPv6 host in brackets."""

import re
from collections.abc import Mapping, Sequence

Addresses = str | Sequence[str]  # one address, or a leader's and its standbys' in any order
Partitioned = Mapping[int, Addresses]  # by the partition's number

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


def split_addresses(addresses: Addresses) -> list[tuple[str, int]]:
    if not addresses and not isinstance(addresses, str):
        raise ValueError("the list of addresses is empty")
    listed = [addresses] if isinstance(addresses, str) else addresses
    if not all(isinstance(address, str) for address in listed):
        raise ValueError(f"{addresses!a} is not an address, or a list of a leader's and its standbys'")
    return list(dict.fromkeys(map(split_address, listed)))
