"""`cube certify` takes a firm's client through a checklist, and judges it by what it does on the wire.

    client <--TCP--> taps <--TCP--> gateway, request server --+
    client <--UDP--- relays <--UDP-- feed --------------------+-- the venue <-- the other firms, the operator

The taps and relays record all traffic in one transcript, and drop what an item tells them to. An item sets up a
situation, and reads its evidence from the transcript. It touches only its own venue. Start at `examiner.py`.
"""
