"""The options that describe simulated networks. Each takes a list, and every combination is run."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gossip_model.checks import check_network, check_range
from gossip_model.latency import Latency, latency_seed_of
from gossip_model.scenario import Scenario
from gossip_model.settings import derive_budget
from gossip_model.unused import Unused, Use, unused_in
from node.protocols.kit.budget import DEFAULT_MISS
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings
from node.protocols.muting import DEFAULT_S
from orchestrator.settings import DEFAULT_NODES
from rumorlab._shorthands import SweptShorthand
from rumorlab.cli import variant_options
from rumorlab.cli.graph_options import GraphFileOptions
from rumorlab.cli.variant_options import FAULTS, NETWORK, STOPPING, VARIANT
from rumorlab.sweeps.lists import Values, check_points, values, whole
from rumorlab.sweeps.protocols import protocols_of
from service_kit.errors import SettingError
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
        Values,
        listed(
            about="curious, eavesdropper, timing or outgoing; with a clock, timestamps or known-start.",
            default="curious",
            panel=VARIANT,
        ),
    ] = None
    graph: Annotated[
        Values,
        Option(
            help="complete, ring, regular:D, scale-free:M, outbound:K, or a file. Repeat it for several.",
            show_default="complete",
            rich_help_panel=VARIANT,
        ),
    ] = None
    placement: variant_options.Placement = "random"
    latency: Annotated[
        Values,
        listed(
            about="Each link's delay in seconds: fixed:0.1, normal:MEAN:SD, regions, or the file's weights.",
            default=0,
            panel=NETWORK,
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
    swallow: Annotated[
        bool, Option("--swallow", help="Curious nodes pass nothing on.", rich_help_panel=FAULTS)
    ] = False
    rate: Annotated[
        Values,
        listed(
            about="Wake-ups a second, so that a protocol in periods counts seconds.",
            default="1, and times are in periods",
            panel=NETWORK,
        ),
    ] = None
    unreachable: Annotated[
        Values,
        listed(
            about="Honest nodes that accept no link: a count, or a share of all.", default=0, panel=NETWORK
        ),
    ] = None
    connect_all: Annotated[
        bool,
        Option(
            "--connect-all",
            help="Each curious node also opens a link to every reachable honest node.",
            rich_help_panel=NETWORK,
        ),
    ] = False
    graphs: Annotated[
        int,
        Option(
            help="Share the runs among so many draws of graph, placement and latencies.",
            rich_help_panel=NETWORK,
        ),
    ] = 1
    epochs: Annotated[
        Values,
        listed(about="Share a trial's rumors among so many sets of secret routes.", default=1, panel=NETWORK),
    ] = None
    known_routes: Annotated[
        bool,
        Option("--known-routes", help="Grant the adversary the secret routes.", rich_help_panel=NETWORK),
    ] = False

    def scenarios(self, seed: int) -> list[Scenario]:
        """All are checked before any is run. The seed also draws the graphs and the curious nodes' places."""
        check_range("miss", self.miss, 1e-15, 1)
        networks: tuple[list[Any], ...] = (self.graph or ["complete"], values(self.nodes, "nodes", whole))
        lists: dict[str, list[Any]] = {
            "curious": values(self.curious, "curious", str, "10%"),
            "observer": values(self.observer, "observer", str, "curious"),
            "protocol": self._protocols[0],
            "budget": values(self.budget, "budget", whole),
            "loss": values(self.loss, "loss", float, 0.0),
            "crash": values(self.crash, "crash", str, "0"),
            "latency": values(self.latency, "latency", str, "0"),
            "rate": values(self.rate, "rate", float),
            "unreachable": values(self.unreachable, "unreachable", str, "0"),
            "epochs": values(self.epochs, "epochs", whole, 1),
        }
        check_points(math.prod(map(len, (*networks, *lists.values()))))
        self.check_used(self.graph or ())
        if self.rate and all(each.kind.unit == "seconds" for each in lists["protocol"]):
            raise SettingError("rate", "applies only to a protocol in periods; these count seconds already")
        scenarios = []
        for spec, size in product(*networks):
            graph, nodes = self._load(spec, size)
            choices = (dict(zip(lists, choice, strict=True)) for choice in product(*lists.values()))
            scenarios += [self._scenario(graph, nodes, seed, **choice) for choice in choices]
        for scenario in scenarios:
            scenario.draws()  # it refuses --graphs where nothing is drawn
        return scenarios

    def unused(self, scenarios: list[Scenario]) -> Unused:
        """Of the options that leave no trace in the scenarios. A sweep of those finds the rest."""
        given: dict[str, Any] = {"miss": self.miss} if self.miss != DEFAULT_MISS else {}
        given |= {"budget": self.budget} if self.budget else {}
        unused = unused_in(Use(each.settings, given) for each in scenarios)
        return self._protocols[1] | {name: case for name, case in unused.items() if name in given}

    @cached_property
    def _protocols(self) -> tuple[list[ProtocolSettings], Unused]:
        return protocols_of(self.protocol, self.set, {name: getattr(self, name) for name in SHORTHANDS})

    def _load(self, spec: str, nodes: int | None) -> "tuple[Graph | str | None, int]":
        """A family stays a name, which each scenario draws from."""
        size = DEFAULT_NODES if nodes is None else nodes
        if spec == "complete":
            return None, size
        from gossip_model.topology.families import is_family
        from rumorlab.lab import load_graph

        if is_family(spec):
            return spec, size
        graph = load_graph(spec, nodes, **self.reading)
        assert graph is not None
        return graph, graph.nodes

    def _scenario(self, graph: "Graph | str | None", nodes: int, seed: int, **choice: Any) -> Scenario:
        curious, protocol, budget = (choice.pop(name) for name in ("curious", "protocol", "budget"))
        check_network(nodes, 0, 0)
        has_graphs = any(spec != "complete" for spec in self.graph or ())
        placement = "random" if has_graphs and not graph else self.placement
        is_counted = self.curious or placement in ("random", "degree")
        if budget is None and self.stop == "budget":
            budget = derive_budget(protocol, nodes, graph is not None, self.miss)
        latency = Latency.parse(choice["latency"], 0)
        return Scenario(
            nodes=nodes,
            **({"curious": curious} if is_counted else {}),
            protocol=protocol.kind,
            parameters=protocol.parameters,
            latency_seed=latency_seed_of(seed) if latency and latency.is_drawn else 0,
            graph=graph,
            graph_seed=seed if graph or self.known_routes else 0,
            placement=placement,
            sync=self.sync,
            self_sends=self.self_sends,
            stop=self.stop,
            budget=budget,
            retries=self.retries,
            crash_at=self.crash_at,
            swallow=self.swallow,
            connect_all=self.connect_all,
            graphs=self.graphs,
            known_routes=self.known_routes,
            **choice,
        )

    def inputs(self) -> list[str]:
        """What may name a file that is read."""
        return [*(self.graph or ()), *(spec for text in self.protocol or () for spec in split_list(text))]
