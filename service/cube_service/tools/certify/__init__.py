"""`cube certify`: takes a firm's client through a checklist, by what it does on the wire.

    client <--TCP--> taps <--TCP--> gateway, request server --+
    client <--UDP--- relays <--UDP-- feed --------------------+-- the venue <-- the other firms, the operator

The taps and relays write all that passes to one transcript, and lose what an item tells them to lose. An item stages
its situation, and then reads its evidence from the transcript. Start at `examiner.py`.
"""
