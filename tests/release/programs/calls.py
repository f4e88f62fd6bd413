"""Prints what a program gets from `rumorlab.lab`: seeded figures, and the rows of sweeps and of a cluster.

It takes a checkpoint's path, and as JSON the parameters that each protocol is to be given.
"""

import json
import sys
from pathlib import Path

from rumorlab import lab

PLUGINS = Path(__file__).parents[1] / "plugins"
PAIR, RELAY, EARLIEST = f"{PLUGINS}/relay.py:Pair", f"{PLUGINS}/relay.py:Relay", PLUGINS / "earliest.py"
DEPLOYED = ("flood", "geth", "gossipsub", "diffusion", "bitcoin", "dandelion-line", "bip156", "monero")
NETWORK = lab.Scenario(30, 4, graph="outbound:3", latency="normal:0.1:0.02", observer="timestamps")


def figures_of(scenario, **attack):
    [spread] = lab.sweep(lab.simulate_spread, scenario, runs=20, seed=1)
    found = lab.simulate_attack(scenario, 100, seed=1, **attack)
    means = {name: spread[name]["mean"] for name in ("time", "messages")}
    return means | {"digest": spread["protocol_digest"], "guesses": found.guesses, "hits": found.hits}


def figures(parameters):
    for name in DEPLOYED:
        scenario = NETWORK.vary(protocol=name, parameters=parameters.get(name, {}))
        yield name, figures_of(scenario, attack="map")
    yield "pair", figures_of(lab.Scenario(30, 4, protocol=PAIR, parameters={"sends": 3}), attack="map")
    for name, on_a_cycle in (("relay on a cycle", True), ("relay on a mesh", False)):
        scenario = NETWORK.vary(protocol=RELAY, parameters={"on_a_cycle": on_a_cycle})
        yield name, figures_of(scenario, attack=EARLIEST, rumors=2)


def resumed(checkpoint):
    """Only the call that makes the checkpoint names a seed."""
    seed, over = None if checkpoint.exists() else 5, {"s": [0, 1], "suspects": [3]}
    options = {"runs": 100, "seed": seed, "checkpoint": checkpoint, "resume": True}
    return lab.sweep(lab.simulate_attack, lab.Scenario(20, 2), over, **options)


def documents(rows):
    yield "sweep", {"rows": list(rows), "settings": rows.settings}
    few = {"runs": 100, "spread_runs": 5, "rumors": 1, "attack": "map", "seed": 1}
    yield "compare", list(lab.compare(lab.Scenario(20, 2), ["muting:0.5", "delayed-start"], **few))
    scenario = lab.Scenario(5, 2, graph="ring", protocol=RELAY)
    with lab.Cluster(scenario, attack=EARLIEST, load=300) as cluster, lab.Client(cluster.url) as client:
        rumor = cluster.spread(seed=1)
        yield "spread", rumor.model_dump(mode="json")
        yield "run", client.run(1, protocol="flood", attack="map").model_dump(mode="json")
        yield "nodes", client.nodes()
        yield "observations", client.observations(rumor)
        yield "results", list(client.results())


if __name__ == "__main__":
    rows = resumed(Path(sys.argv[1]))
    found = {"figures": dict(figures(json.loads(sys.argv[2]))), "documents": dict(documents(rows))}
    print(json.dumps(found | {"seeds": [row["seed"] for row in rows]}))
