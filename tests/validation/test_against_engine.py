"""The verdicts against the engine, with other samples of the engine in the nodes' place. All are seeded."""

from dataclasses import replace

import numpy as np
import pytest

from gossip_model.scenario import Scenario
from gossip_model.simulator.kernels import records
from gossip_model.simulator.trials import Trials
from node.protocols.bitcoin import Bitcoin
from orchestrator.api.schema import Cluster, RumorNetwork
from orchestrator.rumors.result import Result
from orchestrator.validation.course import judge as judge_rumors
from orchestrator.validation.engine_samples import EngineSamples, Pilot, Sampler
from orchestrator.validation.settings import Validation
from service_kit.errors import SettingError

RUNS = 100
NETWORK = {"graph": "outbound:4", "latency": "normal:0.171:0.076"}


class Unshared(Bitcoin):
    name = "unshared"

    def spread(self, sender):
        self.has_spread = True
        self.cancel_timer(self.wait_ends)
        for peers, delay in ((self.outbound, self.outbound_delay), (self.inbound, self.inbound_delay)):
            for peer in peers:
                if peer != sender:
                    self.send(peer, self.ANNOUNCE, self.exponential(delay))


def model_of(protocol, parameters=(), rumors=1, **more):
    scenario = Scenario(14, 2, protocol=protocol, parameters=dict(parameters), **NETWORK | more)
    return Sampler(scenario.settings, rumors)


async def judge_for(model):
    """It gives the checks that did not pass, for nodes on a machine at half of its limit."""
    pilot = await Pilot.of(model, 0, 0.01)
    references = [await model.sample(500, 1), await model.sample(500, 2, pilot.delay_limit)]

    async def judge(nodes, runs=RUNS, verdict="fail"):
        checks = pilot.compare(await nodes.sample(runs, 3, pilot.delay_limit / 2), references)
        return {check.name for check in checks if check.verdict == verdict}

    return judge


# For each protocol: a check, and a wrong rule that it must show.
WRONG_RULES = {
    "bitcoin": {
        "scatter_inbound:announce": {"protocol": Unshared},
        "time_to_90": {"parameters": {"inbound_wait": 0}},
    },
    "monero": {"mark:stem": {"parameters": {"stem_end": 0.5}}},
    "gossipsub": {
        "messages": {"parameters": {"mesh_size": 5}},
        "wait:ihave": {"parameters": {"heartbeat": 0.7}},
    },
}


@pytest.mark.parametrize("protocol", WRONG_RULES)
async def test_sound_nodes_do_not_fail_and_a_wrong_rule_fails_where_it_shows(protocol):
    model = model_of(protocol)
    judge = await judge_for(model)
    assert await judge(model) == set()
    for shown_by, wrong in WRONG_RULES[protocol].items():
        assert shown_by in await judge(model_of(**{"protocol": protocol} | wrong))
    assert await judge(model, runs=5, verdict="too few runs") >= {"messages", "time_to_90", "precision"}


async def test_routes_that_do_not_last_for_an_epoch_fail():
    model = model_of("monero", rumors=2)
    judge = await judge_for(model)
    assert await judge(model) == set()
    assert await judge(model_of("monero", rumors=2, epochs=2)) >= {"same_first_hops", "same_marked_path"}


@pytest.mark.parametrize("protocol, graph", [("gossipsub", "outbound:4"), ("push-pull", None)])
async def test_the_measures_agree_with_the_engines_own_rows(protocol, graph):
    """Making all nodes curious, and spelling out the complete graph, changes nothing. 4.5 standard errors."""
    settings = Scenario(14, 2, protocol=protocol, **NETWORK | {"graph": graph}).settings
    sample = await Sampler(settings).sample(400, 1)
    rows = np.concatenate([batch.rows[:, 0] for batch in Trials(settings, 4000, 2).timed()])
    sent = records.SENT if settings.protocol.kind.spreads_once else records.MESSAGES
    for name, field in (("time_to_90", records.MOST), ("time_to_all", records.TIME), ("messages", sent)):
        error = rows[:, field].std() * np.sqrt(1 / 400 + 1 / 4000)
        assert sample[name].mean() == pytest.approx(rows[:, field].mean(), abs=4.5 * error)


async def test_a_rumor_that_dies_out_has_no_time_to_all():
    sample = await model_of("gossipsub", {"mesh_size": 2, "mesh_low": 1, "announcements": 0}).sample(100, 1)
    assert 0 < len(sample["time_to_all"]) == sample["complete"].sum() < 100


async def test_a_network_in_which_only_the_machine_takes_time_is_refused():
    with pytest.raises(SettingError, match="flood spreads in no time"):
        await Pilot.of(model_of("flood", latency="0"), 0, 0.01)


async def test_the_default_rate_leaves_the_machine_its_time_whatever_the_load():
    pilot = await Pilot.of(model_of("flood", latency="fixed:0.3"), 0, 0.01)
    assert pilot.delay_limit == pytest.approx(0.03)
    assert pilot.default_rate(1e6, 200, None) == 1 > pilot.default_rate(300, 200, None)
    assert replace(pilot, needed={"precision": 321}).default_runs == 321


async def test_the_default_pace_sends_half_the_load():
    pilot = await Pilot.of(model_of("monero"), 0, 0.01)
    rate = pilot.default_rate(1000, 200, 25)
    assert 25 * pilot.traffic * rate / pilot.duration == pytest.approx(500, rel=0.05)
    assert pilot.traffic / pilot.schedule(1000, rate, 25).gap == pytest.approx(500)


async def test_overload_is_neither_a_pass_nor_a_failure():
    sampler, pilot = model_of("flood"), Pilot(0.01, delay_limit=0.02, duration=1, traffic=1, needed={})
    validation = Validation((sampler.settings.protocol,), 2, 0.01)
    cluster, network = Cluster.model_construct(load=100.0), RumorNetwork.model_construct(nodes=range(14))
    model = EngineSamples(validation, cluster, network, sampler, 0, pilot)

    async def with_delays(*delays):
        results = [Result.model_construct(timer_lag=0.0, delivery_latency=delay) for delay in delays]
        return await judge_rumors(model, results, [["nodes died"]] * len(delays))

    assert [check.verdict for check in await with_delays(0.01, 0.03)] == ["pass", "fail"]
    slow, undisturbed = await with_delays(0.01, 0.04)
    assert slow.verdict == "overloaded" and "lower the rate" in slow.cause
    assert (undisturbed.verdict, undisturbed.cause) == ("overloaded", None)
