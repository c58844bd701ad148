"""What the bots are asked to do, and where."""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from enum import StrEnum
from random import Random
from typing import Any, Protocol

from cube_clients.bots.away import AdminApi
from cube_clients.client import Client
from cube_clients.operator import Operator
from cube_clients.subscriber import Subscriber


class Outcome(StrEnum):
    OUTBID = "outbid"
    CUSTOMER = "customer"
    AON_CANCELLED = "aon-cancelled"
    EARLY_END = "early-end"
    HALT = "halt"


class BotRole(StrEnum):
    """The role that the user's own program plays."""

    INITIATOR = "initiator"
    RESPONDER = "responder"


class Kind(StrEnum):
    SINGLE_LEG = "single_leg"
    COMPLEX = "complex"


class BotSetupError(Exception):
    """The options cannot be carried out on this venue. The message names the cause and the way out."""


@dataclass(frozen=True, kw_only=True)
class BotOptions:
    logins: Sequence[tuple[str, str]]
    seed: int = 1
    underlyings: Sequence[str] = ()  # all, if empty
    series: Sequence[str] = ()  # the only ones that the brokers trade, by OCC symbol or index
    outcomes: Sequence[Outcome] = ()
    role: BotRole = BotRole.INITIATOR
    kind: Kind | None = None
    quotes: bool = True
    admin: AdminApi | None = None  # where the away market can be read
    classic: bool | None = None  # None detects the rulebook with a test order
    misprices: bool = True  # whether the brokers' routine has an order that is meant to be rejected
    pause_seconds: float = 1
    after_seconds: float = 0  # from an RFR to the early end or the halt
    halt_seconds: float = 1
    patience_seconds: float = 120  # to wait for a lost venue; longer than its lock-out

    def random(self, purpose: str) -> Random:
        """Each purpose has its own sequence, so that what a tester does changes no other choice."""
        return Random(f"{self.seed} {purpose}")


class BotTarget(Protocol):
    """Makes the connections to the venue. Each raises an `OSError` that explains a failure."""

    def client(self, login: Any, **options: Any) -> Client: ...

    def logged_in(self, client: Client) -> AbstractAsyncContextManager[Client]: ...

    def operator(self) -> AbstractAsyncContextManager[Operator]: ...

    def subscriber(self) -> AbstractAsyncContextManager[Subscriber]: ...
