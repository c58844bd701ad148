"""Seeded random order flow that mixes every command, in markets tight enough for everything to collide."""

from random import Random

from support.market import BUY, DAY, GTC, IOC, SELL
from support.simulated import MS, A, B, C

STRATEGIES = [((A, 1), (B, -1)), ((A, 2), (B, -3)), ((A, 1), (B, -2), (C, 1)), ((B, 1), (C, -4))]
MIDDLE = 1000


def play(m, seed, steps, one_sided=True):
    """Yields after each command, with the away quote if it was one.

    Without `one_sided`, every series has an away bid and offer: a missing bid and a missing offer do not mirror.
    """
    random, names = Random(seed), []
    symbols = [A, B, C] + [m.strategy(*legs) for legs in STRATEGIES]
    focus = random.sample(symbols, 3)

    def price(symbol, lean):
        legs = m.strategies.get(symbol, [(symbol, 1)])
        spread = sum(abs(ratio) for _, ratio in legs)
        return MIDDLE * sum(ratio for _, ratio in legs) + random.randint(-3 * spread, 3 * spread) + lean * spread

    def away(series):
        quote = [price(series, -3), price(series, 3)]
        if one_sided and random.random() < 0.1:
            quote[random.randrange(2)] = None
        m.away(series, *quote)
        return series, *quote

    for series in A, B, C:
        yield away(series)
    for step in range(steps):
        name, symbol, side = f"n{step}", random.choice(focus * 3 + symbols), random.choice([BUY, SELL])
        size, customer, roll = random.choice([1, 2, 7, 10, 33, 100, 400]), random.random() < 0.3, random.random()
        running = m.running()
        if roll < 0.06:
            yield away(random.choice([A, B, C]))
            continue
        if roll < 0.32:
            limit = None if random.random() < 0.05 else price(symbol, -2 * side)
            m.order(name, side, size, limit, on=symbol, customer=customer, tif=random.choice([DAY, DAY, GTC, IOC]))
        elif roll < 0.50:
            limit = price(symbol, side)
            guarantee = limit - side * random.randint(0, 8)
            terms = random.choice(
                [
                    {"stop": guarantee},
                    {"match": guarantee},
                    {"match": True},
                    {"stop": guarantee, "aon": True},
                    {"stop": guarantee, "surrender": 70},
                ]
            )
            m.cube(name, side, 500 if "aon" in terms else size, limit, on=symbol, **terms)
        elif roll < 0.75 and running:
            target = random.choice(running)
            symbol, side = m.requests[target].symbol, -m.side_of(m.requests[target].instructions.side)
            m.gtx(name, side, size, price(symbol, side), on=symbol, customer=customer, to=random.choice([target, None]))
        elif 0.75 <= roll < 0.90 and names:
            amend(m, random, random.choice(names[-25:]), name, size, price)
        elif 0.90 <= roll < 0.92:
            m.status(random.choice(["halted", "closed", *["open"] * 8]), random.choice([A, B, C]))
        else:
            m.wait(max(0, min(m.venue.alarm - m.venue.now, 30 * MS)))
        if name in m.acks:
            names.append(name)
        yield None
        m.wait(MS)
        yield None


def amend(m, random, target, name, size, price):
    request, roll = m.requests[target], random.random()
    if roll < 0.5:
        m.cancel(target)
    elif roll < 0.7:
        m.reduce(target, random.randint(0, request.quantity))
    else:
        side, symbol = m.side_of(request.instructions.side), request.symbol
        m.order(
            name, side, size, price(symbol, -side), on=symbol, tif=request.instructions.time_in_force, replaces=target
        )
