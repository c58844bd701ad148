"""The floor: a uvloop echo server that, like the venue, appends to a file and sends one datagram first.

Usage: floor.py FILE UDP_PORT process|disk. With disk it also syncs the file.
It prints its TCP port, and exits when its one client disconnects.
"""

import asyncio
import os
import socket
import sys

import uvloop

SECONDS_MAX = 3600
DATAGRAM = bytes(59) + b"O"  # as long as an RFR's packet, and with the same last byte


async def main(path: str, udp_port: int, syncs: bool) -> None:
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    udp, destination = socket.socket(type=socket.SOCK_DGRAM), ("127.0.0.1", udp_port)
    finished = asyncio.Event()

    class Echo(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport = transport

        def data_received(self, data):
            os.write(file, data)
            if syncs:
                os.fdatasync(file)
            udp.sendto(DATAGRAM, destination)
            self.transport.write(data)

        def connection_lost(self, exc):
            finished.set()

    server = await asyncio.get_running_loop().create_server(Echo, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.wait_for(finished.wait(), SECONDS_MAX)


if __name__ == "__main__":
    uvloop.run(main(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "disk"))
