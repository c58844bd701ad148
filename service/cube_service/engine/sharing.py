"""The two ways in which orders at one price share a quantity. Sizes are given in time order."""

from heapq import nsmallest
from typing import Final

_SORTED_MAX: Final = 64  # Among fewer orders than this, to sort them all is quicker than to select some.


def in_time_order(sizes: list[int], quantity: int) -> list[int]:
    shares = []
    for size in sizes:
        share = min(size, quantity)
        shares.append(share)
        quantity -= share
    return shares


def pro_rata(sizes: list[int], quantity: int, total: int = 0) -> list[int]:
    """By size, rounded down. The odd contracts go to the largest fractions, then sizes, then the earliest.

    `total` is the size of the whole pool, if `sizes` leaves out orders that are too small to get anything.
    """
    if not total:
        for size in sizes:
            total += size
    if total <= quantity:
        return sizes
    shares = [size * quantity // total for size in sizes]
    odd = quantity - sum(shares)
    if odd:
        claims = [(-(size * quantity % total), -size, place) for place, size in enumerate(sizes)]
        for _, _, place in sorted(claims)[:odd] if len(claims) < _SORTED_MAX else nsmallest(odd, claims):
            shares[place] += 1
    return shares
