"""Turns whole cents into dollars. Neither function depends on the caller's Decimal context."""

from decimal import Decimal


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}{abs(cents) // 100}.{abs(cents) % 100:02d}"


def decimal_dollars(cents: int) -> Decimal:
    return Decimal(f"{cents}e-2")
