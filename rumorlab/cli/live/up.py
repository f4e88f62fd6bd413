"""`rumorlab up`: keep a cluster running."""

import sys

from orchestrator.plugins import Plugins
from rumorlab.cli.live.cluster_options import (
    DEFAULT_DATA_DIR,
    Assignments,
    Attacks,
    Backend,
    ClusterOptions,
    CollectorPort,
    DefaultObserver,
    GraphSeed,
    Host,
    KeptDataDir,
    Port,
    Protocols,
    Token,
)


def up(
    cluster: ClusterOptions,
    backend: Backend = "local",
    host: Host = "127.0.0.1",
    port: Port = 8080,
    collector_port: CollectorPort = 8081,
    data_dir: KeptDataDir = DEFAULT_DATA_DIR,
    token: Token = None,
    seed: GraphSeed = None,
    protocol: Protocols = None,
    attack: Attacks = None,
    assignments: Assignments = None,
    observer: DefaultObserver = "curious",
) -> None:
    """Keep a cluster up until Ctrl-C, with its web page and API. The output carries the collector's log."""
    settings = cluster.settings(seed, Plugins.of(protocol, attack, assignments), observer=observer)
    cluster.check_seed(seed)

    import asyncio

    from orchestrator.backends.cluster import Hosting, running_cluster
    from service_kit.process import run_until_stopped

    async def work() -> None:
        hosting = Hosting(backend, data_dir, host, port, collector_port, token, sys.stdout)
        async with running_cluster(settings, hosting) as running:
            state = await running.client.cluster()
            header = ' -H "Authorization: Bearer $RUMORLAB_TOKEN"' if token else ""
            print(
                f"{state.alive} nodes are up, {state.curious} of them curious. Ctrl-C stops them.\n"
                f"  Web page and API: {running.url}\n"
                f"  Collector:        {running.collector_url}\n"
                f"  Spread a rumor:   curl{header} -X POST '{running.url}/rumors?wait=true'",
                file=sys.stderr,
                flush=True,
            )
            await asyncio.Future()

    run_until_stopped(work())
