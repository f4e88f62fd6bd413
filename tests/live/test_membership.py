"""Nodes come and go, and n stays right."""

import asyncio
import signal
import subprocess
import sys
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs

from gossip_model.checks import Amount
from node.experiment import control
from orchestrator.cluster.membership import Member, Membership
from orchestrator.rumors.request import RumorRequest
from service_kit.errors import Refusal
from tests.support.bench import NODE_KEY, bench, free_socket, url_of
from tests.support.waiting import eventually


@pytest.fixture
def start_process(tmp_path):
    (tmp_path / "node.key").write_text(NODE_KEY)
    started = []

    def start(orchestrator, port=0):
        options = [
            f"--orchestrator={orchestrator}",
            f"--node-key-file={tmp_path}/node.key",
            f"--node-port={port}",
        ]
        started.append(subprocess.Popen([sys.executable, "-m", "node", *options]))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


async def leave(task):
    task.cancel()
    await asyncio.wait([task])


async def test_nodes_that_start_before_the_orchestrator_or_long_after_it_join(tmp_path):
    async with bench(tmp_path, 3, services=False) as network:
        await network.turn_away_callers(9)
        network.start_services()
        await network.until_alive(3)
        assert (await network.spread(rate=300)).informed == 3
        network.start_node()
        await network.until_alive(4)
        assert (await network.spread(rate=300)).informed == 4


async def test_a_rumor_with_too_few_nodes_is_refused(tmp_path):
    async with bench(tmp_path, 1) as network:
        with pytest.raises(Refusal, match="too few nodes: 1 alive") as refusal:
            await network.spread()
    assert refusal.value.status == 409


async def test_a_rumor_keeps_its_roster_while_others_join_and_says_how_many_took_part(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.cluster.membership.SETTLE_SECONDS", 1e9)
    async with bench(tmp_path, 4, curious="25%") as network:
        rumor = await network.client.start(RumorRequest(s=0, rate=5, seed=1))
        for _ in range(4):
            network.start_node()
        assert (await network.until_alive(8)).joining
        later = await network.spread(rate=300)
        first = await network.client.result(rumor, wait=True)

        async def all_in():
            return not (await network.client.cluster()).joining

        monkeypatch.setattr("orchestrator.cluster.membership.SETTLE_SECONDS", 0.1)
        await eventually(all_in)
    assert (first.status, first.nodes, first.curious, first.informed, first.reports_missing) == (
        "complete",
        4,
        1,
        4,
        [],
    )
    assert "nodes were still joining: 4 took part" in first.warnings
    assert (later.nodes, later.curious, later.informed) == (8, 2, 8)


async def test_a_rumor_does_not_warn_of_joining_nodes_that_never_came(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.cluster.membership.SETTLE_SECONDS", 1e9)
    async with bench(tmp_path, 3) as network:
        rumor = await network.client.start(RumorRequest(rate=0.01, stop="budget"))
        assert "still joining" in str((await network.client.result(rumor)).warnings)
        monkeypatch.setattr("orchestrator.cluster.membership.SETTLE_SECONDS", 0)
        assert "still joining" not in (await network.client._send("DELETE", f"/rumors/{rumor}")).decode()


async def test_scaling_down_leaves_no_ghost_and_keeps_the_share_of_curious_nodes(tmp_path):
    async with bench(tmp_path, 4, curious="25%") as network:
        extra = [network.start_node() for _ in range(4)]
        await network.until_alive(8)
        await network.spread(rate=300)
        for task in extra:
            await leave(task)
        assert [node.id for node in (await network.until_alive(4)).nodes] == [0, 1, 2, 3]
        result = await network.spread(rate=300)
    assert (result.status, result.nodes, result.curious) == ("complete", 4, 1)


async def test_when_low_ids_leave_the_highest_fill_the_gaps_and_only_changes_are_sent(tmp_path, monkeypatch):
    rosters, tell = [], Member.tell

    def noting(member, order, serial=None):
        if isinstance(order, control.SetRoster):
            rosters.append(order)
        tell(member, order, serial)

    monkeypatch.setattr(Member, "tell", noting)
    async with bench(tmp_path, 0, curious="1") as network:
        tasks = []
        for count in range(1, 7):
            tasks.append(network.start_node())
            urls = [node.url for node in (await network.until_alive(count)).nodes]
        await network.spread(rate=300)
        await leave(tasks[1])
        nodes = (await network.until_alive(5)).nodes
        assert [(node.id, node.url) for node in nodes] == list(enumerate([urls[0], urls[5], *urls[2:5]]))
        result = await network.spread(source=1, s=0, rate=300)
        assert (result.status, result.informed, result.reports_missing) == ("complete", 5, [])
    assert [(len(order.changed), order.removed) for order in rosters] == [(6, [])] * 6 + [(1, [5])] * 5


@settings(derandomize=True, deadline=None)
@given(st.permutations(range(1, 13)), st.integers(1, 12), st.sets(st.integers(1, 11)))
def test_replicas_have_ids_0_to_n_minus_1_in_whatever_order_they_come_and_go(order, kept, crashed):
    membership, members = Membership(Amount.parse("10%", "curious")), {}
    for replica in order:
        fields = {
            "instance": f"{replica:032x}",
            "url": f"http://{replica}",
            "container": f"a-2-node-{replica}",
        }
        members[replica] = membership.join(control.Hello(pid=None, previous_seat=None, **fields))
        assert [member.id for member in membership.members()] == list(range(len(members)))
    # The dead say no goodbye. The lowest replica that goes is alive, and is the last to say it.
    for replica in crashed - {kept + 1}:
        membership.lose(members[replica])
    for replica in sorted(order, key=lambda replica: replica == kept + 1):
        if replica > kept:
            membership.lose(members[replica], left=True)
    left = [(member.id, member.container) for member in membership.members()]
    assert left == [(node, f"a-2-node-{node + 1}") for node in range(kept)]


@pytest.mark.parametrize("same_address", [False, True])
async def test_a_killed_node_is_replaced_with_no_ghost_or_double(tmp_path, start_process, same_address):
    async with bench(tmp_path, 3) as network:
        process = start_process(network.control_url)
        old = (await network.until_alive(4)).nodes[3]
        await network.spread(rate=300)
        process.kill()
        await network.until_alive(3)
        start_process(network.control_url, old.url.rpartition(":")[2] if same_address else 0)
        nodes = (await network.until_alive(4)).nodes
        result = await network.spread(s=0, rate=300)
    assert [node.id for node in nodes] == [0, 1, 2, 3]
    assert nodes[3].pid != old.pid and (nodes[3].url == old.url) == same_address
    assert (result.status, result.informed) == ("complete", 4)


async def test_a_node_that_takes_a_dead_nodes_address_mid_rumor_does_not_swallow_the_token(tmp_path):
    async with bench(tmp_path, 4) as network:
        leaver = network.start_node()
        port = int((await network.until_alive(5)).nodes[4].url.rpartition(":")[2])
        rumor = await network.client.start(
            RumorRequest(source=0, s=0, rate=2, seed=1, stop="budget", budget=4)
        )
        await leave(leaver)
        network.start_node(port)
        await network.client.result(rumor, wait=True)
        events = await network.events(rumor)
    assert any(event["kind"] == "redirect" for event in events)
    assert sum(event["kind"] == "receive" for event in events) == sum(
        event["kind"] == "send" for event in events
    )


async def test_a_node_with_the_wrong_key_is_kept_out_and_says_why(tmp_path):
    async with bench(tmp_path, 2) as network:
        with capture_logs() as log:
            network.start_node(key="not the key of this cluster")
            await eventually(lambda: any(line.get("reason") == "wrong node key" for line in log))
        assert (await network.client.cluster()).alive == 2


async def test_sigterm_ends_a_node_cleanly_while_it_registers_and_mid_rumor(tmp_path, start_process):
    async def assert_stops(process):
        began = time.monotonic()
        process.send_signal(signal.SIGTERM)
        assert await asyncio.to_thread(process.wait, 30) == 0
        assert time.monotonic() - began < 2

    with free_socket() as deaf:
        registering = start_process(url_of(deaf))
        connection, _ = await asyncio.to_thread(deaf.accept)
        with connection:
            await assert_stops(registering)
    async with bench(tmp_path, 2) as network:
        process = start_process(network.control_url)
        await network.until_alive(3)
        await network.client.start(RumorRequest(source=2, s=1, rate=20, stop="budget", budget=1000))
        await assert_stops(process)
        assert len((await network.until_alive(2)).nodes) == 2
