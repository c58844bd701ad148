"""A seeded search for what no exchange may do, whatever its rulebook.

`flows` and `everyday` make the commands. `rig` gives them to the real core and to a copy that was restored from a
snapshot. `watcher` reads the reports and the feed into the `picture` that firms have of the market, and holds each
trade to `trades`, each auction's end to `endings`, and the market after each command to `at_rest`. `away`, `stops`,
`opening` and `risk` each check one feature. Only `rig` imports the core. Whatever the rules permit against these checks
is listed in `allowances`.

To add an order type, let a move in `flows` send it, and say in `picture.Order` where it rests and at what price. If it
may then do what a check forbids, add an allowance with its source.
"""
