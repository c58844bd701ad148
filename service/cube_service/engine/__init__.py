"""The auction and matching engine: a pure state machine. Its commands are the methods of `engine.Engine`, and
its events are those of `events.Events`. It does no I/O, reads no clock and holds no feed state.

Prices are whole cents. Buying and selling share one code path through two conventions:

- A side is +1 (buy) or -1 (sell).
- A *rank* is side x price. On either side a higher rank is more aggressive, and two opposite ranks can
  trade if they add up to 0 or more. An auction keeps all its prices as ranks on the CUBE Order's side, so
  that its code reads like the rule, which is written for an order to buy.
"""
