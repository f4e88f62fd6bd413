"""The orchestrator's Prometheus metrics. They count since it started, and name no rumor and no node."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from adversary.collector.metrics import new_registry
from orchestrator.rumors.dispatcher import Dispatcher
from orchestrator.rumors.result import SLOW_PERIODS, Result

_OUTCOMES = {True: "right", False: "wrong", None: "abstained"}


def orchestrator_metrics(dispatcher: Dispatcher) -> CollectorRegistry:
    registry = new_registry()

    nodes = Gauge("rumorlab_nodes", "Nodes that have registered.", ["state"], registry=registry)
    members = dispatcher.membership.members
    nodes.labels("honest").set_function(lambda: sum(m.alive and not m.curious for m in members()))
    nodes.labels("curious").set_function(lambda: sum(m.alive and m.curious for m in members()))
    nodes.labels("dead").set_function(lambda: sum(not m.alive for m in members()))
    spreading = Gauge("rumorlab_rumors_spreading", "Rumors that have no result yet.", registry=registry)
    spreading.set_function(lambda: dispatcher.spreading)

    rumors = Counter("rumorlab_rumors", "Rumors that were scored.", ["status"], registry=registry)
    guesses = Counter("rumorlab_guesses", "Final guesses.", ["outcome"], registry=registry)
    messages = Counter("rumorlab_messages", "All sends of the scored rumors.", registry=registry)
    seconds = Histogram(
        "rumorlab_spread_seconds",
        "Time until all were informed, for complete rumors.",
        buckets=(0.1, 0.3, 1, 3, 10, 30, 100, 300),
        registry=registry,
    )
    delay = Histogram(
        "rumorlab_hop_delay_periods",
        "A rumor's timer lag plus delivery latency, in wake-up periods.",
        buckets=(0.01, 0.02, 0.05, 0.1, SLOW_PERIODS, 0.5, 1, 5),
        registry=registry,
    )
    # A series that first appears with the value 1 loses that step in Prometheus's rate().
    for status in ("complete", "incomplete"):
        rumors.labels(status)
    for outcome in (*_OUTCOMES.values(), "failed"):
        guesses.labels(outcome)

    def count(result: Result) -> None:
        rumors.labels(result.status).inc()
        guesses.labels("failed" if result.error else _OUTCOMES[result.correct]).inc()
        messages.inc(result.total_messages)
        if result.unit != "seconds":
            delay.observe(result.timer_lag + result.delivery_latency)
        if result.status == "complete":
            seconds.observe(result.seconds)

    dispatcher.on_result.append(count)
    return registry
