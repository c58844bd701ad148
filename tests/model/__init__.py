"""A naive model of the venue, written from docs/concepts/rules.md, and a comparison of the two on random flows.

The model is `state`, `tape`, `markets`, `allocation`, `books`, `ranges`, `auctions`, `crosses`, `opening` and `venue`.
It shares no code with the engine, and works everything out afresh from plain lists. A side is 1 to buy and -1 to sell,
so `side * a > side * b` reads "a is the more aggressive price", and comments speak of a buyer.
"""
