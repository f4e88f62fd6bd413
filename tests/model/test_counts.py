"""The counting kernel sends messages in blocks and times them in stretches. Only the speed may change."""

import numba
import numpy as np
import pytest
from scipy.stats import ks_2samp

from gossip_model.exact import mean_time
from gossip_model.scenario import Scenario
from gossip_model.simulator.kernels import counts
from gossip_model.simulator.kernels.random_numbers import draw_word, new_stream, odds
from gossip_model.simulator.spreading import simulate_spread, spread_curves
from tests.model.agreement import mean_near


@numba.njit
def draw_words(stream, count):
    return np.array([draw_word(stream) for _ in range(count)])


def one_at_a_time(nodes, s, stream, informed, active):
    """The plain rule, on all 64 bits of each place and coin. Yields the counts after each message."""
    while True:
        leading, rest = np.split(draw_words(stream, counts.LEADING_WORDS + 128), [counts.LEADING_WORDS])
        whole = (leading.view(np.uint16).astype(np.uint64) << 48 | rest >> 16).tolist()
        for place, coin in zip(whole[:64], whole[64:], strict=True):
            place = place * nodes >> 64
            active -= coin >= s * 2**64
            active += place >= active
            informed += place >= informed
            yield informed, active
            if informed == nodes:
                return


@numba.njit
def counts_after_each(history, sent):
    return [(1 + counts.total(history, 0, at), counts._active(history, at)) for at in range(1, sent + 1)]


def histories(nodes, s, stream, informed=1, active=1):
    words, history = np.empty(counts.LEADING_WORDS, np.uint64), np.zeros(counts.HISTORY_SHAPE, np.uint64)
    history[-1, :, 1], sent = (informed - 1, active - 1, 0), 64 * (len(history) - 1)
    while 1 + counts.total(history, counts.INFORMS, sent) < nodes:
        sent = counts.send(nodes, odds(s), stream, words, history, sent)
        yield history, sent


@pytest.mark.parametrize("s", [0, 2e-5, 0.3, 1])
@pytest.mark.parametrize(
    ("nodes", "informed"),
    [(2, 1), (7, 1), (200, 1), (3000, 1), (65_536, 1), (70_001, 69_000), (10**9, 10**8)],
)
def test_blocks_do_what_the_plain_rule_does_with_the_same_stream(nodes, informed, s):
    """Message by message, to the one that informs the last node or for 150,000 of them."""
    stream, start, found = new_stream(np.random.default_rng(nodes)), (informed, max(1, int(s * informed))), []
    expected = one_at_a_time(nodes, s, stream.copy(), *start)
    for history, sent in histories(nodes, s, stream, *start):
        found += counts_after_each(history, sent)
        if len(found) > 150_000:
            break
    assert found == [next(expected) for _ in found]
    assert found[-1][0] == nodes or len(found) > 150_000


@pytest.mark.parametrize(
    ("s", "start", "end"), [(0, 0, 5), (0.5, 9, 10), (1, 0, 3), (0.2, 60, 70), (0.5, 3, 140)]
)
def test_a_stretch_lasts_as_long_as_its_waits_drawn_one_by_one(s, start, end):
    """Seeded. The two samples pass a Kolmogorov-Smirnov test at 1e-4."""
    rng = np.random.default_rng(2)
    history, sent = next(histories(50, s, new_stream(rng)))
    rates = np.array([1, *(active for _, active in counts_after_each(history, sent))])[start:end]
    waits = rng.exponential(1 / rates, (50_000, end - start))
    assert ks_2samp(durations(rng, history, start, end), waits.sum(axis=1)).pvalue > 1e-4


@numba.njit
def durations(rng, history, start, end):
    return np.array([counts._duration(rng, history, start, end) for _ in range(50_000)])


@pytest.mark.parametrize("s", [0, 0.002, 0.1, 0.5, 1])
def test_the_mean_time_is_the_exact_one_where_stretches_are_long(s):
    found = simulate_spread(Scenario(4096, s=s), 4000, seed=3)
    assert found.time.mean == mean_near(mean_time(4096, s), found.time.sd, 4000)


def test_a_curve_shows_the_first_nodes_one_by_one():
    """It may be read on a logarithmic scale. At s=0 about one node a period is informed."""
    curves = spread_curves(Scenario(10**5, s=0), 1, seed=4, points=5001, until=50)
    assert np.unique(np.multiply(curves.informed.median, 10**5).round())[:20].tolist() == [*range(1, 21)]
