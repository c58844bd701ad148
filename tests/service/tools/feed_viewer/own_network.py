"""Run by test_live.py, in a network namespace where the usual ports are free and multicast goes nowhere."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

CONFIG = """[feed]
top = ["239.1.1.1:9301", "239.1.1.2:9301"]
interface = "127.0.0.1"
"""


def start(arguments):
    command, pipe = [sys.executable, "-m", "cube_service", *arguments.split()], subprocess.PIPE
    process = stack.enter_context(subprocess.Popen(command, cwd=sys.argv[1], text=True, stdout=pipe, stderr=pipe))
    stack.callback(process.kill)
    return process


assert os.readlink("/proc/self/ns/net") != sys.argv[2], "this is the namespace of the caller"
signal.signal(signal.SIGALRM, lambda *_: sys.exit("it took too long"))
signal.alarm(100)
subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)
Path(sys.argv[1], "venue.toml").write_text(CONFIG)
with ExitStack() as stack:
    stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", 9202))  # another subscriber
    assert any("ready" in line for line in start("serve --config venue.toml").stderr)
    plain = start("feed")
    groups = start("feed --config venue.toml --udp --channel top --record a.pcap")
    assert sorted(plain.stderr.readline() for _ in range(2)) == [
        f"cube: joined {name} on 127.0.0.1:9200\n" for name in ("complex", "top")
    ]
    assert groups.stderr.readline() == "cube: joined top on 239.1.1.1:9301 and 239.1.1.2:9301\n"
    sender = socket.inet_aton("127.0.0.1")
    while not all(sender + bytes([239, 1, 1, line]) in Path(sys.argv[1], "a.pcap").read_bytes() for line in (1, 2)):
        time.sleep(0.02)  # until a heartbeat has come on line B too
    for process in plain, groups:
        process.send_signal(signal.SIGINT)
        assert (process.wait(), "gaps: 0 seen" in process.stderr.read()) == (0, True)
print("all ran")
