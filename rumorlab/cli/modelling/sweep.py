"""The options that describe simulated networks. Each takes a list, and every combination is run."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from gossip_model.amount import Amount
from gossip_model.checks import check_choice, check_count, check_network, check_range
from gossip_model.scenario import DEFAULT_STEM_END, PROTOCOLS, Scenario
from node.budget import DEFAULT_MISS, send_budget
from node.limits import DEFAULT_S
from orchestrator.settings import DEFAULT_NODES
from rumorlab.cli import variant_options
from rumorlab.cli.variant_options import FAULTS, STOPPING, VARIANT
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph

Value = TypeVar("Value")
Values = list[str] | None
MAX_POINTS = 10_000


def listed(*names: str, about: str, default: object, panel: str | None = None) -> Any:
    """An option that is repeated, or given a comma-separated list."""
    return Option(*names, help=about, show_default=str(default), rich_help_panel=panel, metavar="LIST")


def values(given: Values, setting: str, read: Callable[[str], Value], default: Any = None) -> list[Value]:
    if not given:
        return [default]
    items = [item.strip() for text in given for item in text.split(",")]
    try:
        if all(items):
            return list(dict.fromkeys(map(read, items)))
    except ValueError:
        pass
    kinds: dict[object, str] = {whole: "whole numbers with no thousands separator", float: "numbers"}
    kind = kinds.get(read, "values")
    raise SettingError(setting, f"expected a comma-separated list of {kind}, got {','.join(given)[:60]!r}")


def whole(text: str) -> int:
    """A leading zero is refused, since it is what 10,000 turns into when it is read as a list."""
    if len(text) > 1 and text.startswith("0"):
        raise ValueError(text)
    return int(text)


def check_points(count: int) -> None:
    if count > MAX_POINTS:
        raise SettingError(
            "nodes", f"the lists make {count:,} combinations, and at most {MAX_POINTS:,} are run"
        )


@dataclass(frozen=True)
class Point:
    scenario: Scenario
    graph: str
    placement: str

    def settings(self) -> dict[str, object]:
        """What a result states of its scenario. A setting that does not apply is None."""
        scenario = self.scenario
        stated = {name: value for name, value in vars(scenario).items() if name != "placed"}
        return stated | {
            "s": scenario.s if scenario.uses_s else None,
            "stem_end": scenario.stem_end if scenario.protocol == "dandelion" else None,
            "graph": self.graph,
            "placement": self.placement if scenario.placed is not None else None,
        }

    def node(self, name: str, setting: str) -> list[int]:
        """Ids for a comma-separated list of nodes, named as the graph's file names them."""
        if self.scenario.graph is None:
            return values([name], setting, whole)
        from gossip_model.topology.placement import find_nodes

        return find_nodes(self.scenario.graph, name, setting)

    def source(self, name: str | None) -> int | None:
        if name is None:
            return None
        node, *others = self.node(name, "source")
        if others:
            raise SettingError("source", "expected one node")
        self.scenario.check_source(node)
        return node


@dataclass(frozen=True)
class Sweep:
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
            about=f"{', '.join(PROTOCOLS)}. pull:0.5 fixes its s, and dandelion:0.2 its stem end.",
            default="muting",
            panel=VARIANT,
        ),
    ] = None
    stem_end: Annotated[
        Values, listed(about="Dandelion's chance to end the stem.", default=DEFAULT_STEM_END, panel=VARIANT)
    ] = None
    observer: Annotated[
        Values, listed(about="curious, eavesdropper, timing or outgoing.", default="curious", panel=VARIANT)
    ] = None
    graph: Annotated[
        Values,
        Option(
            help="complete, ring, regular:DEGREE, scale-free:LINKS, or an edge list or GraphML file. "
            "Repeat the option for several.",
            show_default="complete",
            rich_help_panel=VARIANT,
        ),
    ] = None
    placement: variant_options.Placement = "random"
    sync: Annotated[
        bool, Option("--sync", help="In each round, every active node sends once.", rich_help_panel=VARIANT)
    ] = False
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

    def points(self, seed: int) -> list[Point]:
        """All are checked before any is run. The seed also draws the graphs and the curious nodes' places."""
        check_range("miss", self.miss, 1e-15, 1)
        networks: tuple[list[Any], ...] = (self.graph or ["complete"], values(self.nodes, "nodes", whole))
        rest: tuple[list[Any], ...] = (
            values(self.curious, "curious", str, "10%"),
            values(self.observer, "observer", str, "curious"),
            list(self._protocols()),
            values(self.budget, "budget", whole),
            values(self.loss, "loss", float, 0.0),
            values(self.crash, "crash", str, "0"),
        )
        check_points(math.prod(map(len, networks + rest)))
        points = []
        for spec, size in product(*networks):
            graph = _load(spec, size, seed)
            nodes = graph.nodes if graph else DEFAULT_NODES if size is None else size
            points += [self._point(spec, graph, nodes, seed, *choice) for choice in product(*rest)]
        return list(dict.fromkeys(points))

    def _protocols(self) -> Iterator[tuple[str, float, float]]:
        """Name, s and stem end. A protocol is not repeated for a setting that it ignores."""
        stays = values(self.s, "s", float, DEFAULT_S)
        ends = values(self.stem_end, "stem_end", float, DEFAULT_STEM_END)
        read = set()
        for item in values(self.protocol, "protocol", str, "muting"):
            name, colon, own = item.partition(":")
            check_choice("protocol", name, PROTOCOLS)
            pinned = values([own], "protocol", float) if colon else None
            if name == "delayed-start":
                if pinned:
                    raise SettingError("protocol", "delayed-start takes no value")
                yield name, DEFAULT_S, DEFAULT_STEM_END
            elif name == "dandelion":
                read.add("stem_end")
                yield from ((name, DEFAULT_S, end) for end in pinned or ends)
            else:
                read.add("s")
                yield from ((name, s, DEFAULT_STEM_END) for s in pinned or stays)
        for setting, numbers in (("s", stays), ("stem_end", ends)):
            for number in numbers:
                check_range(setting, number)
        if self.stem_end and "stem_end" not in read:
            raise SettingError("stem_end", "applies only to --protocol dandelion")

    def _point(self, spec: str, graph: "Graph | None", nodes: int, seed: int, *choice: Any) -> Point:
        amount, observer, (protocol, s, stem_end), budget, loss, crash = choice
        check_network(nodes, 0, s)
        curious, placed = Amount.parse(amount, "curious").of(nodes), None
        if graph and observer != "eavesdropper":
            from gossip_model.topology import place_curious

            placed = tuple(place_curious(graph, curious, self.placement, seed))
            if self.curious and len(placed) != curious:
                raise SettingError("curious", f"--placement lists {len(placed):,} nodes, not {curious:,}")
            curious = len(placed)
        elif self.placement != "random" and (graph or set(self.graph or ()) <= {"complete"}):
            why = "the eavesdropper holds no nodes" if graph else "on the complete graph all places are alike"
            raise SettingError("placement", f"does not apply: {why}")
        check_count("curious", curious, 0, nodes - 1, "the source is honest")
        if budget is None and self.stop == "budget":
            if graph or "pull" in protocol:
                raise SettingError(
                    "budget", "is needed here: --miss sets it only for push on the complete graph"
                )
            budget = send_budget(nodes, s if protocol == "muting" else 0.0, self.miss)
        scenario = Scenario(
            nodes=nodes,
            curious=curious,
            s=s,
            protocol=protocol,
            stem_end=stem_end,
            observer=observer,
            graph=graph,
            placed=placed,
            sync=self.sync,
            stop=self.stop,
            budget=budget,
            loss=loss,
            retries=self.retries,
            crash=Amount.parse(crash, "crash").of(nodes if observer == "eavesdropper" else nodes - curious),
            crash_at=self.crash_at,
        )
        return Point(scenario, spec, self.placement)


def _load(spec: str, nodes: int | None, seed: int) -> "Graph | None":
    if spec == "complete":
        return None
    from gossip_model.topology import load_graph

    generated = spec == "ring" or spec.partition(":")[0] in ("regular", "scale-free")
    return load_graph(spec, DEFAULT_NODES if generated and nodes is None else nodes, seed)


def varied(rows: Sequence[dict[str, object]]) -> list[str]:
    """The settings that differ between the rows."""
    return [name for name in rows[0] if len({row[name] for row in rows}) > 1]
