"""Has tshark decode our bytes with the independent Lua dissectors in the folder that CUBE_DISSECTORS names."""

import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from support import captures

needs_dissectors = pytest.mark.skipif(
    "CUBE_DISSECTORS" not in os.environ, reason="CUBE_DISSECTORS names no folder of Lua dissectors"
)


def _segments(frames):
    """Each of the gateway's frames gets a TCP segment, since the dissector reads only the first in one."""
    sequence, loopback = 1, bytes([127, 0, 0, 1])
    for frame in frames:
        ip = struct.pack(">BxH4xBB2x4s4s", 0x45, 40 + len(frame), 64, 6, loopback, loopback)
        yield ip + struct.pack(">HHIIBBH4x", 40000, 40001, sequence, 1, 0x50, 0x18, 65535) + frame
        sequence += len(frame)


def dissect(channel, payloads, *options):
    """Returns what tshark prints for the packets of `top` or `complex`, or for the frames of `gateway`."""
    if channel == "gateway":
        name, packets = "BinaryGateway_PillarStream", _segments(payloads)
    else:
        name = f"{channel.title()}Feed_Pillar"
        packets = [captures.frame(payload, link="raw") for payload in payloads]
    (script,) = Path(os.environ["CUBE_DISSECTORS"]).glob(f"Nyse_AmexOptions_{name}_*.lua")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        capture = Path(folder, "capture.pcap")
        capture.write_bytes(captures.pcap([(0, packet) for packet in packets], link=101))
        return subprocess.run(
            ["tshark", "-n", "-r", capture, "-X", f"lua_script:{shutil.copy(script, folder)}", *options],
            capture_output=True,
            text=True,
            check=True,
            timeout=60,
            user="nobody" if os.geteuid() == 0 else None,  # Wireshark loads no Lua for root
            env={"PATH": os.environ["PATH"], "HOME": folder},
        ).stdout
