"""The order of receipt is rebuilt from reports that come late, twice or out of order."""

from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from adversary.collector.receipt_order import ReceiptOrder
from node.experiment import report
from tests.support.receipts import RUMOR, cut, disturbed

CURIOUS = [7, 8, 9]
observations = st.lists(st.tuples(st.integers(0, 9), st.sampled_from(CURIOUS)), max_size=30)


def pairs(seen):
    return [(each.sender, each.receiver) for each in seen]


def said(receiver, first, times, as_of, closed=False):
    receipts = [report.Receipt(float(time), 1) for time in times]
    return report.ReceiptBatch(
        rumor=RUMOR, receiver=receiver, first=first, receipts=receipts, as_of=as_of, closed=closed
    )


@settings(derandomize=True, deadline=None, max_examples=200)
@given(observations, st.integers(0, 10**6))
def test_what_is_settled_is_always_the_true_beginning_and_in_the_end_the_whole(observed, seed):
    rng, order, settled = Random(seed), ReceiptOrder(CURIOUS), 0
    for batch in disturbed(cut(observed, CURIOUS, rng), rng):
        order.add(batch)
        beginning = pairs(order.observations(settled=True))
        assert beginning == observed[: len(beginning)]
        assert len(beginning) >= settled
        settled = len(beginning)
    assert pairs(order.observations(settled=True)) == observed
    assert order.awaited() == []


def test_nothing_is_settled_until_every_curious_node_has_vouched_for_that_time():
    order = ReceiptOrder([7, 8], [said(7, 0, [5], as_of=9), said(8, 0, [], as_of=4)])
    assert (len(order.observations()), len(order.observations(settled=True))) == (1, 0)
    order.add(said(8, 0, [], as_of=6))
    assert len(order.observations(settled=True)) == 1


def test_a_watermark_beyond_a_gap_counts_only_once_the_gap_is_filled():
    order = ReceiptOrder([7], [said(7, 1, [5], as_of=9, closed=True)])
    assert (order.observations(settled=True), order.awaited()) == ([], [7])
    order.add(said(7, 0, [2], as_of=3))
    assert (len(order.observations(settled=True)), order.awaited()) == (2, [])


def test_a_node_that_is_not_curious_is_not_heard():
    assert ReceiptOrder([7], [said(3, 0, [1], as_of=2)]).observations() == []
