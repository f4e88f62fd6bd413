"""Runs the orchestrator: the operator's API on one port, and the nodes' control connections on another."""

import socket
import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path

import structlog

from adversary.collector.service import report_key
from node.experiment.control import CollectorAccess
from orchestrator.api.routes import operator_app
from orchestrator.cluster.control_port import control_app
from orchestrator.cluster.membership import Membership
from orchestrator.cluster.roster import Rosters
from orchestrator.pacing.pace import Pace
from orchestrator.rumors.collector_client import CollectorClient
from orchestrator.rumors.dispatcher import Dispatcher
from orchestrator.rumors.store import RumorStore
from orchestrator.settings import ClusterSettings
from service_kit.access import NO_ADVICE, Network, check_exposure
from service_kit.http import serving


@dataclass(frozen=True)
class Access:
    node_key: str
    collector_key: str
    collector_url: str
    token: str | None = None
    trusted: Sequence[Network] = ()
    token_advice: str = NO_ADVICE


async def serve_orchestrator(
    settings: ClusterSettings, data_dir: Path, access: Access, public: socket.socket, cluster: socket.socket
) -> None:
    """Run until cancelled."""
    check_exposure(public, access.token)
    defaults = settings.defaults()
    for warning in settings.plugins.rehearse():
        print(f"Warning: {warning}", file=sys.stderr, flush=True)
    async with AsyncExitStack() as stack:
        store = RumorStore(data_dir)
        stack.callback(store.close)
        layout = settings.layout(store.graph_seed())
        graph, version = layout.graph, store.last_roster_version()
        last = store.roster(version) if version else None
        is_same_size = last and last.vertices == (graph.nodes if graph else None)
        earlier = list(last.instances.values()) if last and is_same_size else []
        if graph is None:
            membership = Membership(settings.curious_amount, settings.nodes, earlier=earlier)
        else:
            membership = Membership(settings.curious_amount, graph.nodes, graph.nodes, layout.placed, earlier)
        for_reporters = CollectorAccess(
            url=access.collector_url.rstrip("/"), key=report_key(access.collector_key)
        )
        rosters = Rosters(membership, for_reporters, layout, version, store.add_roster)
        collector = CollectorClient(access.collector_url, access.collector_key)
        stack.push_async_callback(collector.close)
        dispatcher = Dispatcher(store, membership, rosters, collector, Pace(settings.load), defaults)
        dispatcher.resume()
        try:
            for app, listener in (
                (control_app(membership, access.node_key, dispatcher.add_progress), cluster),
                (
                    operator_app(
                        dispatcher, settings.plugins, access.token, access.trusted, access.token_advice
                    ),
                    public,
                ),
            ):
                await stack.enter_async_context(serving(app, [listener]))
            structlog.get_logger().info("listening", port=public.getsockname()[1])
            await membership.watch()
        finally:
            # Before the connections close, or rumors would end with all their nodes taken for dead.
            await dispatcher.close()
