"""The floor: a uvloop echo server that, like the venue, appends to a file and sends one datagram first.

Usage: floor.py FILE UDP_PORT process|disk|busy. With disk it also syncs the file, and with busy it never sleeps.
It prints its TCP port, and exits when its one client disconnects.
"""

import asyncio
import os
import socket
import sys

import uvloop

SECONDS_MAX = 600
DATAGRAM_BYTES = 60  # as an RFR's packet; it says how many bytes have come


async def main(path: str, udp_port: int, mode: str) -> None:
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    udp, destination = socket.socket(type=socket.SOCK_DGRAM), ("127.0.0.1", udp_port)
    finished, loop, syncs = asyncio.Event(), asyncio.get_running_loop(), mode == "disk"

    def spin():
        if not finished.is_set():
            loop.call_soon(spin)

    if mode == "busy":
        spin()

    class Echo(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport, self.total = transport, 0

        def data_received(self, data):
            self.total += os.write(file, data)
            if syncs:
                os.fdatasync(file)
            udp.sendto(self.total.to_bytes(DATAGRAM_BYTES), destination)
            self.transport.write(data)

        def connection_lost(self, exc):
            finished.set()

    server = await loop.create_server(Echo, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.wait_for(finished.wait(), SECONDS_MAX)


if __name__ == "__main__":
    uvloop.run(main(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
