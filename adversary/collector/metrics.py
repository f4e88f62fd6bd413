"""The collector's Prometheus metrics. It cannot count right guesses, since it never learns the source."""

from collections.abc import Iterator

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from adversary.collector.open_rumors import OpenRumors

METRICS_PATH = "/metrics"

_COUNTS = {
    "rumors": "Rumors that were announced.",
    "reports": "Reports from curious nodes.",
    "receipts": "Receipts in those reports; one that is reported twice counts twice.",
    "final_guesses": "Guesses that became final.",
}


class _CollectorMetrics(Collector):
    def __init__(self, open_rumors: OpenRumors) -> None:
        self._open_rumors = open_rumors

    def collect(self) -> Iterator[Metric]:
        for name, meaning in _COUNTS.items():
            yield CounterMetricFamily(f"rumorlab_collector_{name}", meaning, self._open_rumors.counts[name])
        yield GaugeMetricFamily(
            "rumorlab_collector_open_rumors", "Open rumors held in memory.", self._open_rumors.count
        )


def new_registry() -> CollectorRegistry:
    """A service's own registry, which starts with the CPU, memory and descriptors of its process."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry


def collector_metrics(open_rumors: OpenRumors) -> CollectorRegistry:
    registry = new_registry()
    registry.register(_CollectorMetrics(open_rumors))
    return registry


def metrics_response(registry: CollectorRegistry) -> web.Response:
    # The format that every version of Prometheus reads.
    headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=generate_latest(registry), headers=headers)
