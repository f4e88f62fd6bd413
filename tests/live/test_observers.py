"""What each observer is given, and what its attacks are shown."""

import json
from contextlib import closing

import numpy as np
import pytest

from adversary.attacks import Observation, catalog
from adversary.collector.guessing import judge, knowledge_from
from adversary.collector.schema import PriorKnowledge
from node.named_protocol import NamedProtocol
from orchestrator.analysis.records import records_in
from orchestrator.rumors.store import RumorStore
from service_kit.errors import Refusal
from tests.support.bench import bench

FLOOD = {"protocol": "flood", "attack": "map", "rate": 50}
CURIOUS = (4, 5)


async def test_each_observer_has_its_own_times_and_only_one_is_told_the_start(tmp_path):
    times, receipts = {}, {}
    async with bench(tmp_path, 6, curious="2", latency="normal:0.5:0.2") as network:
        for observer in ("curious", "timestamps", "known-start"):
            network.to_collector.seen.clear()
            rumor = (await network.spread(**FLOOD, observer=observer)).id
            findings, events = await network.get(f"/rumors/{rumor}/adversary"), await network.events(rumor)
            times[observer] = [seen["time"] for seen in findings["observations"]]
            heard = [event for event in events if event["kind"] == "receive" and event["node"] in CURIOUS]
            receipts[observer] = FLOOD["rate"] * np.array([event["time"] for event in heard])
            bodies = [json.loads(passing.body or "{}") for passing in network.to_collector.seen]
            assert any(body.get("began") for body in bodies) == (observer == "known-start")
    assert set(times["curious"]) == {None}
    since_first = receipts["timestamps"] - receipts["timestamps"][0]
    assert times["timestamps"] == pytest.approx(since_first, abs=1e-3)
    assert times["known-start"] == pytest.approx(receipts["known-start"], abs=1e-3)
    with records_in(tmp_path) as records:
        assert [seen.time for seen in (await records.findings(rumor)).observations] == times["known-start"]


async def test_a_series_keeps_its_observer_and_no_bound_is_given_against_a_clock(tmp_path):
    async with bench(tmp_path, 4, curious="1", observer="timestamps") as network:
        assert (await network.get("/model"))["delta"] is None
        assert (await network.get("/model?observer=curious"))["delta"] > 0
        first = await network.spread(series="a", attack="vote", observer="known-start", rate=300)
        assert (first.observer, (await network.spread(series="a", rate=300)).observer) == ("known-start",) * 2
        with pytest.raises(Refusal, match="observer: differs from the first rumor"):
            await network.spread(series="a", observer="curious")
        assert (await network.spread(attack="map", rate=300)).observer == "timestamps"


async def test_with_latency_the_collector_knows_the_delays_that_were_played_and_no_bound_is_given(tmp_path):
    """On the complete graph the curious nodes have the highest ids here, and the lowest in the simulator."""
    async with bench(tmp_path, 6, curious="2", latency="normal:1:1", seed=1) as network:
        assert "latency" in (await network.get("/model"))["why_no_bounds"]
        result = await network.spread(**FLOOD)
        observations = (await network.get(f"/rumors/{result.id}/adversary"))["observations"]
    assert result.guess == next(seen["sender"] for seen in observations if seen["sender"] not in CURIOUS)
    with closing(RumorStore(tmp_path)) as store:
        plan, steps = store.plan(result.id), store.trace(result.id).steps
        prior = plan.prior(store.roster(plan.rumor.roster))
    place, known = prior.places.index, knowledge_from(prior).scenario().settings
    sends = [(place(node), place(step.peer), step.held) for node, step in steps if step.kind == "send"]
    senders, receivers, held = map(np.array, zip(*sends, strict=True))
    assert FLOOD["rate"] * held == pytest.approx(known.delays(senders, receivers))
    assert {place(node) for node in CURIOUS} == set(known.curious_nodes)


def shown_to_an_attack(monkeypatch, rumors, **prior):
    shown = []

    def spy(rumors, knowledge):
        shown.extend(rumors)

    monkeypatch.setattr(catalog, "_offered", {})
    (name,) = catalog.offer_attacks([spy])
    network = {"id": "0" * 32, "nodes": 9, "curious": [8], "suspects": list(range(8))}
    judge(
        PriorKnowledge(**network, protocol=NamedProtocol(name="monero"), attack=name, **prior), rumors, True
    )
    return shown


@pytest.mark.parametrize(("observer", "times"), [("curious", [None, None]), ("timestamps", [0.0, 0.7])])
def test_a_plugin_that_asks_for_no_times_is_shown_them_only_under_a_clock(monkeypatch, observer, times):
    rumor = [Observation(0, 8, time=0.0), Observation(1, 8, time=0.7)]
    (shown,) = shown_to_an_attack(monkeypatch, [rumor], observer=observer, rate=1.0)
    assert [seen.time for seen in shown] == times


@pytest.mark.parametrize(("rumors", "epochs", "order"), [(5, 2, [0, 2, 4, 1, 3]), (5, 3, [0, 3, 1, 4, 2])])
def test_an_attack_is_shown_a_series_epoch_by_epoch(monkeypatch, rumors, epochs, order):
    shown = shown_to_an_attack(monkeypatch, [[Observation(each, 8)] for each in range(rumors)], epochs=epochs)
    assert [rumor[0].sender for rumor in shown] == order
