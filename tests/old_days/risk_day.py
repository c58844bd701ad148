"""A day with a Risk Limit Update and a Risk Action Request, which release 0.1.0 rejects."""

import struct

from cube_clients.scenarios.steps import Case


def write(stage, target):
    path = target / "takes_risk_requests-both-kinds.bin"
    if not path.exists():
        venue = stage(Case("risk requests"), "pillar")
        head = struct.pack("<I4s23xQIc", 0, b"MRKT", 1, 1234, b"O")
        venue.send("MRKT-MM", (struct.pack("<HH", 0x0330, 272) + head + b"\x0d\x01").ljust(272, b"\0"))
        venue.send("MRKT-MM", (struct.pack("<HH", 0x0331, 250) + head + b"\x00\x02").ljust(250, b"\0"))
        venue.disconnect("MRKT-MM")
        path.write_bytes(venue.journal)
