"""The two ways in which orders at one price share a quantity. Sizes are given in time order."""


def in_time_order(sizes: list[int], quantity: int) -> list[int]:
    shares = []
    for size in sizes:
        share = min(size, quantity)
        shares.append(share)
        quantity -= share
    return shares


def pro_rata(sizes: list[int], quantity: int) -> list[int]:
    """By size, rounded down. The odd contracts go to the largest fractions, then sizes, then the earliest."""
    total = 0
    for size in sizes:
        total += size
    if total <= quantity:
        return sizes
    shares = [size * quantity // total for size in sizes]
    odd = quantity - sum(shares)
    if odd:
        claims = sorted([(-(size * quantity % total), -size, place) for place, size in enumerate(sizes)])
        for _, _, place in claims[:odd]:
            shares[place] += 1
    return shares
