"""The most that the venue takes through its sockets, and how that changes with scale."""

from statistics import median

import servers
from load import Script, drive
from markets import Market
from messages import Member
from mix import MESSAGES_PER_WRITE, Mix
from results import Row, Section


class Run:
    def __init__(
        self,
        market: Market | None = None,
        sessions: int = 20,
        messages: int = 600_000,
        settings: tuple[str, ...] = (),
        interpreted: bool = False,
    ) -> None:
        self.messages = messages
        self.metrics: dict[str, float] = {}
        self._mix = Mix(market or Market(), sessions)
        self._script = self._mix.script(messages)
        self._settings, self._interpreted = settings, interpreted
        self._rates: list[float] = []

    def run(self) -> None:
        with self._mix.venue(*self._settings, interpreted=self._interpreted) as server:
            self._rates.append(_rate(server, self._script))
            self.metrics = server.metrics()

    def rate(self) -> float:
        return median(self._rates)

    def rate_of_echo(self) -> float:
        with servers.baseline("echo") as server:
            server.connect(Member(0))
            return _rate(server, [write._replace(connection=0) for write in self._script])


def _rate(server: servers.Server, script: Script) -> float:
    """Messages a second. The first half warms up."""
    sent_ns = drive(server, script).sent_ns[len(script) // 2 :]
    return (len(sent_ns) - 1) * MESSAGES_PER_WRITE / (sent_ns[-1] - sent_ns[0]) * 1e9


def sockets(rounds: int, _: int) -> Section:
    run, interpreted = Run(), Run(messages=120_000, interpreted=True)
    for _ in range(rounds):
        run.run()
        interpreted.run()
    rejects = sum(value for name, value in run.metrics.items() if name.startswith("cube_rejects_total"))
    rows = [
        Row("messages, compiled", run.rate(), "/s", "interpreted", interpreted.rate()),
        Row("the load generator, against the C echo", run.rate_of_echo(), "/s", "venue", run.rate()),
        Row("share of the messages that are rejected", 100 * rejects / run.messages, "%"),
    ]
    return Section("The mixed flow through the sockets", rows)


def scale(rounds: int, _: int) -> Section:
    base, runs = (
        Run(),
        {
            "2,000 series": Run(Market(series_count=2000)),
            "200 strategies": Run(Market(strategy_count=200)),
            "200 sessions": Run(sessions=200),
            "auctions of a second, so ten times as many run": Run(settings=("auction.min_ms = 1000",)),
        },
    )
    for _ in range(rounds):
        for run in base, *runs.values():
            run.run()
    rows = [Row(name, 1e6 / run.rate(), "µs", "a tenth", 1e6 / base.rate()) for name, run in runs.items()]
    return Section("Cost of a message of the mixed flow", rows)
