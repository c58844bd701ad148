"""Disturbs a venue: scrapes it each second as Prometheus does, and has a firm read its whole stream again, once.

Usage: neighbours.py SECONDS GATEWAY_PORT ADMIN_PORT. It prints how many scrapes and bytes of the stream it got.
"""

import http.client
import os
import socket
import sys
import time
from contextlib import suppress

from messages import Member

ACCEPT = "application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5,*/*;q=0.1"

seconds, gateway_port, admin_port = map(int, sys.argv[1:])
os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))  # it stands for other machines, so it takes no one's turn
admin, scrapes, replayed = http.client.HTTPConnection("127.0.0.1", admin_port), 0, 0
print(flush=True)
for second in range(seconds):
    time.sleep(1 - time.monotonic() % 1)
    admin.request("GET", "/metrics", headers={"Accept": ACCEPT})
    scrapes += admin.getresponse().read().endswith(b"# EOF\n")
    if second == 1:
        with socket.create_connection(("127.0.0.1", gateway_port), timeout=0.2) as tcp, suppress(TimeoutError):
            tcp.sendall(Member(1).login() + Member(1).open())
            while data := tcp.recv(1 << 16):
                replayed += len(data)
print(scrapes, replayed)
