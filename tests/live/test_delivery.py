"""Connections that break at the worst moment, messages that come late, and clocks that disagree."""

import time
from collections import Counter

import pytest

from node import courier
from node.experiment.clock import Clock
from orchestrator.cluster import roster
from service_kit.sockets import new_session
from tests.support.bench import bench


def once_for_each_message(fate, only_reused=False):
    spoiled = set()

    def decide(passing):
        nonce = passing.header("Gossip")
        if nonce not in spoiled and (passing.reused or not only_reused):
            spoiled.add(nonce)
            return fate
        return None

    return decide, spoiled


async def assert_one_token_and_each_receipt_reported_once(network, result, curious):
    assert result.status == "complete"
    events = await network.events(result.id)
    kinds = [event["kind"] for event in events[1:]]
    assert kinds == (["send", "receive"] * len(kinds))[: len(kinds)]
    assert max(Counter(event["message"] for event in events if event["kind"] == "receive").values()) == 1
    observations = (await network.get(f"/rumors/{result.id}/adversary"))["observations"]
    heard = [(e["peer"], e["node"]) for e in events if e["kind"] == "receive" and e["node"] in curious]
    assert [(seen["sender"], seen["receiver"]) for seen in observations] == heard


async def test_a_kept_connection_that_closes_as_a_push_is_sent_does_not_kill_the_token(tmp_path):
    async with bench(tmp_path, 5, curious="2", tapped=True) as network:
        network.gossip.fate, spoiled = once_for_each_message("drop request", only_reused=True)
        result = await network.spread(s=0, rate=300, stop="budget")
        await assert_one_token_and_each_receipt_reported_once(network, result, {3, 4})
    assert len(spoiled) > 5


async def test_a_push_whose_reply_is_lost_is_retried_and_counts_once(tmp_path):
    async with bench(tmp_path, 5, curious="2", tapped=True) as network:
        network.gossip.fate, spoiled = once_for_each_message("drop reply")
        result = await network.spread(s=0, rate=300, stop="budget")
        await assert_one_token_and_each_receipt_reported_once(network, result, {3, 4})
    assert len(network.gossip.seen) == 2 * len(spoiled) > 10


@pytest.mark.parametrize("fate", ["drop request", "drop reply"])
async def test_with_no_retries_a_broken_connection_does_not_add_to_the_loss_asked_for(tmp_path, fate):
    async with bench(tmp_path, 5, curious="2", tapped=True) as network:
        network.gossip.fate, spoiled = once_for_each_message(fate)
        result = await network.spread(s=0, rate=300, stop="budget", faults={"retries": False})
        await assert_one_token_and_each_receipt_reported_once(network, result, {3, 4})
    assert len(spoiled) > 5


@pytest.mark.parametrize("protocol", ["flood", "pull"])
async def test_a_rumor_that_reaches_nobody_as_live_peers_time_out_warns_of_overload(
    tmp_path, monkeypatch, protocol
):
    """No message arrives, so there is no latency to measure. Under pull, not even a lost one is recorded."""
    monkeypatch.setattr(courier, "ATTEMPT_SECONDS", 0.05)
    monkeypatch.setattr(courier, "PATIENCE_SECONDS", 0)
    async with bench(tmp_path, 3, tapped=True) as network:
        network.gossip.fate = lambda passing: "ignore"
        result = await network.spread(protocol=protocol, rate=50, budget=20, attack="map", seed=1)
    assert (result.status, result.informed, result.crashed) == ("incomplete", 1, [])
    assert any("timed out" in warning and "overloaded" in warning for warning in result.warnings)


async def test_a_report_whose_acknowledgement_is_lost_counts_once(tmp_path):
    async with bench(tmp_path, 5, curious="2") as network:
        fates = iter(["drop reply", "drop request", "drop reply", "drop reply"])
        network.to_collector.fate = lambda passing: next(fates, None) if "/reports" in passing.line else None
        result = await network.spread(s=0, rate=300, stop="budget")
        await assert_one_token_and_each_receipt_reported_once(network, result, {3, 4})
    assert next(fates, None) is None and result.reports_missing == []


@pytest.mark.parametrize("rosters_later", [0, 2])
async def test_a_late_message_does_not_bring_an_ended_rumor_back(tmp_path, monkeypatch, rosters_later):
    monkeypatch.setattr(roster, "RUMORS_PER_ROSTER", 1 if rosters_later else 256)
    async with bench(tmp_path, 4, tapped=True) as network:
        ended = await network.spread(s=1, rate=1000)
        for _ in range(rosters_later):
            await network.spread(s=1, rate=1000)
        late = [passing for passing in network.gossip.seen if ended.id.encode() in passing.body]
        async with new_session(10) as session:
            for passing in late:
                headers = network.sealed(passing.body, sender=0)
                answer = await session.post(
                    f"http://127.0.0.1:{passing.port}/gossip", data=passing.body, headers=headers
                )
                assert answer.status == (410 if rosters_later else 204)
        # This one lasts hundreds of the ended rumor's wake-up periods.
        await network.spread(s=0, rate=50, stop="budget", budget=5)
    after = {passing.header("Gossip") for passing in network.gossip.seen if ended.id.encode() in passing.body}
    assert late and len(after) <= ended.total_messages


async def test_clocks_that_are_seconds_apart_do_not_change_the_order(tmp_path):
    clocks = [Clock(lambda offset=offset: time.time() + offset) for offset in (0, -7, 3, 3600, -2.5, 11)]
    async with bench(tmp_path, 6, curious="4", clocks=clocks, tapped=True) as network:
        ids = {int(node.url.rpartition(":")[2]): node.id for node in (await network.client.cluster()).nodes}
        # The delay keeps receipts further apart than the error of a clock estimate on a busy machine.
        result = await network.spread(s=0, rate=1000, seed=3, stop="budget", budget=4, faults={"delay": 0.25})
        observations = (await network.get(f"/rumors/{result.id}/adversary"))["observations"]
    on_the_wire = [(int(passing.header("Gossip")[:5]), ids[passing.port]) for passing in network.gossip.seen]
    observed = [
        (seen["sender"], seen["receiver"]) for seen in observations if seen["sender"] != seen["receiver"]
    ]
    assert len({receiver for _, receiver in observed}) > 2
    assert observed == [(sender, receiver) for sender, receiver in on_the_wire if receiver >= 2]
