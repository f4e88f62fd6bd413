"""The bounds of docs/faults.md and docs/running.md, each at its limit and just past it."""

import re
from contextlib import asynccontextmanager

import aiohttp
import pytest
from structlog.testing import capture_logs

from adversary.collector import open_rumors
from adversary.collector.schema import Ending, PriorKnowledge
from adversary.collector.service import report_key
from node import live_rumor, wire
from node.experiment import control, report, reporter
from node.named_protocol import NamedProtocol
from node.server import gossip_key
from orchestrator.rumors import dispatcher, run
from orchestrator.rumors.collector_client import CollectorClient
from orchestrator.rumors.request import RumorRequest
from service_kit.errors import Refusal
from service_kit.keys import bearer, derive
from service_kit.sockets import new_session
from tests.support.bench import COLLECTOR_KEY, NODE_KEY, bench
from tests.support.waiting import eventually

UNREAD_ORDERS = 4096


def is_report(passing):
    return report.REPORTS_PATH in passing.line


def cut_off_collector(network, but=lambda passing: False):
    network.to_collector.fate = lambda passing: None if but(passing) else "drop request"


def restore_collector(network):
    network.to_collector.fate = lambda passing: None


async def spread_unscored(network, **request):
    """Returns once the rumor has ended, with or without its guess."""
    rumor = await network.client.start(RumorRequest(rate=1000, **request))
    await network.get(f"/rumors/{rumor}?wait=true")
    return rumor


async def scored(network, rumor):
    async def result():
        found = await network.client.result(rumor)
        return found.guess is not None and found

    return await eventually(result)


async def observations(network, rumor):
    return (await network.get(f"/rumors/{rumor}/adversary"))["observations"]


async def collector_metric(network, name):
    async with new_session(60) as session, session.get(network.collector_url + "/metrics") as answer:
        return float(re.search(rf"^rumorlab_collector_{name} (.+)$", await answer.text(), re.MULTILINE)[1])


async def until_two_more_reports_are_tried(network):
    """The second shows that the reporter has dealt with the failure of the first."""
    before = len(network.to_collector.seen)
    await eventually(lambda: sum(map(is_report, network.to_collector.seen[before:])) >= 2)


@pytest.mark.parametrize("limit", ["MAX_WAITING_RUMORS", "MAX_WAITING_RECEIPTS"])
async def test_past_either_limit_the_oldest_report_is_given_up_and_marked(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(dispatcher, "GUESS_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(reporter, "REPORT_SECONDS", 0.02)
    monkeypatch.setattr(run, "QUIET_SECONDS", 0.02)
    # One seeded token takes the same path each time, so every rumor has as many receipts.
    alike = {"s": 0, "stop": "budget", "budget": 8, "seed": 1}

    def given_up():
        return [line["rumor"] for line in logs if line["event"].startswith("report given up")]

    async with bench(tmp_path, 3, curious="1") as network:
        pilot = await scored(network, await spread_unscored(network, **alike))
        heard = await observations(network, pilot.id)
        assert heard
        monkeypatch.setattr(reporter, limit, 2 if limit == "MAX_WAITING_RUMORS" else 2 * len(heard))
        cut_off_collector(network)
        with capture_logs() as logs:
            oldest, second = [await spread_unscored(network, **alike) for _ in range(2)]
            await until_two_more_reports_are_tried(network)
            assert given_up() == []
            third = await spread_unscored(network, **alike)
            await until_two_more_reports_are_tried(network)
            assert given_up() == [oldest]

        # Reports go first, so that the collector needs no patience for those that were kept.
        filed = await collector_metric(network, "receipts_total")

        async def kept_reports_are_filed():
            return await collector_metric(network, "receipts_total") >= filed + 2 * len(heard)

        cut_off_collector(network, but=is_report)
        await eventually(kept_reports_are_filed)
        monkeypatch.setattr(open_rumors, "REPORT_PATIENCE_SECONDS", 0)
        restore_collector(network)
        ids = [oldest, second, third]
        assert [(await scored(network, rumor)).reports_missing for rumor in ids] == [[2], [], []]
        assert [await observations(network, rumor) for rumor in ids] == [[], heard, heard]


async def test_rumors_are_refused_while_too_many_wait_for_the_collector(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "GUESS_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(dispatcher, "MAX_UNSCORED", 3)
    async with bench(tmp_path, 3, curious="1") as network:
        cut_off_collector(network)
        waiting = [await spread_unscored(network, s=1) for _ in range(2)]
        spreading = await network.client.start(RumorRequest(rate=0.01))  # it will wait too
        with pytest.raises(Refusal, match="3 rumors wait for the collector") as refused:
            await spread_unscored(network, s=1)
        assert refused.value.status == 429
        restore_collector(network)
        await network.client._send("DELETE", f"/rumors/{spreading}")
        for rumor in waiting:
            await scored(network, rumor)
        assert (await scored(network, await spread_unscored(network, s=1))).status == "complete"


def prior():
    muting = NamedProtocol(name="muting", parameters={"s": 0.5})
    return PriorKnowledge(
        id=wire.new_rumor_id(), nodes=4, curious=[3], protocol=muting, suspects=[0, 1, 2], attack="map"
    )


async def hand_in(network, rumors, first, sender, closed=False):
    """One report, with one receipt for each of `rumors`."""
    fields = {"receiver": 3, "first": first, "as_of": first + 0.5, "closed": closed}
    receipts = [report.Receipt(float(first), sender)]
    made = report.ReceiptReport(
        batches=[report.ReceiptBatch(rumor=r, receipts=receipts, **fields) for r in rumors]
    )
    async with new_session(60, bearer(report_key(COLLECTOR_KEY))) as session:
        answer = await session.post(network.reports_url + report.REPORTS_PATH, data=made.model_dump_json())
        assert answer.status == 204


@asynccontextmanager
async def collector_of(network):
    client = CollectorClient(network.reports_url, COLLECTOR_KEY)
    try:
        yield client
    finally:
        await client.close()


async def open_case(network, collector):
    """Announces a rumor in which node 1 is heard, and waits until the collector has judged it."""
    case = prior()
    await collector.announce(case)
    await hand_in(network, [case.id], first=0, sender=1)

    async def judged():
        return (await collector.findings(case.id)).final

    await eventually(judged)
    return case


async def test_rumors_that_do_not_fit_the_collectors_memory_are_read_from_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(open_rumors, "MAX_OPEN_IN_MEMORY", 3)
    async with bench(tmp_path, 0) as network, collector_of(network) as collector:
        cases, in_memory = [], []
        for _ in range(5):
            cases.append(await open_case(network, collector))
            in_memory.append(await collector_metric(network, "open_rumors"))
        assert in_memory == [1, 2, 3, 3, 3]
        for case in cases:
            await hand_in(network, [case.id], first=1, sender=2, closed=True)
            assert await collector_metric(network, "open_rumors") == 3
        for case in cases:
            accusation, findings = (
                await collector.accusation(case, Ending()),
                await collector.findings(case.id),
            )
            assert (accusation.guess, accusation.missing) == (1, [])
            assert [seen.sender for seen in findings.observations] == [1, 2]
        assert await collector_metric(network, "open_rumors") == 0


async def test_one_report_on_many_rumors_does_not_leave_them_all_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(open_rumors, "MAX_OPEN_IN_MEMORY", 3)
    async with bench(tmp_path, 0) as network, collector_of(network) as collector:
        cases = [prior() for _ in range(8)]
        for case in cases:
            await collector.announce(case)
        await hand_in(network, [case.id for case in cases], first=0, sender=1)

        async def within_the_limit():
            return await collector_metric(network, "open_rumors") <= 3

        await eventually(within_the_limit)
        await hand_in(network, [case.id for case in cases], first=1, sender=2, closed=True)
        assert {(await collector.accusation(case, Ending())).guess for case in cases} == {1}


async def test_a_node_remembers_only_the_latest_nonces_of_a_rumor(tmp_path, monkeypatch):
    monkeypatch.setattr(live_rumor, "MAX_NONCES", 4)
    # The source's messages are all lost and the curious node sends none, so only the test's arrive.
    silent = {"s": 1, "rate": 0.01, "faults": {"loss": 1, "retries": False, "swallow": True}}
    async with bench(tmp_path, 3, curious="1") as network, new_session(60) as session:
        rumor = await network.client.start(RumorRequest.model_validate(silent))
        cluster = await network.client.cluster()
        body = wire.Rumor(id=rumor, payload="", budget=1, roster=cluster.roster, **silent).encode()

        async def send(nonce, sender):
            headers = wire.seal(gossip_key(NODE_KEY), wire.Envelope(sender, f"{nonce:016x}"), body)
            answer = await session.post(cluster.nodes[2].url + wire.GOSSIP_PATH, data=body, headers=headers)
            assert answer.status == 204

        # New nonces come from node 0 and repeats from node 1, to tell them apart in the observations.
        for nonce in range(4):
            await send(nonce, sender=0)
        await send(0, sender=1)  # at the limit, the oldest is still known
        await send(4, sender=0)
        await send(1, sender=1)  # past it, only the oldest is forgotten
        await send(0, sender=1)
        assert (await session.delete(f"{network.client.url}/rumors/{rumor}")).status == 200
        await scored(network, rumor)
        assert [seen["sender"] for seen in await observations(network, rumor)] == [0, 0, 0, 0, 0, 1]


async def join(session, network, previous_seat=None):
    """The control connection of a node that the test plays, and its seat."""
    link = await session.ws_connect(network.control_url + control.CONTROL_PATH)
    hello = control.Hello(instance="a" * 32, url="http://127.0.0.1:1", pid=None, previous_seat=previous_seat)
    await link.send_str(hello.model_dump_json())
    return link, (await link.receive_json(timeout=60))["seat"]


async def cause_orders(link, count):
    """Each rumor that the orchestrator does not know earns a stop, and all pile up before one is sent.

    A node that merely stopped reading would first have to fill megabytes of socket buffers.
    """
    ids = [wire.new_rumor_id() for _ in range(count)]
    fields = {"roster": 1, "first": 0, "steps": [], "busy": False, "ended": False}
    update = control.Update(progress=[control.Progress(rumor=rumor, **fields) for rumor in ids])
    await link.send_str(update.model_dump_json())
    return ids


async def test_a_node_with_too_many_unread_orders_is_cut_off_and_can_join_again(tmp_path):
    async with bench(tmp_path, 1) as network, new_session(60, bearer(derive(NODE_KEY, "control"))) as session:
        link, node = await join(session, network)
        ids = await cause_orders(link, UNREAD_ORDERS)
        assert [(await link.receive_json(timeout=60))["order"]["rumor"] for _ in ids] == ids
        assert (await network.client.cluster()).alive == 2

        await cause_orders(link, UNREAD_ORDERS + 1)
        await link.send_str(control.Ping(sent=0.0, clock_error=0.0).model_dump_json())
        while (frame := await link.receive(timeout=60)).type == aiohttp.WSMsgType.TEXT:
            assert frame.json()["type"] != "pong", "the orchestrator still listens to the node"
        assert [each.alive for each in (await network.client.cluster()).nodes] == [True, False]

        link, again = await join(session, network, previous_seat=node)
        assert (again, (await network.client.cluster()).alive) == (node, 2)
        await link.close()
