"""How often `rumorlab validate` fails a sound network and a wrong one, with the engine in the nodes' place.

python scripts/check_validation.py prints the figures of docs/validate.md.
"""

import asyncio
from collections import Counter
from typing import Any

from gossip_model.scenario import Scenario
from node.protocols.bitcoin import Bitcoin
from orchestrator.validation.engine_samples import DELAY_FACTOR, SIMULATED_FOR_EACH, Pilot, Sampler
from orchestrator.validation.report import engine_term

REPEATS, SOUND_REPEATS = 20, 100


class Unshared(Bitcoin):
    name = "bitcoin-unshared"

    def spread(self, sender: int) -> None:
        self.has_spread = True
        self.cancel_timer(self.wait_ends)
        for peers, delay in ((self.outbound, self.outbound_delay), (self.inbound, self.inbound_delay)):
            for peer in peers:
                if peer != sender:
                    self.send(peer, self.ANNOUNCE, self.exponential(delay))


FAULTS: dict[str, list[dict[str, Any]]] = {
    "bitcoin": [
        {"protocol": Unshared},
        {"outbound_delay": 2.2},
        {"outbound_delay": 3},
        {"inbound_delay": 5.5},
        {"inbound_delay": 7.5},
        {"inbound_wait": 1},
    ],
    "monero": [{"stem_end": 0.1}, {"stem_end": 0.15}, {"tick": 0.5}, {"embargo": False}, {"relays": 1}],
    "gossipsub": [{"mesh_size": 7}, {"mesh_low": 5}, {"heartbeat": 0.9}, {"announcements": 2}],
}


def model_of(protocol: Any, **parameters: Any) -> Sampler:
    network: dict[str, Any] = {"graph": "outbound:8", "latency": "normal:0.171:0.076"}
    return Sampler(Scenario(30, 3, protocol=protocol, parameters=parameters, **network).settings)


async def study(protocol: str) -> None:
    model = model_of(protocol)
    pilot = await Pilot.of(model, 0, 0.01)
    runs, delay = pilot.default_runs, pilot.delay_limit / 2
    simulated = SIMULATED_FOR_EACH * runs
    references = [await model.sample(simulated, 1), await model.sample(simulated, 2, DELAY_FACTOR * delay)]
    for fault in ({}, *FAULTS[protocol]):
        nodes, repeats = model_of(**{"protocol": protocol} | fault), REPEATS if fault else SOUND_REPEATS
        failed, by_check = 0, Counter[str]()
        for seed in range(3, 3 + repeats):
            checks = pilot.compare(await nodes.sample(runs, seed, delay), references)
            labels = [engine_term(check.name).label for check in checks if check.verdict == "fail"]
            failed += bool(labels)
            by_check.update(labels)
        most = "; ".join(label for label, _ in by_check.most_common(2))
        print(f"| {protocol} | {runs} | {fault or 'none'} | {failed} of {repeats} | {most} |", flush=True)


if __name__ == "__main__":
    for name in FAULTS:
        asyncio.run(study(name))
