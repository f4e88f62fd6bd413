"""The options that describe simulated networks. Each takes a list, and every combination is run."""

import math
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gossip_model.checks import check_network, check_range
from gossip_model.scenario import Scenario
from gossip_model.settings import derive_budget
from node.protocols.kit.budget import DEFAULT_MISS
from node.protocols.kit.settings import SHORTHANDS
from node.protocols.muting import DEFAULT_S
from orchestrator.settings import DEFAULT_NODES
from rumorlab._shorthands import SweptShorthand
from rumorlab.cli import variant_options
from rumorlab.cli.graph_options import GraphFileOptions
from rumorlab.cli.variant_options import FAULTS, STOPPING, VARIANT
from rumorlab.sweeps.lists import Values, check_points, values, whole
from rumorlab.sweeps.protocols import protocols_of
from service_kit.plugins import split_list

if TYPE_CHECKING:
    from gossip_model.topology import Graph


def listed(*names: str, about: str, default: object, panel: str | None = None) -> Any:
    """An option that is repeated, or given a comma-separated list."""
    return Option(*names, help=about, show_default=str(default), rich_help_panel=panel, metavar="LIST")


@dataclass(frozen=True)
class Sweep(SweptShorthand, GraphFileOptions):
    nodes: Annotated[Values, listed("--nodes", "-n", about="Number of nodes, n.", default=DEFAULT_NODES)] = (
        None
    )
    curious: Annotated[
        Values, listed(about="Curious nodes, f: a count (20) or a share (0.1, 10%).", default="10%")
    ] = None
    s: Annotated[
        Values,
        listed("-s", "--s", about="Chance that a node stays active after it sends.", default=DEFAULT_S),
    ] = None
    protocol: Annotated[
        Values,
        listed(
            about="A name from `rumorlab protocols`, or a .py file. pull:0.5 fixes the first parameter.",
            default="muting",
            panel=VARIANT,
        ),
    ] = None
    set: Annotated[
        Values,
        Option(
            "--set",
            help="A parameter of the protocol, with a value or a list. Repeat the option for several.",
            metavar="NAME=VALUE",
            rich_help_panel=VARIANT,
        ),
    ] = None
    observer: Annotated[
        Values, listed(about="curious, eavesdropper, timing or outgoing.", default="curious", panel=VARIANT)
    ] = None
    graph: Annotated[
        Values,
        Option(
            help="complete, ring, regular:DEGREE, scale-free:LINKS, or a file. Repeat it for several.",
            show_default="complete",
            rich_help_panel=VARIANT,
        ),
    ] = None
    placement: variant_options.Placement = "random"
    latency: Annotated[
        Values,
        listed(
            about="Each link's delay, in the protocol's unit: fixed:0.1 or normal:MEAN:SD.",
            default=0,
            panel=VARIANT,
        ),
    ] = None
    sync: Annotated[
        bool, Option("--sync", help="In each round, every active node sends once.", rich_help_panel=VARIANT)
    ] = False
    self_sends: Annotated[
        bool,
        Option(
            help="A node may draw itself as a target, as in the paper. On a graph it can be turned off.",
            rich_help_panel=VARIANT,
        ),
    ] = True
    stop: variant_options.Stop = "global"
    miss: variant_options.Miss = DEFAULT_MISS
    budget: Annotated[
        Values, listed(about="The most messages that a node sends.", default="from --miss", panel=STOPPING)
    ] = None
    loss: Annotated[Values, listed(about="Chance that a message is lost.", default=0, panel=FAULTS)] = None
    crash: Annotated[
        Values,
        listed(about="Honest nodes that crash: a count (5) or a share (20%).", default=0, panel=FAULTS),
    ] = None
    crash_at: variant_options.CrashAt = 0.0
    retries: variant_options.Retries = True

    def scenarios(self, seed: int) -> list[Scenario]:
        """All are checked before any is run. The seed also draws the graphs and the curious nodes' places."""
        check_range("miss", self.miss, 1e-15, 1)
        networks: tuple[list[Any], ...] = (self.graph or ["complete"], values(self.nodes, "nodes", whole))
        rest: tuple[list[Any], ...] = (
            values(self.curious, "curious", str, "10%"),
            values(self.observer, "observer", str, "curious"),
            protocols_of(self.protocol, self.set, {name: getattr(self, name) for name in SHORTHANDS}),
            values(self.budget, "budget", whole),
            values(self.loss, "loss", float, 0.0),
            values(self.crash, "crash", str, "0"),
            values(self.latency, "latency", str, "0"),
        )
        check_points(math.prod(map(len, networks + rest)))
        self.check_used(self.graph or ())
        scenarios = []
        for spec, size in product(*networks):
            graph = self._load(spec, size, seed)
            nodes = graph.nodes if graph else DEFAULT_NODES if size is None else size
            scenarios += [self._scenario(graph, nodes, seed, *choice) for choice in product(*rest)]
        return scenarios

    def _load(self, spec: str, nodes: int | None, seed: int) -> "Graph | None":
        if spec == "complete":
            return None
        from gossip_model.topology.families import is_family
        from rumorlab.lab import load_graph

        if is_family(spec):
            return load_graph(spec, DEFAULT_NODES if nodes is None else nodes, seed)
        return load_graph(spec, nodes, **self.reading)

    def _scenario(self, graph: "Graph | None", nodes: int, seed: int, *choice: Any) -> Scenario:
        curious, observer, protocol, budget, loss, crash, latency = choice
        check_network(nodes, 0, 0)
        has_graphs = any(spec != "complete" for spec in self.graph or ())
        placement = "random" if has_graphs and not graph else self.placement
        is_counted = self.curious or placement in ("random", "degree")
        if budget is None and self.stop == "budget":
            budget = derive_budget(protocol, nodes, graph is not None, self.miss)
        return Scenario(
            nodes=nodes,
            **({"curious": curious} if is_counted else {}),
            protocol=protocol.kind,
            parameters=protocol.parameters,
            latency=latency,
            latency_seed=seed,
            observer=observer,
            graph=graph,
            graph_seed=seed,
            placement=placement,
            sync=self.sync,
            self_sends=self.self_sends,
            stop=self.stop,
            budget=budget,
            loss=loss,
            retries=self.retries,
            crash=crash,
            crash_at=self.crash_at,
        )

    def inputs(self) -> list[str]:
        """What may name a file that is read."""
        return [*(self.graph or ()), *(spec for text in self.protocol or () for spec in split_list(text))]
