"""Exports the venue's plain counters to Prometheus. docs/operating/monitoring.md lists the metrics."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from cube_protocol._native import requests
from cube_protocol.reasons import Reason
from cube_service.admin.api import FixedCollector
from cube_service.base.build_info import BUILD, VERSION
from cube_service.core.counters import BUCKETS_US, AuctionCounters, Histogram
from cube_service.net.listener import Listener
from cube_service.net.udp import UdpSender
from cube_service.server.workers import Forks
from cube_service.venue.lifecycle import Venue

_REQUEST_NAMES = {
    requests.NEW_ORDER: "new_order",
    requests.NEW_ORDER_CROSS: "new_order_cross",
    requests.CANCEL: "cancel",
    requests.MODIFY: "modify",
    requests.NEW_COMPLEX_SERIES: "new_complex_series",
    requests.BULK_QUOTE: "bulk_quote",
    requests.BULK_QUOTE_WITH_IDS: "bulk_quote_with_ids",
    requests.BULK_CANCEL: "bulk_cancel",
    requests.BULK_CANCEL_BY_SUB_ID: "bulk_cancel_by_sub_id",
    requests.SEQUENCED_FILLER: "sequenced_filler",
    requests.SESSION_CONFIGURATION: "session_configuration",
}
_BUCKET_BOUNDS = [str(bound / 1e6) for bound in BUCKETS_US] + ["+Inf"]


def _counter(name: str, text: str, labels: list[str], samples: Iterable[tuple[list[str], int]]) -> Metric:
    family = CounterMetricFamily(f"cube_{name}", text, labels=labels)
    for values, count in samples:
        family.add_metric(values, count)
    return family


def _histogram(name: str, text: str, histogram: Histogram) -> Metric:
    buckets = list(zip(_BUCKET_BOUNDS, accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(f"cube_{name}_seconds", text, buckets=buckets, sum_value=histogram.sum_ns / 1e9)


def _gauge(name: str, text: str, value: int) -> Metric:
    return GaugeMetricFamily(f"cube_{name}", text, value)


@dataclass(eq=False)
class VenueCollector(Collector):
    venue: Venue
    gateway: Listener
    feed_requests: Listener
    senders: dict[str, UdpSender]
    forks: Forks
    loop_lag: Histogram

    def collect(self) -> Iterator[Metric]:
        yield from self._latencies()
        yield from self._traffic()
        yield from self._trading()
        yield from self._state()

    def _latencies(self) -> Iterator[Metric]:
        sequencer = self.venue.sequencer
        yield _histogram("ack_latency", "From reading a request to writing its answer.", sequencer.ack_latency)
        yield _histogram("rfr_latency", "From reading a CUBE Order to sending its RFR.", sequencer.rfr_latency)
        lateness = sequencer.counters.end_lateness
        yield _histogram("auction_end_lateness", "From when an auction was due to its end.", lateness)
        yield _histogram("loop_lag", "How late the event loop ran a periodic timer.", self.loop_lag)

    def _traffic(self) -> Iterator[Metric]:
        sequencer, senders = self.venue.sequencer, self.senders.items()
        counters, core = sequencer.counters, sequencer.core
        received = [([name], counters.requests[kind]) for kind, name in _REQUEST_NAMES.items()]
        received.append((["unsupported"], 0))  # Every type is supported, but dashboards may ask for this label.
        received.append((["risk"], sum(counters.requests[kind] for kind in requests.RISK_REQUESTS)))
        yield _counter("messages_received", "Requests from firms.", ["type"], received)
        sent = sum(member.gt.next_sequence - 1 for member in core.members.sessions)
        yield _counter("messages_sent", "Messages put on firms' GT streams.", [], [([], sent)])
        rejects = [([str(code), Reason(code).name.lower()], count) for code, count in sorted(counters.rejects.items())]
        yield _counter("rejects", "Rejects sent; a refused cross has two.", ["code", "reason"], rejects)
        channels = ("top", core.publisher.top), ("complex", core.publisher.complex)
        published = [([name], channel.next_sequence - 1) for name, channel in channels]
        yield _counter("feed_messages", "Messages published.", ["channel"], published)
        yield _counter("feed_packets", "Packets, with heartbeats.", ["channel"], [([n], s.packets) for n, s in senders])
        yield _counter("feed_send_errors", "Sends that failed.", ["channel"], [([n], s.errors) for n, s in senders])
        yield _counter("journal_bytes", "Bytes of records journalled.", [], [([], sequencer.journal_bytes)])
        snapshots = [(["written"], self.forks.finished), (["failed"], self.forks.failed)]
        yield _counter("snapshots", "Snapshots taken in the background.", ["outcome"], snapshots)

    def _trading(self) -> Iterator[Metric]:
        counts = self.venue.sequencer.counters
        kinds = ("single_leg", counts.single_leg), ("complex", counts.complex), ("coa", counts.coa)

        def by_kind(name: str, text: str, count: Callable[[AuctionCounters], int]) -> Metric:
            return _counter(name, text, ["kind"], [([kind], count(counters)) for kind, counters in kinds])

        yield by_kind("auctions_started", "Auctions started.", lambda counters: counters.started)
        ended = [([kind, cause], count) for kind, counters in kinds for cause, count in counters.ended.items()]
        yield _counter("auctions_ended", "Auctions ended.", ["kind", "cause"], ended)
        traded = ("single_leg", counts.single_leg_contracts), ("complex", counts.complex_contracts)
        contracts = [([kind, mechanism], count) for kind, counters in traded for mechanism, count in counters.items()]
        yield _counter("contracts", "Contracts traded, in all legs.", ["kind", "mechanism"], contracts)
        text = "Auctioned contracts that traded better than the initiating price."
        yield by_kind("improved_contracts", text, lambda counters: counters.improved_contracts)
        text = "Cents better than the initiating price, times the quantity."
        yield by_kind("price_improvement_cents", text, lambda counters: counters.improvement_cents)

    def _state(self) -> Iterator[Metric]:
        core = self.venue.sequencer.core
        yield _gauge("auctions_running", "Auctions running.", core.engine.running_auctions())
        yield _gauge("open_orders", "Open orders.", sum(member.open_order_count for member in core.members.sessions))
        yield _gauge("connections", "Gateway connections.", len(self.gateway.connections))
        connections = len(self.feed_requests.connections)
        yield _gauge("feed_request_connections", "Connections to the request server.", connections)
        yield _gauge("trading_day", "The number of the day, and of its journal.", core.setup.session_number)
        yield _gauge("mpids_killed", "MPIDs under the kill switch.", len(core.risk.killed_mpids()))
        logged_in = sum(slot.taken for slot in self.venue.logins.slots.values())
        yield _gauge("sessions_logged_in", "Sessions logged in.", logged_in)


def build_collector(rulebook: str) -> Collector:
    info = GaugeMetricFamily("cube_build_info", "What is running.", labels=["version", "build", "rulebook"])
    info.add_metric([VERSION, BUILD, rulebook], 1)
    return FixedCollector([info])
