"""What crosses the wires, read by taps on real sockets, does not tell the source."""

import json
import re
import sqlite3
from collections import defaultdict

from tests.support.bench import bench
from tests.support.statistics import share_agrees


async def test_a_sources_messages_cannot_be_told_from_a_relays(tmp_path):
    async with bench(tmp_path, 6, curious="1", tapped=True) as network:
        result = await network.spread(source=2, s=0.5, rate=200, payload="secret", stop="budget")
    messages = network.gossip.seen
    senders = {int(message.header("Gossip").split()[0]) for message in messages}
    assert result.source in senders and len(senders) > 2

    assert len({message.body for message in messages}) == 1
    assert len({len(message.head) for message in messages}) == 1
    # With the target, the sender, the nonce and the signature taken out, nothing is left that differs.
    varying = rb"(Host: [\d.:]+|Gossip: \d{5} [0-9a-f]{16}|Gossip-Signature: [0-9a-f]{32})\r\n"
    assert len({re.sub(varying, b"", message.head) for message in messages}) == 1
    nonces = [message.header("Gossip").split()[1] for message in messages]
    assert len(set(nonces)) == len(nonces)
    # A counter or a clock in the nonce would bias its bits. The tolerance is 5.2 standard errors.
    assert share_agrees([bit == "1" for nonce in nonces for bit in f"{int(nonce, 16):064b}"], 0.5, 5.2)


async def test_the_rumor_is_the_same_whoever_starts_it(tmp_path):
    async with bench(tmp_path, 6, curious="1", tapped=True) as network:
        ids = [(await network.spread(source=source, rate=200)).id for source in range(5)]
    bodies = {re.sub("|".join(ids), "", message.body.decode()) for message in network.gossip.seen}
    assert len(bodies) == 1
    assert set(json.loads(bodies.pop())) == {"id", "payload", "s", "rate", "budget", "roster"}


async def test_the_source_waits_for_its_first_wake_up_like_any_node(tmp_path):
    async with bench(tmp_path, 2) as network:
        waits = []
        for seed in range(60):
            events = await network.events((await network.spread(s=0, rate=100, seed=seed)).id)
            waits.append(next(event["time"] for event in events if event["kind"] == "send"))
    # The mean wait is 10 ms, with a standard error of 1.3. A busy machine can only lengthen it.
    assert sum(waits) / len(waits) > 0.005


async def test_nothing_sent_to_the_collector_depends_on_the_source_but_observations_and_suspects(tmp_path):
    async with bench(tmp_path, 8, curious="2") as network:
        results = [await network.spread(source=source, suspects=[4, 1, 3], rate=300) for source in (1, 3, 4)]
        receipts = {
            result.id: sorted(
                (event["node"], event["peer"])
                for event in await network.events(result.id)
                if event["kind"] == "receive" and event["node"] >= 6
            )
            for result in results
        }
    told, reported = defaultdict(set), defaultdict(dict)
    for request in network.to_collector.seen:
        if request.line.startswith("POST /reports"):
            for batch in json.loads(request.body)["batches"]:
                assert set(batch) == {"rumor", "receiver", "first", "receipts", "as_of", "closed"}
                for number, (_, sender, mark, empty) in enumerate(batch["receipts"], batch["first"]):
                    assert (mark, empty) == ("", False)
                    reported[batch["rumor"]][batch["receiver"], number] = sender
        else:
            text = (request.head + request.body).decode()
            (rumor,) = [result.id for result in results if result.id in text]
            told[rumor].add(text.replace(rumor, ""))
    assert len(told) == 3 and len({frozenset(texts) for texts in told.values()}) == 1
    for rumor, received in receipts.items():
        assert sorted((receiver, sender) for (receiver, _), sender in reported[rumor].items()) == received


async def test_the_collectors_file_holds_no_source_payload_seed_or_series_name(tmp_path):
    async with bench(tmp_path, 5, curious="1") as network:
        await network.spread(
            source=3, payload="from node three", seed=987654321, attack="vote", series="threes", rate=300
        )
    with sqlite3.connect(tmp_path / "collector.sqlite") as database:
        dump = "\n".join(database.iterdump())
    assert '"suspects":[0,1,2,3]' in dump
    assert not re.search("source|three|seed|correct", dump)
