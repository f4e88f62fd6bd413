"""What a protocol other than Algorithm 1 puts on the wire."""

import json

from adversary.attacks import catalog
from tests.plugins.samples import First
from tests.support.bench import bench


async def test_only_a_message_that_informs_has_the_payload(tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "_offered", {})
    catalog.offer_attacks([First])
    async with bench(tmp_path, 5, curious="1", tapped=True) as network:
        result = await network.spread(protocol="pull", s=1.0, rate=30.0, payload="news", attack="first")
    assert result.status == "complete"
    bodies = {}
    for passing in network.gossip.seen:
        bodies.setdefault(passing.header("Gossip")[23:], set()).add(passing.body)
    (whole,), (blank,) = bodies.pop(""), set.union(*bodies.values())
    assert json.loads(whole) == json.loads(blank) | {"payload": "news"} != json.loads(blank)
