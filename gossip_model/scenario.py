"""The settings in the flat form that the Python API takes, and how they become a network and `Settings`.

The modules of `topology` are imported only where there is a graph, since they load NumPy.
"""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

from gossip_model.checks import MAX_NODES, check_count, check_range, count_of, is_users_call, listed, plain
from gossip_model.declared import IN_A_SCENARIO, SETTINGS, Declared, Nobody, Unset
from gossip_model.latency import Latency
from gossip_model.networks import defaults_of, parameters_of
from gossip_model.observers import OBSERVERS, Observer, knows_of, share_known
from gossip_model.settings import Network, Settings, Settled, SimulatedFaults, Stop, part_of
from gossip_model.unused import unused_in, use_of, warn_of
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph
    from gossip_model.topology.loading import GraphSpec

_OF_THE_PROTOCOL = (*SHORTHANDS, "rate", "epochs", "known_routes", "self_sends")
Kind = TypeVar("Kind", bound=type)


def _noting_omissions(kind: Kind) -> Kind:
    """An argument that is given overrides `network` even if it equals the default. No field shows that."""
    settle = vars(kind)["__init__"]

    @wraps(settle)
    def noted(self: Settled, *in_order: Any, **by_name: Any) -> None:
        object.__setattr__(self, "_omitted", frozenset(IN_A_SCENARIO[len(in_order) :]).difference(by_name))
        settle(self, *in_order, **by_name)

    type.__setattr__(kind, "__init__", noted)
    return kind


@_noting_omissions
@dataclass(frozen=True)
class Scenario(Declared, Settled):
    """A network and who watches it. It checks itself, so a Scenario that exists is a valid one.

    It takes shares, paths, NetworkX graphs and NumPy values. Its fields then hold counts, ids and a Graph,
    which is None for the complete graph. docs/settings.md describes each field.
    """

    if TYPE_CHECKING:

        def __init__(
            self,
            nodes: int | None = ...,
            curious: int | float | str = ...,
            *in_order: Any,
            graph: GraphSpec | None = ...,
            **by_name: Any,
        ) -> None: ...

    def __post_init__(self) -> None:
        named = {name: plain(each) for name, each in vars(self).items() if each is not SETTINGS[name].default}
        self._set(**named)
        chosen = {name: value for name, value in vars(self).items() if name not in self._omitted}
        preset = defaults_of(self.network, chosen)
        self._set(**preset, from_network=frozenset(preset))
        if self.placed is not None:
            self._set(placed=tuple(listed(self.placed, "placed")))
        self._set(given=dict(vars(self)))
        for name, value in named.items():
            SETTINGS[name].check(value)
        if self.loss == 1:
            raise SettingError("loss", "expected less than 1: no message would ever arrive")
        observer = OBSERVERS[self.observer]
        self._settle_network(observer.holds_nodes)
        latency, protocol = Latency.parse(self.latency, self.latency_seed), self._settle_protocol()
        observer = self._settle_knowledge(observer, latency)
        rate = self.rate if protocol.kind.unit == "periods" else None
        values = vars(self) | {"latency": latency, "rate": rate, "swallow": bool(self.swallow)}
        settings = Settings(
            part_of(Network, values),
            protocol,
            part_of(SimulatedFaults, values),
            observer,
            Stop(self.stop, self.budget),
            self.epochs,
            seed_of("epoch", self.graph_seed, 1) if self.known_routes or observer.knows_routes else None,
            seed_of("knows", self.graph_seed, 1) if 0 < observer.knows_links < 1 else 0,
        )
        self._set(settings=settings, _warned=frozenset())
        # A sweep or a comparison may still give the other settings a use, or change the default protocol.
        if protocol.name != Declared.protocol and is_users_call(3):
            unused = unused_in([use_of(self)])
            unused = {name: case for name, case in unused.items() if name in _OF_THE_PROTOCOL}
            self._set(_warned=frozenset(unused))
            warn_of(unused)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = {"given": self.given, "_omitted": self._omitted, "from_network": self.from_network}
        return _restore, (type(self), tuple(vars(self).values()), arguments)

    def _settle_network(self, holds_nodes: bool) -> None:
        graph, nodes = self._settle_graph()
        curious, placed = int(count_of(self.curious, nodes, "curious")), self.placed
        if graph and holds_nodes:
            if "unreachable" in self.from_network and curious > nodes - len(graph.unreachable):
                room = (
                    f"--network {self.network} leaves only {nodes - len(graph.unreachable):,} nodes reachable"
                )
                raise SettingError("curious", f"{room}, and not {curious:,}; give fewer, or --unreachable")
            self._set(placement=_placement_as_text(graph, self.placement))
            placed = _places(graph, curious, placed, self.placement, self.graph_seed)
            if isinstance(self.curious, Nobody):
                curious = len(placed)
            elif self.placed is None and len(placed) != curious:
                raise SettingError("curious", f"the placement lists {len(placed):,} nodes, not {curious:,}")
        elif not (isinstance(self.placement, str) and self.placement == "random"):
            why = "the eavesdropper holds no nodes" if graph else "on the complete graph all places are alike"
            raise SettingError("placement", f"does not apply: {why}")
        crash = count_of(self.crash, nodes - curious * holds_nodes, "crash")
        self._set(graph=graph, nodes=nodes, curious=curious, placed=placed, crash=crash)
        self._settle_spies()
        # What was read from a file or an iterator is not read again.
        self.given["placement"] = self.placement
        self.given["graph"] = _to_keep(self.given["graph"], graph)

    def _settle_graph(self) -> tuple[Graph | None, int]:
        """Without the links of `connect_all` and `spy_links`, which depend on the places."""
        spec: Any = self.graph
        if not isinstance(self.unreachable, int) or self.unreachable:
            places = self.placement if self.placed is None else self.placed
            spec = _draw_with_unreachable(spec, self.nodes, self.graph_seed, self.unreachable, places)
        graph, nodes = _load(spec, self.nodes, self.graph_seed)
        if graph and graph.without_spies and (self.connect_all is not None or self.spy_links):
            graph = graph.without_spies
        return graph, nodes

    def _settle_spies(self) -> None:
        count = count_of(self.unreachable, self.nodes, "unreachable")
        asked = [name for name in ("connect_all", "spy_links") if getattr(self, name)]
        asked += ["spy_outbound"] * (self.spy_outbound is not None)
        if self.graph is None:
            for name in ["unreachable"] * bool(count) + asked:
                raise SettingError(name, "needs a graph such as outbound:8: the complete one has all links")
            self._set(unreachable=0, connect_all=False)
            return
        if asked and self.placed is None:
            raise SettingError(asked[0], "does not apply: the eavesdropper holds no nodes")
        # A graph that came with some spies' links keeps them, as any others.
        connects = None if self.graph.without_spies else bool(self.connect_all)
        graph = _with_spies(self, self.graph, None if isinstance(count, Nobody) else count)
        self._set(graph=graph, unreachable=len(graph.unreachable), connect_all=connects)

    def _settle_knowledge(self, observer: Observer, latency: Latency | None) -> Observer:
        share = share_known(self.knows)
        self._set(knows=knows_of(share))
        has_secrets = self.graph or (latency and latency.is_drawn)
        return replace(observer, knows_links=share) if has_secrets and share < 1 else observer

    def _settle_protocol(self) -> ProtocolSettings:
        """Afterwards a shorthand's value is in its own field alone, so `replace` can change it there."""
        if not isinstance(self.parameters, Mapping):
            raise SettingError("parameters", 'expected a dictionary, such as {"s": 0.5}')
        kind = registry.load(self.protocol)
        given = parameters_of(self.network, kind) | {
            name: plain(each) for name, each in self.parameters.items()
        }
        own = [name for name in SHORTHANDS if name in kind.outline.parameters]
        for name in SHORTHANDS:
            value = getattr(self, name)
            if name not in own or not isinstance(value, int | float | str):
                check_range(name, value)
            if name in own and not isinstance(value, Unset) and given.setdefault(name, value) != value:
                raise SettingError(name, "is also among the parameters, with another value")
        protocol = ProtocolSettings.of(kind, given)
        values = protocol.parameters
        for name in own:
            if isinstance(getattr(self, name), Unset):
                self._set(**{name: values[name] if name in given else Unset(values[name])})
        self._set(parameters={name: values[name] for name in given if name not in own})
        return protocol

    def vary(self, **changes: Any) -> Scenario:
        """Another one, as if it had been given these arguments: shares are counted and places drawn anew."""
        from gossip_model.topology.families import is_family, is_generated

        for name in changes.keys() - self.given.keys():
            raise SettingError(name, f"is no setting of a Scenario, which has {', '.join(self.given)}")
        kept = {name: value for name, value in self.given["parameters"].items() if name not in changes}
        arguments: dict[str, Any] = self.given | {"parameters": kept} | changes
        omitted = self._omitted - changes.keys()
        chosen = {name: value for name, value in arguments.items() if name not in omitted}
        graph = (chosen | defaults_of(arguments["network"], chosen)).get("graph")
        is_fixed = arguments["placed"] is not None and not is_family(graph)
        if "graph_seed" in changes and is_fixed and share_known(arguments["knows"]) in (0, 1):
            cause = "the graph is fixed, and so are the places: by `placed`, or by dataclasses.replace"
            raise SettingError("graph_seed", f"would change nothing, since {cause}")
        if arguments["nodes"] is None and (graph is None or is_generated(graph)):
            chosen["nodes"] = self.nodes
        varied = type(self)(**chosen)
        varied._set(_warned=self._warned - changes.keys())
        return varied

    @property
    def chosen(self) -> dict[str, Any]:
        """The arguments that were given, as they were given."""
        return {name: value for name, value in self.given.items() if name not in self._omitted}

    def protocol_on(self, network: str | None) -> registry.Spec:
        """The protocol that it would have with that `network`."""
        if "protocol" not in self._omitted:
            return self.protocol
        preset: registry.Spec = defaults_of(network, {}).get("protocol", Declared.protocol)
        return preset

    def draws(self) -> Sequence[Scenario]:
        """`graphs` scenarios, each with a graph, places and latencies of its own; first, this one's."""
        return _Draws(self) if self.graphs > 1 else [self]

    def drawn_like(self, first: Settings | None) -> Scenario:
        """Marks a scenario that has just been made as one of several draws. See `Settings.like`."""
        if first is not None:
            self._set(settings=replace(self.settings, like=first))
        return self

    @property
    def is_unwatched_by_default(self) -> bool:
        return self.curious == 0 and isinstance(self.given["curious"], Nobody)

    def check_source(self, node: int, setting: str = "source") -> None:
        self.settings.check_source(node, setting)

    @property
    def curious_nodes(self) -> Sequence[int]:
        return self.settings.curious_nodes

    @property
    def honest(self) -> int:
        return self.settings.honest

    @property
    def curious_of_reachable(self) -> float | None:
        """The curious share of the nodes that accept links. None where all do, or the observer holds none."""
        return self.curious / (self.nodes - self.unreachable) if self.unreachable and self.placed else None

    @property
    def pulls(self) -> bool:
        return self.settings.protocol.kind.always_awake

    @property
    def uses_s(self) -> bool:
        return "s" in self.settings.protocol.parameters

    @property
    def faultless(self) -> bool:
        return not self.settings.faults.matter

    @property
    def is_algorithm_1(self) -> bool:
        """Whether the rumor spreads as in the paper, in its asynchronous or its synchronous version."""
        return self.settings.algorithm_1_s is not None and self.graph is None


def _restore(kind: type[Scenario], values: tuple[Any, ...], arguments: dict[str, Any]) -> Scenario:
    scenario = kind(*values)
    scenario._set(**arguments | {"given": dict(arguments["given"])})
    return scenario


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        example = 'Scenario(200, curious="10%") or Scenario(graph=…)'
        raise SettingError(
            "scenario", f"expected a Scenario, such as {example}, got {type(scenario).__name__}"
        )


def _load(spec: Any, nodes: Any, seed: int) -> tuple[Graph | None, int]:
    """The graph, and the number of nodes."""
    if spec is not None and not (isinstance(spec, str) and spec == "complete"):
        from gossip_model.topology.loading import load_graph

        graph = load_graph(spec, nodes, seed)
        assert graph is not None
        return graph, graph.nodes
    if nodes is None:
        raise SettingError("nodes", "expected a number of nodes, or a graph that brings its own")
    check_count("nodes", nodes, 2, MAX_NODES)
    return None, nodes


def _draw_with_unreachable(spec: Any, nodes: Any, seed: int, unreachable: Any, places: Any) -> Any:
    """`spec`, or if it is `outbound:K`, that graph with so many unreachable nodes, none in `places`."""
    from gossip_model.topology.families import generate, is_outbound
    from gossip_model.topology.graph import MAX_GRAPH_NODES
    from gossip_model.topology.node_names import split_names
    from gossip_model.topology.placement import draw_unreachable

    if not is_outbound(spec) or nodes is None:
        return spec
    check_count("nodes", nodes, 2, MAX_GRAPH_NODES)
    names = split_names(places, "placement") if isinstance(places, str) else listed(places, "placement")
    spared = [int(name) for name in map(str, names) if name.isdecimal() and len(name) < 20]
    count = count_of(unreachable, nodes, "unreachable")
    return generate(spec, nodes, seed, draw_unreachable(nodes, count, seed, spared))


def _with_spies(scenario: Scenario, graph: Graph, unreachable: int | None) -> Graph:
    """The graph with the links that spies open. An `unreachable` of None is as the graph has it."""
    from gossip_model.topology.placement import draw_unreachable
    from gossip_model.topology.spies import with_spy_links

    placed, seed = scenario.placed or (), scenario.graph_seed
    connects = scenario.connect_all or scenario.spy_links
    if graph.is_read_directed:
        graph = _with_reachable(graph, placed)
        # 0 is what the commands pass when the option is not given.
        if unreachable not in (None, 0, len(graph.unreachable)):
            cause = f"its directions leave {len(graph.unreachable):,} honest nodes with no inbound link"
            raise SettingError("unreachable", f"cannot be chosen for a file with --directed: {cause}")
        unreachable = None
    closed = graph.unreachable
    if unreachable not in (None, len(closed)):
        if graph.is_inbound is not None:
            cause = "give the graph as outbound:K, and use Scenario.vary for changes"
            raise SettingError("unreachable", f"this graph was drawn with {len(closed):,}; {cause}")
        if not connects:
            raise SettingError(
                "unreachable", "needs --graph outbound:K, or else --connect-all or --spy-links"
            )
        closed = draw_unreachable(graph.nodes, unreachable or 0, seed, placed)
    if not set(closed).isdisjoint(placed):
        raise SettingError("placement", "lists an unreachable node, and those are honest")
    if len({node for node in placed if 0 <= node < graph.nodes}) < len(placed):
        return graph  # `Settings` refuses these places
    if scenario.spy_outbound is not None:
        graph = _with_spy_outbound(scenario, graph, scenario.spy_outbound)
    if connects:
        graph = with_spy_links(graph, placed, closed, bool(scenario.connect_all), scenario.spy_links)
    return graph


def _with_spy_outbound(scenario: Scenario, graph: Graph, links: int) -> Graph:
    from gossip_model.topology.families import is_outbound
    from gossip_model.topology.spies import with_spy_outbound

    spies = tuple(sorted(scenario.placed or ()))
    if graph.spy_outbound == (links, spies):
        return graph
    if not is_outbound(scenario.given["graph"]):
        advice = "; give it by name, and use Scenario.vary for changes" * is_outbound(graph.name)
        raise SettingError("spy_outbound", f"needs --graph outbound:K, by whose rule the spies draw{advice}")
    return with_spy_outbound(graph, spies, links, scenario.graph_seed)


def _with_reachable(graph: Graph, placed: tuple[int, ...]) -> Graph:
    """A real spy may only open links, so a user can name as curious a node that has no inbound one."""
    honest = tuple(sorted(set(graph.unreachable).difference(placed)))
    if honest != graph.unreachable:
        graph = copy(graph)
        graph.unreachable = honest
    return graph


def _to_keep(spec: Any, graph: Graph | None) -> Any:
    """What another scenario is made from: a family's name, to draw anew, or else the graph as it was read."""
    if graph is None:
        return None
    from gossip_model.topology.families import is_family

    return spec if is_family(spec) else graph


def _placement_as_text(graph: Graph, placement: Any) -> str:
    """A list becomes the text that `--placement` takes."""
    from gossip_model.topology.node_names import join_names
    from gossip_model.topology.placement import RULES, place_curious

    if isinstance(placement, str):
        return placement
    text = join_names(graph.names[node] for node in place_curious(graph, 0, placement))
    return f'"{text}"' if text in RULES else text


def _places(graph: Graph, curious: int, placed: Any, placement: str, seed: int) -> tuple[int, ...]:
    from gossip_model.topology.node_names import find_nodes
    from gossip_model.topology.placement import place_curious

    if placed is None:
        return tuple(place_curious(graph, curious, placement, seed))
    nodes = list(placed)
    if all(isinstance(node, str) for node in nodes):
        nodes = find_nodes(graph.names, nodes, "placed")
    for node in nodes:
        if not isinstance(node, int):
            raise SettingError("placed", f"expected ids or names, got {str(node)[:40]}")
    if placement != "random" and sorted(nodes) != place_curious(graph, curious, placement, seed):
        raise SettingError("placement", "differs from `placed`; give only one, or use Scenario.vary")
    return tuple(nodes)


def seed_of(what: str, seed: int, draw: int) -> int:
    return random.Random(f"{what} {seed}/{draw}").getrandbits(48) if draw else seed


class _Draws(Sequence[Scenario]):
    """Each is made when it is asked for, so that only one graph at a time needs to be in memory."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._seeds = scenario, _redrawn_seeds(scenario)

    def __len__(self) -> int:
        return self._scenario.graphs

    def __getitem__(self, at: Any) -> Any:
        draw, scenario = range(len(self))[at], self._scenario
        if isinstance(draw, range):
            return [self[each] for each in draw]
        seeds = {name: seed_of(name, getattr(scenario, name), draw) for name in self._seeds}
        return scenario.vary(graphs=1, **seeds).drawn_like(scenario.settings)


def _redrawn_seeds(scenario: Scenario) -> list[str]:
    """The names of the seeds that change something. It refuses a scenario whose draws would all be alike."""
    from gossip_model.topology.families import is_family

    graph, given, latency = scenario.graph, scenario.given, scenario.settings.network.latency
    is_named = is_family(given["graph"])
    if graph and not is_named and is_family(graph.name) and graph.name != "ring":
        cause = (
            f"this {graph.name} has been drawn already; give it by name, and use Scenario.vary for changes"
        )
        raise SettingError("graphs", f"cannot draw the graph anew: {cause}")
    places_are_drawn = graph and given["placed"] is None and scenario.placement in ("random", "degree")
    routes_are_drawn = scenario.known_routes and given["placed"] is None
    seeds = {
        "graph_seed": is_named or places_are_drawn or routes_are_drawn or scenario.settings.knows_seed,
        "latency_seed": latency and latency.is_drawn,
    }
    if not any(seeds.values()):
        raise SettingError("graphs", "would change nothing: no graph, placement or latency is drawn here")
    return [name for name, matters in seeds.items() if matters]
