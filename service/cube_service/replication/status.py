"""Tracks this venue's role on its stream, for the log, metrics and readiness."""

import logging
from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

log = logging.getLogger("cube")

_NOTES_MAX = 20


class Deposed(Exception):
    """Another venue leads now."""


class StoppedWaiting(Exception):
    """The venue was told to stop before it became the leader."""


class ReplicationStatus(Collector):
    """With a journal in files, `stream` is empty, and the venue always leads."""

    def __init__(self, stream: str) -> None:
        self.stream = stream
        self.leads = not stream
        self.has_quorum = False
        self.unacknowledged_bytes = 0
        self.lag_messages = 0
        self.takeovers = 0
        self._noted: set[str] = set()

    def note(self, trouble: str) -> None:
        """Logs each trouble once, until the stream answers again."""
        if trouble not in self._noted and len(self._noted) < _NOTES_MAX:
            self._noted.add(trouble)
            log.warning("%s", trouble)

    def set_quorum(self, has_quorum: bool) -> None:
        if has_quorum and not self.has_quorum:
            log.info("the stream %s answers", self.stream)
            self._noted.clear()
        elif self.has_quorum and not has_quorum:
            log.warning("no quorum: the stream %s does not answer; nothing is acknowledged until it does", self.stream)
        self.has_quorum = has_quorum

    def collect(self) -> Iterator[Metric]:
        yield self._gauge("leader", "Whether this venue is the one that takes orders.", self.leads)
        if not self.stream:
            return
        yield self._gauge("journal_quorum", "Whether the stream answers.", self.has_quorum)
        yield self._gauge("journal_unacknowledged_bytes", "Bytes that wait for NATS.", self.unacknowledged_bytes)
        if not self.leads:
            yield self._gauge("standby_lag_messages", "Messages of the stream not yet applied.", self.lag_messages)
        takeovers = CounterMetricFamily("cube_takeovers", "Times that it took over a journal.", labels=["stream"])
        takeovers.add_metric([self.stream], self.takeovers)
        yield takeovers

    def _gauge(self, name: str, text: str, value: int) -> Metric:
        family = GaugeMetricFamily(f"cube_{name}", text, labels=["stream"])
        family.add_metric([self.stream], value)
        return family
