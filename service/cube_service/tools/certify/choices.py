"""Holds the tester's choices for one run."""

from dataclasses import dataclass, field
from enum import StrEnum


class CertifyRole(StrEnum):
    INITIATOR = "initiator"
    RESPONDER = "responder"
    SUBSCRIBER = "subscriber"
    MARKET_MAKER = "market-maker"

    @property
    def uses_feed(self) -> bool:
        return self in (CertifyRole.RESPONDER, CertifyRole.SUBSCRIBER)


class RulebookName(StrEnum):
    PILLAR = "pillar"
    CLASSIC = "classic"


@dataclass
class CertifyOptions:
    """Port 0 is any free port."""

    role: CertifyRole
    items: list[str]
    rulebook: RulebookName = RulebookName.PILLAR
    interval_ms: int = 1000
    connect_seconds: float = 30
    item_seconds: float = 10
    username: str = "FIRM"
    password: str = "firm"
    mpid: str = "FIRM"
    gateway: str = "127.0.0.1:0"
    request_server: str = "127.0.0.1:0"
    top: list[str] = field(default_factory=lambda: ["127.0.0.1:0"] * 2)  # These are lines A and B.
    complex: list[str] = field(default_factory=lambda: ["127.0.0.1:0"] * 2)
    top_recovery: list[str] = field(default_factory=list)
    complex_recovery: list[str] = field(default_factory=list)
    interface: str = ""
    mmid: str = "FIRM1"  # Only a market maker has one.
