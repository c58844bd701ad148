"""Memory under steady flow, what a snapshot costs, and the time to restart. docs/performance.md has the method."""

import socket
import struct
import tempfile
import time
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import typer

import targets
from cube_protocol import gateway, stream
from cube_protocol.instructions import Instructions, Side, TimeInForce
from targets import Wire

BATCH = 250  # cycles in one write


def cycle() -> list[bytes]:
    """Two orders rest; one is cancelled, and the other trades with a third. The book is then empty again."""

    def order(client_id: int, side: Side, time_in_force: TimeInForce) -> gateway.NewOrder:
        instructions = Instructions(side=side, time_in_force=time_in_force)
        return gateway.NewOrder(
            symbol=targets.SERIES + 5,
            mpid="MAKR",
            client_id=client_id,
            instructions=instructions,
            price=Decimal(1),
            quantity=5,
        )

    cancel = gateway.Cancel(symbol=targets.SERIES + 5, mpid="MAKR", client_id=3, original_id=2)
    requests = [
        order(1, Side.BUY, TimeInForce.DAY),
        order(2, Side.BUY, TimeInForce.DAY),
        cancel,
        order(4, Side.SELL, TimeInForce.IOC),
    ]
    return [request.encode() for request in requests]


def send(wire: Wire, messages: int) -> None:
    """Each write also starts an auction. All that comes back is read."""
    heads = [
        (struct.pack("<HHQ", stream.SeqMsg.TYPE, stream.SeqMsg.SIZE + len(p), wire.tg), bytes(12) + p) for p in cycle()
    ]
    for _ in range(messages // (BATCH * len(heads))):
        frames = [head + wire.next_sequence().to_bytes(8, "little") + rest for head, rest in heads * BATCH]
        unsent = memoryview(b"".join(frames) + wire.cube_order(targets.SERIES, "1.20"))
        while unsent:
            with suppress(BlockingIOError):
                unsent = unsent[wire.tcp.send(unsent, socket.MSG_DONTWAIT) :]
            wire.drain()
            if unsent:
                time.sleep(0.001)


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def main(millions: int = typer.Option(10, min=1, max=100, help="Millions of requests to send.")) -> None:
    with tempfile.TemporaryDirectory() as parent:
        folder, sizes, started = Path(parent, "venue"), [], time.monotonic()
        with targets.venue(folder, 100, "top", throttle=0) as (wire, _):
            for million in range(1, millions + 1):
                send(wire, 10**6)
                sizes.append(resident_mib(wire.process.pid))
                print(f"{million:>3} million: {sizes[-1]:.1f} MiB, {sizes[-1] / sizes[0]:.3f} x the first", flush=True)
            print(f"{millions * 10**6 / (time.monotonic() - started):,.0f} requests a second")
            wire.process.kill()
        print(f"on disk: {sum(path.stat().st_size for path in folder.glob('data/*')) / 2**30:.2f} GiB")
        seconds = {"an empty folder": targets.seconds_to_start(Path(parent, "empty"))}
        seconds["after kill -9"] = targets.seconds_to_start(folder)
        for snapshot in folder.glob("data/snapshot-*"):
            snapshot.unlink()
        seconds["the same with no snapshot"] = targets.seconds_to_start(folder)
        for name, taken in seconds.items():
            print(f"ready in {taken:.2f} s, {taken / seconds['an empty folder']:.1f} x: {name}")


if __name__ == "__main__":
    typer.run(main)
