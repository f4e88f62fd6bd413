"""Each bound and each impossibility that we state, against exact laws in tiny networks."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from gossip_model.bounds import (
    bound_warnings,
    delta_with_stop,
    exact_delta_at_zero,
    least_delta_of_any_protocol,
    proven_delta,
    proven_uncertainty,
)
from node.protocols.dandelion import Dandelion
from rumorlab.lab import Scenario, SettingError, bounds, load_graph, plan
from tests.model.observed import best_precision_of, dandelion, delta_of, laws, muting, uncertainty_of

TINY = [(3, 1), (4, 1), (4, 2), (5, 2)]
ROUNDING = 1e-9


def repeated(law, rumors):
    return np.array([[math.prod(each) for each in itertools.product(row, repeat=rumors)] for row in law])


@pytest.mark.parametrize(("nodes", "curious"), [(3, 1), (5, 1), (5, 2)])
@pytest.mark.parametrize(("rumors", "epsilon"), [(1, 0), (2, 0), (3, 0), (3, 0.2), (4, 0.5), (2, 3)])
def test_several_rumors_at_s_zero_have_their_exact_delta(nodes, curious, rumors, epsilon):
    law = repeated(laws(muting(nodes, 0), nodes, curious, 1), rumors)
    found = bounds(nodes, curious, 0, epsilon=epsilon, rumors=rumors)
    assert found.delta_is_exact
    assert found.delta == pytest.approx(delta_of(law, rumors * epsilon), abs=ROUNDING)
    assert least_delta_of_any_protocol(nodes, curious, rumors) <= delta_of(law)


@pytest.mark.parametrize("s", [0.1, 0.6, 1])
def test_no_s_has_a_smaller_delta_than_zero_has(s):
    law = repeated(laws(muting(5, s), 5, 2, 1, stops=True), 3)
    assert delta_of(law) >= exact_delta_at_zero(5, 2, 3)
    assert not bounds(5, 2, s, rumors=3).delta_is_exact


def test_plan_meets_a_target_that_only_the_exact_delta_meets():
    found = plan(200, 2, 0.55, rumors=100)
    assert (found.s, found.delta) == (0, pytest.approx(0.4999, abs=1e-4))


@pytest.mark.parametrize(
    ("curious", "target", "rumors", "ruled_out"),
    [(2, 0.45, 100, False), (2, 0.1, 100, True), (20, 0.099, 1, False), (20, 0.05, 1, True)],
)
def test_plan_rules_out_other_protocols_only_by_a_lower_bound(curious, target, rumors, ruled_out):
    with pytest.raises(SettingError, match="no s reaches") as refusal:
        plan(200, curious, target, rumors=rumors)
    assert ("No gossip protocol" in str(refusal.value)) == ruled_out


def test_a_protocol_that_spares_its_source_has_less_than_f_over_n():
    """As s=0, but if the second message goes to the source, its sender sends the third one too."""
    nodes, curious = 10, 2

    def moves(state):
        sent, holder, source = state
        for to in range(nodes):
            following = holder if sent == 1 and to == source else to
            yield 1 / nodes, holder, to, "", (1, following, source) if sent == 0 else (2, following, None)

    # From the third observation on, the token has been at a curious node, and nothing tells of the source.
    delta = delta_of(laws((lambda source: (0, source, source), moves), nodes, curious, 3))
    assert least_delta_of_any_protocol(nodes, curious, 1) < delta == pytest.approx(0.184)


def test_one_honest_node_has_no_privacy_to_certify():
    assert "knows the source" in bounds(5, 4, 0, rumors=2).warnings[0]
    with pytest.raises(SettingError, match="cannot certify"):
        plan(5, 4, 0.5)


@pytest.mark.parametrize(("nodes", "curious"), TINY)
@pytest.mark.parametrize("s", [0, 0.1, 0.5, 0.9])
def test_the_bounds_hold_with_the_stop_and_without(nodes, curious, s):
    found = bounds(nodes, curious, s)
    endless, stopped = (laws(muting(nodes, s), nodes, curious, 4, stops) for stops in (False, True))
    assert delta_of(endless) <= found.delta + ROUNDING
    assert uncertainty_of(endless) >= found.c - ROUNDING
    assert delta_of(stopped) <= found.delta_with_stop + ROUNDING
    assert best_precision_of(stopped) <= found.precision_bound_with_stop + ROUNDING
    assert found.warnings


def test_with_three_nodes_the_moment_of_the_stop_lets_an_attack_beat_the_papers_bound():
    seen, unseen = (laws(muting(3, 0), 3, 1, 4, stops=True, sees_stop=sees) for sees in (True, False))
    assert best_precision_of(unseen) == pytest.approx(bounds(3, 1, 0).precision_bound)
    assert best_precision_of(seen) == pytest.approx(5 / 6)
    assert [delta_of(law, math.log(2)) for law in (unseen, seen)] == pytest.approx([1 / 4, 1 / 2])


@pytest.mark.parametrize(
    ("nodes", "curious", "s", "epsilon", "warns"),
    [
        (7, 3, 0, 1.3863, True),
        (10**6, 10**5, 0, 12, True),
        (10**6, 1, 0, 0, True),
        (150, 75, 0.1, 0, True),
        (200, 20, 0.1, 0, False),
        (5, 0, 0.1, 0, False),
        (5, 1, 1, 0, False),
    ],
)
def test_a_warning_is_given_wherever_the_stop_may_matter(nodes, curious, s, epsilon, warns):
    found = bounds(nodes, curious, s, epsilon=epsilon)
    assert bool(found.warnings) == warns
    assert bound_warnings(Scenario(nodes, curious, s).settings, epsilon) == found.warnings


@pytest.mark.parametrize(("nodes", "curious"), [*TINY, (6, 1)])
@pytest.mark.parametrize("q", [0, 0.1, 0.5, 1])
def test_dandelion_has_its_proven_delta_and_uncertainty(nodes, curious, q):
    settings = Scenario(nodes, curious, protocol="dandelion", stem_end=q).settings
    delta, c = proven_delta(settings), proven_uncertainty(settings)
    assert (delta, c) == pytest.approx((curious / nodes, (1 - (curious + 1) / nodes) * (1 - q)))
    endless, stopped = (laws(dandelion(nodes, q), nodes, curious, 3, stops) for stops in (False, True))
    assert delta_of(endless) == pytest.approx(delta)
    assert uncertainty_of(endless) == pytest.approx(c / (1 - c), abs=ROUNDING)
    assert delta_of(stopped) <= delta_with_stop(nodes, curious, delta)
    assert uncertainty_of(stopped) >= (1 - (curious + 2) / nodes) * (1 - q) - ROUNDING


@pytest.mark.parametrize(
    ("variant", "c"),
    [
        ({"s": 0}, 3),
        ({"s": 0.5, "observer": "outgoing"}, 0.375),
        ({"s": 0, "observer": "timing"}, 0),
        ({"s": 0.5, "observer": "timing"}, None),
        ({"protocol": "delayed-start"}, 0),
        ({"protocol": "pull"}, None),
        ({"protocol": "push-pull"}, None),
    ],
)
def test_each_protocol_has_a_proven_uncertainty_or_none(variant, c):
    assert proven_uncertainty(Scenario(20, 4, **variant).settings) == c


class Inherits(Dandelion):
    name = "inherits"


class Claims(Dandelion):
    name = "claims"

    def handover_restart(self):
        return 1.0


@pytest.mark.parametrize(
    "change",
    [
        {"protocol": Inherits},
        {"protocol": Claims},
        {"observer": "timing"},
        {"sync": True},
        {"crash": 1},
        {"latency": "fixed:0.1"},
        {"stop": "budget", "budget": 9},
        {"graph": load_graph("ring", 20), "placed": (0, 2, 9, 10)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_dandelions_proof_is_not_shown_outside_its_conditions(change):
    settings = replace(Scenario(20, 4, protocol="dandelion"), **change).settings
    assert (proven_delta(settings), proven_uncertainty(settings), bound_warnings(settings)) == (
        None,
        None,
        (),
    )
