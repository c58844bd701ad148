"""Risk controls: the limits that firms set through the gateway, and those of the operator.

It checks an order before the engine sees it, counts what trades, and acts on a breach through the engine.
It does no I/O.
"""
