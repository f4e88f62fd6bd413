"""The verdict, on rumors whose law we know because the engine made them. All is seeded."""

from dataclasses import replace

import numpy as np
import pytest

from gossip_model.scenario import Scenario
from gossip_model.topology import Graph
from orchestrator.validation.engine_samples import Sampler
from rumorlab.lab import simulate_attack, simulate_spread
from rumorlab.testbed.agreement import compare
from rumorlab.testbed.spreads import Sighting, Spread


def network(protocol, **parameters):
    return Scenario(16, 2, graph="outbound:4", graph_seed=1, protocol=protocol, parameters=parameters)


async def spreads_of(model, runs, hop=0.01, epoch=None):
    settings = replace(model.vary(latency=f"fixed:{hop}").settings, known_epoch=epoch)
    spreads = [
        Spread.simulated(settings, each) async for [each] in Sampler(settings).trials(runs, epoch or 7)
    ]
    return [spreads[at] for at in np.random.default_rng(1).permutation(runs)]


async def judge(real, model, size):
    return await compare(model, real, [at // size for at in range(len(real))], seed=1)


def differing(comparison):
    return {check.name for check in comparison.checks if check.verdict == "fail"}


async def test_a_model_agrees_with_itself_and_has_the_figures_of_the_simulator():
    model = network("bitcoin")
    comparison = await judge(await spreads_of(model, 300), model, 30)
    assert comparison.verdict == "pass"
    ours = comparison.means[1]
    assert ours["precision"] == pytest.approx(
        simulate_attack(comparison.model, 8000, attack="map", seed=2).precision, abs=0.03
    )
    assert ours["seconds"] == pytest.approx(
        simulate_spread(comparison.model, 4000, seed=2).time.mean, rel=0.03
    )


@pytest.mark.parametrize(
    ("runs", "change", "shows_in"),
    [
        (300, {"announce": False}, {"precision", "precision_any_spies", "seconds", "fetch"}),
        (20, {"announce": False}, {"fetch"}),
        (300, {"outbound_delay": 2.5}, {"outbound_wait"}),
    ],
)
async def test_another_rule_differs_in_the_measures_that_it_moves(runs, change, shows_in):
    comparison = await judge(await spreads_of(network("bitcoin"), runs), network("bitcoin", **change), 30)
    assert comparison.verdict == "fail" and shows_in <= differing(comparison)


async def test_few_rumors_are_no_agreement():
    model = network("bitcoin")
    assert (await judge(await spreads_of(model, 20), model, 30)).verdict == "too few runs"


async def test_the_rumors_of_an_epoch_count_as_one_group_and_still_tell_the_versions_apart():
    old = network("monero", own_stem=False)
    real = [spread for epoch in range(1, 13) for spread in await spreads_of(old, 12, epoch=epoch)]
    comparison = await judge(real, old, 12)
    assert (comparison.verdict, comparison.hop) == ("pass", 0.01)
    assert "source_wait" in differing(await judge(real, network("monero"), 12))


async def test_repeats_of_a_few_rumors_are_no_evidence_against_the_model():
    model = network("bitcoin")
    real = [spread for spread in await spreads_of(model, 4) for _ in range(100)]
    assert not differing(await judge(real, model, 100))
    assert differing(await judge(real, model, 1))


async def test_slow_hops_do_not_pass_for_latency():
    model = network("monero")
    assert (await judge(await spreads_of(model, 50, hop=0.5), model, 1)).verdict == "overloaded"


def test_the_measures_of_one_rumor_from_logs():
    opened = [(0, 1), (2, 0), (3, 0), (1, 2), (2, 3)]
    settings = Scenario(graph=Graph.from_edges(4, opened, opened=opened), placed=(2,)).settings
    seen = [(101, 1, 0), (102, 0, 1), (104, 2, 1), (105, 2, 0), (107, 3, 0), (108, 2, 1)]
    spread = Spread.logged(4, 0, {0: 100, 1: 103, 2: 106}, [Sighting(*each) for each in seen])
    assert spread.measures(settings) == pytest.approx(
        {
            "precision": 0,
            "precision_any_spies": 2 / 3,
            "reached_all": 0,
            "seconds_to_half": 3,
            "seconds": np.nan,
            "links_used": 4,
            "source_wait": 1,
            "outbound_wait": 1,
            "inbound_wait": 6,
            "inbound_scatter": 1,
            "fetch": 2,
        },
        nan_ok=True,
    )
