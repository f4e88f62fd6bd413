"""100 rumors under each of two faults must reach every live node. Exits 1 if one does not.

Nodes are really killed, with SIGKILL, and replaced before the next rumor. A rumor whose only active nodes
were killed cannot go on: it must end `incomplete`, and is counted apart.
"""

import asyncio
import json
import os
import random
import signal
import sys
from collections import Counter

from orchestrator.backends.cluster import Hosting, RunningCluster, running_cluster
from orchestrator.experiment import Experiment, Trial, run_experiment
from orchestrator.rumors.request import Faults, RumorRequest
from orchestrator.rumors.result import Result
from orchestrator.settings import ClusterSettings
from service_kit.process import run_until_stopped

NODES, RUMORS, KILLED, LOSS = 50, 100, 0.2, 0.2
REACHED, ORPHANED = "reached every live node", "incomplete, as its only active nodes were killed"


async def kill_mid_rumor(cluster: RunningCluster, rng: random.Random) -> str | None:
    """The outcome, or None if the rumor was over before the signal."""
    honest = [node for node in (await cluster.client.cluster()).nodes if not node.curious]
    victims, moment = rng.sample(honest, round(KILLED * len(honest))), rng.randint(2, NODES // 2)
    rumor = await cluster.client.start(RumorRequest(s=0.3))
    while (await cluster.client.result(rumor)).informed < moment:
        await asyncio.sleep(0.01)
    for victim in victims:
        assert victim.pid
        os.kill(victim.pid, signal.SIGKILL)
    result = await cluster.client.result(rumor, wait=True)
    while (await cluster.client.cluster()).alive > NODES - len(victims):
        await asyncio.sleep(0.01)
    await cluster.add_nodes(len(victims), NODES)
    if len(result.crashed) < len(victims):
        return None
    events = json.loads(await cluster.client.get(f"/rumors/{rumor}/trace"))["events"]
    return outcome(result, sorted(events, key=lambda event: event["time"]))


def outcome(result: Result, events: list[dict[str, object]]) -> str:
    """Read from the trace, so that the orchestrator's own account is checked too."""
    live = set(range(NODES)) - set(result.crashed)
    informed = {event["node"] for event in events if event["kind"] in ("start", "receive")}
    if result.status == "complete" and live <= informed:
        return REACHED
    # A live node that received after the last token had been handed to a victim would have carried on.
    last_target = {
        event["message"]: event["peer"] for event in events if event["kind"] in ("send", "redirect")
    }
    received = {event["message"] for event in events if event["kind"] == "receive"}
    astray = [peer for message, peer in last_target.items() if message not in received and peer in live]
    by_live = {event["node"]: event["active"] for event in events if event["node"] in live}
    if result.status == "incomplete" and result.missed and not astray and not any(by_live.values()):
        return ORPHANED
    return f"FAILED: {result.status}, {result.reason}"


async def main() -> bool:
    killed, rng = Counter[str](), random.Random(1)
    async with running_cluster(ClusterSettings(NODES), Hosting()) as cluster:
        lossy = Experiment(RumorRequest(s=0, faults=Faults(loss=LOSS)), runs=RUMORS)
        trials: list[Trial] = []
        await run_experiment(cluster.client, lossy, trials)
        reached = sum(trial.results[0].informed == NODES for trial in trials)
        print(f"n={NODES}, s=0, {LOSS:.0%} loss with retries: {reached} of {RUMORS} {REACHED}", flush=True)
        while killed.total() - killed[ORPHANED] < RUMORS:
            killed.update(filter(None, [await kill_mid_rumor(cluster, rng)]))
    print(f"n={NODES}, s=0.3, {KILLED:.0%} of the honest nodes killed mid-rumor:")
    for text, count in killed.most_common():
        print(f"  {count} {text}")
    return reached == killed[REACHED] == RUMORS


if __name__ == "__main__":
    sys.exit(not run_until_stopped(main()))
