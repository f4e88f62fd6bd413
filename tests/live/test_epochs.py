"""Secret routes last for an epoch, and reach nobody but the nodes on them."""

import asyncio
import json
import re

from tests.support.bench import bench

# The stem then goes on until it returns to a node. Two draws of a cycle of 12 agree once in 11!.
WHOLE_STEM = {"parameters": {"stem_end": 0, "embargo": False}, "source": 0, "attack": "vote", "rate": 1000}
# On a graph, `vote` simulates nothing.
ALL_LINKED = {"graph": "regular:5", "curious": "1", "placement": "5,"}


async def stems(network, count, **request):
    ids = [(await start(network, **request)) for _ in range(count)]
    await asyncio.gather(*(network.client.result(rumor, wait=True) for rumor in ids))
    return [await stem_of(network, rumor) for rumor in ids]


async def start(network, **request):
    return json.loads(await network.client.post("/rumors", json.dumps(WHOLE_STEM | request)))["id"]


async def stem_of(network, rumor):
    events = await network.events(rumor)
    return tuple(event["peer"] for event in events if (event["kind"], event["mark"]) == ("send", "stem"))


async def test_a_series_keeps_its_line_and_takes_turns_among_its_epochs(tmp_path):
    async with bench(tmp_path, 12, curious="2", graph="ring") as network:
        honest = (await network.get("/network"))["suspects"][0]
        line = {"protocol": "dandelion-line", "source": honest}
        alone, one, two = await asyncio.gather(
            stems(network, 2, **line),
            stems(network, 3, **line, series="one"),
            stems(network, 4, **line, series="two", epochs=2),
        )
    assert sorted(alone[0]) == list(range(12))
    assert len(set(one)) == 1 and two[:2] == two[2:]
    assert len({*alone, *one, *two}) == 5


async def test_relays_are_pinned_within_an_epoch_and_drawn_anew_outside_one(tmp_path):
    """The first relay alone is one of 5, so 10 draws agree less than once in a million."""
    async with bench(tmp_path, 6, **ALL_LINKED) as network:
        pinned, free = await asyncio.gather(
            stems(network, 6, protocol="monero", series="one"), stems(network, 10, protocol="monero")
        )
    assert len(set(pinned)) == 1 < len(set(free))


async def test_a_seed_repeats_an_epoch(tmp_path):
    async with bench(tmp_path, 6, **ALL_LINKED) as network:
        both = (stems(network, 3, protocol=name, seed=5) for name in ("monero", "dandelion-line"))
        assert [len(set(each)) for each in await asyncio.gather(*both)] == [1, 1]


async def test_neither_the_wire_nor_the_collector_is_told_anything_that_depends_on_the_routes(tmp_path):
    async with bench(tmp_path, 6, tapped=True, **ALL_LINKED) as network:
        ids = [await start(network, protocol="dandelion-line") for _ in range(5)]
        await asyncio.gather(*(network.client.result(rumor, wait=True) for rumor in ids))
        assert len({await stem_of(network, rumor) for rumor in ids}) > 1
        views = [(await network.client.get(f"/rumors/{rumor}/network")) for rumor in ids]

    def without_ids(passing):
        return re.sub("|".join(ids), "", passing.body.decode())

    (body,) = set(map(without_ids, network.gossip.seen))
    assert set(json.loads(body)) == {"id", "payload", "rate", "budget", "roster", "protocol"}
    told = [each for each in network.to_collector.seen if not each.line.startswith("POST /reports")]
    assert len(set(map(without_ids, told))) == 2  # the prior and the ending
    assert len(set(views)) == 1
