"""Memory over ten million messages of the mixed flow, and the time to start again after them."""

import machine
import servers
from load import drive
from markets import Market
from mix import Mix
from results import Row, Section

MILLIONS = 10
MESSAGES_PER_SCRIPT = 100_000  # made well within the sessions' time-out


def memory(_rounds: int, _: int) -> Section:
    mix, sizes = Mix(Market(), 20), []
    with mix.venue() as server:
        for sent in range(MESSAGES_PER_SCRIPT, MILLIONS * 10**6 + 1, MESSAGES_PER_SCRIPT):
            drive(server, mix.script(MESSAGES_PER_SCRIPT))
            if sent % 10**6 == 0:
                sizes.append(machine.mebibytes(server.process.pid, "VmRSS"))
        machine.kill(server.process)
        data = server.folder / "data"
        on_disk = sum(path.stat().st_size for path in data.iterdir()) / 1e9
        with servers.start_again(server.folder, server.udp) as again:
            after_kill = again.seconds_to_start
        for snapshot in data.glob("snapshot-*"):
            snapshot.unlink()
        with servers.start_again(server.folder, server.udp) as again:
            replayed = again.seconds_to_start
    rows = [
        Row("memory after the tenth million", sizes[-1], "MiB", "after the first", sizes[0]),
        Row("the data folder", on_disk, "GB"),
        Row("ready after kill -9", after_kill, "s", "an empty folder", server.seconds_to_start),
        Row("ready with no snapshot", replayed, "s", "with one", after_kill),
    ]
    return Section("Ten million messages", rows)
