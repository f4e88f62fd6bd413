"""The settings in the flat form that the Python API takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from gossip_model import flexible
from gossip_model.amount import count_of
from gossip_model.caution import is_users_call
from gossip_model.checks import MAX_RUMORS, check_count, check_range, listed, plain
from gossip_model.draws import MAX_GRAPHS, Draws, seed_of
from gossip_model.latency import Latency
from gossip_model.observers import observer_named
from gossip_model.settings import RATES, Faults, Network, Settings, Stop
from gossip_model.unused import Task, Use, given_parameters, unused_in, warn_of
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings
from node.protocols.muting import Muting
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph
    from gossip_model.topology.loading import GraphSpec


class _Unset(float):
    """The value of a shorthand that was not given. It gives way to a protocol's own default."""


class _Nobody(int):
    """A number of nodes that was not given. It gives way to a list of places, or to a graph's own."""


UNSET: float = _Unset(0.1)
_NOBODY: int = _Nobody(0)
_OF_THE_PROTOCOL = (*SHORTHANDS, "rate", "epochs", "known_routes", "self_sends")


class _Composed:
    # In slots, so that `vars(scenario)` holds the fields and nothing else.
    __slots__ = ("_warned", "given", "settings")
    settings: Settings
    given: dict[str, Any]
    """The arguments, before shares became counts and places were drawn."""
    _warned: frozenset[str]
    """The unused settings of which the user has been told."""


@dataclass(frozen=True)
class Scenario(_Composed):
    """A network and who watches it. It checks itself, so a Scenario that exists is a valid one.

    It takes shares, paths, NetworkX graphs and NumPy values. Its fields then hold counts, ids and a Graph.
    """

    nodes: int = None  # type: ignore[assignment]
    """A graph from a file or from NetworkX brings its own."""
    curious: int = _NOBODY
    """f, or a share such as "10%". An eavesdropper holds no nodes, and sees each message with chance f/n."""
    s: float = UNSET
    """This and `stem_end` set the parameter of the same name, if the protocol has one."""
    protocol: registry.Spec = "muting"
    """A name, the path of a plug-in's file, or a subclass of `rumorlab.Protocol`."""
    stem_end: float = UNSET
    observer: str = "curious"
    graph: Graph | None = None
    """None is the complete graph."""
    placed: tuple[int, ...] | None = None
    """The ids of the curious nodes, by default from `placement`. On the complete graph they are 0 to f-1."""
    sync: bool = False
    stop: str = "global"
    budget: int | None = None
    """The most messages that one node sends."""
    loss: float = 0.0
    retries: bool = True
    crash: int = 0
    """How many honest nodes stop once the share `crash_at` of all nodes is informed."""
    crash_at: float = 0.0
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Values for the protocol's parameters, by name."""
    latency: str = "0"
    """Each link's seconds: `fixed:DELAY`, `normal:MEAN:SD`, `regions` or `weights`. The seed draws them."""
    latency_seed: int = 0
    self_sends: bool = True
    """On a graph, False makes a node draw its target among its neighbours alone."""
    placement: str = "random"
    """On a graph: `random`, `degree` (the best connected), or a list of names."""
    graph_seed: int = 0
    """It draws the places, and a graph such as `regular:8`."""
    unreachable: int = _NOBODY
    """Honest nodes that accept no link: a count, or a share of all nodes."""
    connect_all: bool | None = None
    """Each curious node opens a link to every reachable honest node. `graph` then holds those links too."""
    graphs: int = 1
    """A measure shares its runs among so many `draws`."""
    epochs: int = 1
    """A trial's rumors are shared among so many. Nodes choose their secret routes anew in each."""
    rate: float | None = None
    """Wake-ups a second. It turns the times of a protocol in periods into seconds."""
    swallow: bool = False
    """Curious nodes pass nothing on."""
    known_routes: bool = False
    """The adversary is granted the secret routes: all trials have one epoch, which `graph_seed` draws."""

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
        self._set(**{name: plain(value) for name, value in vars(self).items()})
        if self.placed is not None:
            self._set(placed=tuple(listed(self.placed, "placed")))
        self._set(given=dict(vars(self)))
        observer = observer_named(self.observer)
        self._settle_network(observer.holds_nodes)
        check_range("loss", self.loss)
        if self.loss == 1:
            raise SettingError("loss", "expected less than 1: no message would ever arrive")
        latency = Latency.parse(self.latency, self.latency_seed)
        protocol = self._settle_protocol()
        if self.rate is not None:
            check_range("rate", self.rate, *RATES)
        rate = self.rate if protocol.kind.unit == "periods" else None
        shape = (self.nodes, self.curious, self.graph, self.placed)
        settings = Settings(
            Network(*shape, latency, self.sync, self.self_sends, rate),
            protocol,
            Faults(self.loss, self.retries, self.crash, self.crash_at, bool(self.swallow)),
            observer,
            Stop(self.stop, self.budget),
            self.epochs,
            seed_of("epoch", self.graph_seed, 1) if self.known_routes or observer.knows_routes else None,
        )
        self._set(settings=settings, _warned=frozenset())
        # A sweep or a comparison may still give the other settings a use, or change the default protocol.
        if protocol.name != Muting.name and is_users_call(2):
            unused = unused_in([use_of(self)])
            unused = {name: case for name, case in unused.items() if name in _OF_THE_PROTOCOL}
            self._set(_warned=frozenset(unused))
            warn_of(unused)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), tuple(vars(self).values()), self.given)

    def _settle_network(self, holds_nodes: bool) -> None:
        check_count("graph_seed", self.graph_seed, 0, 2**64 - 1)
        check_count("graphs", self.graphs, 1, MAX_GRAPHS)
        for name in ("sync", "retries", "self_sends", "swallow", "known_routes", "connect_all"):
            value = getattr(self, name)
            if not (isinstance(value, int) or (value is None and name == "connect_all")):
                raise SettingError(name, f"expected True or False, got {repr(value)[:40]}")
        graph, nodes = self._settle_graph()
        curious, placed = int(count_of(self.curious, nodes, "curious")), self.placed
        if graph and holds_nodes:
            self._set(placement=flexible.settle_placement(graph, self.placement))
            placed = flexible.settle_places(graph, curious, placed, self.placement, self.graph_seed)
            if isinstance(self.curious, _Nobody):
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
        self.given["graph"] = flexible.to_keep(self.given["graph"], graph)

    def _settle_graph(self) -> tuple[Graph | None, int]:
        """Without the links of `connect_all`, which depend on the places."""
        spec: Any = self.graph
        if not isinstance(self.unreachable, int) or self.unreachable:
            places = self.placement if self.placed is None else self.placed
            spec = flexible.draw_with_unreachable(spec, self.nodes, self.graph_seed, self.unreachable, places)
        graph, nodes = flexible.settle_graph(spec, self.nodes, self.graph_seed)
        if graph and graph.without_spies and self.connect_all is not None:
            graph = graph.without_spies
        return graph, nodes

    def _settle_spies(self) -> None:
        count = count_of(self.unreachable, self.nodes, "unreachable")
        if self.graph is None:
            if count or self.connect_all:
                name = "unreachable" if count else "connect_all"
                raise SettingError(name, "needs a graph such as outbound:8: the complete one has all links")
            self._set(unreachable=0, connect_all=False)
            return
        if self.connect_all and self.placed is None:
            raise SettingError("connect_all", "does not apply: the eavesdropper holds no nodes")
        asked = None if isinstance(count, _Nobody) else count
        graph = flexible.settle_spies(
            self.graph, self.placed or (), asked, bool(self.connect_all), self.graph_seed
        )
        # A graph that came with some spies' links keeps them, as any others.
        connects = self.connect_all if graph.without_spies else False
        self._set(graph=graph, unreachable=len(graph.unreachable), connect_all=connects)

    def _settle_protocol(self) -> ProtocolSettings:
        """Afterwards a shorthand's value is in its own field alone, so `replace` can change it there."""
        if not isinstance(self.parameters, Mapping):
            raise SettingError("parameters", 'expected a dictionary, such as {"s": 0.5}')
        kind = registry.load(self.protocol)
        given = {name: plain(value) for name, value in self.parameters.items()}
        own = [name for name in SHORTHANDS if name in kind.outline.parameters]
        for name in SHORTHANDS:
            value = getattr(self, name)
            if name not in own or not isinstance(value, int | float | str):
                check_range(name, value)
            if name in own and not isinstance(value, _Unset) and given.setdefault(name, value) != value:
                raise SettingError(name, "is also among the parameters, with another value")
        protocol = ProtocolSettings.of(kind, given)
        values = protocol.parameters
        for name in own:
            if isinstance(getattr(self, name), _Unset):
                self._set(**{name: values[name] if name in given else _Unset(values[name])})
        self._set(parameters={name: values[name] for name in given if name not in own})
        return protocol

    def vary(self, **changes: Any) -> Scenario:
        """Another one, as if it had been given these arguments: shares are counted and places drawn anew."""
        from gossip_model.topology.families import is_built_in, is_family

        for name in changes.keys() - self.given.keys():
            raise SettingError(name, f"is no setting of a Scenario, which has {', '.join(self.given)}")
        kept = {name: value for name, value in self.given["parameters"].items() if name not in changes}
        arguments: dict[str, Any] = self.given | {"parameters": kept} | changes
        graph = arguments["graph"]
        if "graph_seed" in changes and arguments["placed"] is not None and not is_family(graph):
            cause = "the graph is fixed, and so are the places: by `placed`, or by dataclasses.replace"
            raise SettingError("graph_seed", f"would change nothing, since {cause}")
        if arguments["nodes"] is None and (graph is None or is_built_in(graph)):
            arguments["nodes"] = self.nodes
        varied = type(self)(**arguments)
        varied._set(_warned=self._warned - changes.keys())
        return varied

    def draws(self) -> Sequence[Scenario]:
        """`graphs` scenarios, each with a graph, places and latencies of its own; first, this one's."""
        return Draws(self) if self.graphs > 1 else [self]

    @property
    def is_unwatched_by_default(self) -> bool:
        return self.curious == 0 and isinstance(self.given["curious"], _Nobody)

    def check_source(self, node: int, setting: str = "source") -> None:
        self.settings.check_source(node, setting)

    @property
    def curious_nodes(self) -> Sequence[int]:
        return self.settings.curious_nodes

    @property
    def honest(self) -> int:
        return self.settings.honest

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


def use_of(scenario: Scenario, task: Task = "any", rumors: Any = MAX_RUMORS) -> Use:
    given = {
        each.name: value
        for each in fields(scenario)
        if not isinstance(value := scenario.given[each.name], _Unset | _Nobody)
        and (each.name in SHORTHANDS or value not in (each.default, (), {}))
    }
    return Use(scenario.settings, given | given_parameters(scenario.settings.protocol), task, rumors)


def _restore(kind: type[Scenario], values: tuple[Any, ...], given: dict[str, Any]) -> Scenario:
    scenario = kind(*values)
    scenario.given.update(given)
    return scenario


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        example = 'Scenario(200, curious="10%") or Scenario(graph=…)'
        raise SettingError(
            "scenario", f"expected a Scenario, such as {example}, got {type(scenario).__name__}"
        )
