"""Every setting, declared once: its type, range, default and help, where it applies, and who knows it.

The commands' options, the API's fields, a sweep's axes, a result's columns, the keys that decide what may be
pooled or resumed, and docs/settings.md all follow from these declarations. So does the test that takes each
setting through all of those. CONTRIBUTING.md says how to add one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal

from gossip_model.checks import MAX_RUMORS, check_choice, check_count, check_range
from gossip_model.networks import NETWORKS
from gossip_model.observers import OBSERVERS, share_known
from node.protocols.kit import registry
from node.protocols.kit.budget import DEFAULT_MISS
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph

Live = Literal["cluster", "rumor", "fault"]

DEFAULT_NODES = 200
MAX_GRAPHS = 10_000
MAX_SPY_LINKS = 10_000
VARIANT, NETWORK, STOPPING, FAULTS = "Protocol and graph", "Deployed networks", "Stopping", "Faults"


@dataclass(frozen=True)
class Setting:
    help: str
    example: Any
    """A value other than the default."""
    beside: Mapping[str, Any] = field(default_factory=dict)
    """What else must be set for the example to have an effect."""
    group: str | None = None
    """Its panel in `--help`, and its section in the reference."""
    range: tuple[float, float] | None = None
    choices: Collection[str] | None = None
    takes_share: bool = False
    live: Live | None = None
    """Where a live network takes it: when the cluster starts, in a request, or in the request's `faults`."""
    simulated: bool = True
    known: bool | Literal["by its outcome"] = True
    """To the adversary. It knows the links that `connect_all` has added, for example, and not the setting."""
    idle: Sequence[tuple[Callable[[Any], object], str]] = ()
    """Where it has no effect, as a test of an `unused.Use`, and the end of the warning that says so."""
    converted: bool = False
    """Live code turns it into something else, as a graph's name into edges. It passes on all the others."""
    flags: tuple[str, ...] | None = None
    """By default its name, as in `--crash-at`. With none, only Python has it."""
    swept: bool = True
    """Whether the modelling commands take a list of it. They never do of a switch."""

    name: str = ""
    kind: type = str
    default: Any = None
    """These three come from its field."""

    def check(self, value: Any) -> None:
        if value is None and self.default is None:
            return
        if self.kind is bool and not isinstance(value, int):
            raise SettingError(self.name, f"expected True or False, got {repr(value)[:40]}")
        if self.choices is not None:
            check_choice(self.name, value, self.choices)
        elif self.range and self.kind is int:
            check_count(self.name, value, int(self.range[0]), int(self.range[1]))
        elif self.range:
            check_range(self.name, value, *self.range)


def _setting(default: Any, help: str, **more: Any) -> Any:
    declared = {Setting: Setting(help, **more)}
    if default == {}:
        return field(default_factory=dict, hash=False, metadata=declared)
    return field(default=default, metadata=declared)


class Unset(float):
    """The value of a shorthand that was not given. It gives way to a protocol's own default."""


class Nobody(int):
    """A number of nodes that was not given. It gives way to a list of places, or to a graph's own."""


UNSET: float = Unset(0.1)
_NO_SPIES = (lambda use: not use.settings.curious, "where no node is curious")
_NO_ROUTES = "on {protocol}, which has no epochs or secret routes"
_OUTBOUND, _STEMS = {"graph": "outbound:2"}, {"protocol": "bip156", "graph": "outbound:2"}


@dataclass(frozen=True)
class Declared:
    """The fields of a Scenario. Programs give them in this order, so a new one comes last."""

    nodes: int = _setting(
        None,
        "Number of nodes, n. A graph's file brings its own.",
        example=14,
        live="cluster",
        converted=True,
        flags=("--nodes", "-n"),
    )
    curious: int = _setting(
        Nobody(0),
        "Curious nodes, f: a count (20) or a share (0.1, 10%).",
        example="25%",
        takes_share=True,
        live="cluster",
        converted=True,
    )
    s: float = _setting(
        UNSET,
        "Chance that a node stays active after it sends, 0 to 1.",
        example=0.5,
        live="rumor",
        converted=True,
        flags=("-s", "--s"),
        idle=[(lambda use: use.task == "plan", "on a plan, which chooses s")],
    )
    protocol: registry.Spec = _setting(
        "muting",
        "A name from `rumorlab protocols`, or a plug-in's .py file.",
        group=VARIANT,
        example="dandelion",
        live="rumor",
        converted=True,
    )
    stem_end: float = _setting(
        UNSET,
        "Dandelion's chance to end the stem. It is short for --set stem_end=VALUE.",
        group=VARIANT,
        example=0.5,
        beside={"protocol": "dandelion"},
        live="rumor",
        converted=True,
    )
    observer: str = _setting(
        "curious",
        "What the adversary sees.",
        group=VARIANT,
        example="timestamps",
        choices=OBSERVERS,
        live="rumor",
        idle=[
            (lambda use: use.task == "spread" and use.settings.observer.holds_nodes, "on how a rumor spreads")
        ],
    )
    graph: Graph | None = _setting(
        None,
        "complete, ring, regular:D, scale-free:M, outbound:K, or a file.",
        group=VARIANT,
        example="regular:4",
        live="cluster",
        converted=True,
    )
    placed: tuple[int, ...] | None = _setting(
        None,
        "The ids of a graph's curious nodes, in place of `placement`.",
        group=VARIANT,
        example=(3, 7),
        beside={"graph": "ring", "curious": 2},
        live="cluster",
        known="by its outcome",
        converted=True,
        flags=(),
        idle=[(lambda use: not use.settings.observer.holds_nodes, "on the eavesdropper, who holds no nodes")],
    )
    sync: bool = _setting(False, "In each round, every active node sends once.", group=VARIANT, example=True)
    stop: str = _setting(
        "global",
        "global: end once all are informed. budget: end once no node may send.",
        group=STOPPING,
        example="budget",
        beside={"budget": 30},
        choices=("global", "budget"),
        live="rumor",
        known="by its outcome",
        swept=False,
    )
    budget: int | None = _setting(
        None,
        "The most messages with the rumor that one node sends.",
        group=STOPPING,
        example=2,
        range=(1, 10**6),
        live="rumor",
        converted=True,
    )
    loss: float = _setting(
        0.0,
        "Chance that a message is lost. Self-sends never are.",
        group=FAULTS,
        example=0.3,
        beside={"retries": False},
        range=(0, 1),
        live="fault",
        idle=[
            (
                lambda use: use.task != "live" and use.settings.faults.retries,
                "on a simulation with retries, which take no time; turn them off",
            )
        ],
    )
    retries: bool = _setting(
        True,
        "Send a lost message again, and replace a crashed target.",
        group=FAULTS,
        example=False,
        beside={"loss": 0.3},
        live="fault",
        idle=[
            (
                lambda use: use.loses_nothing,
                "unless a message is lost, or a target that was drawn has crashed",
            )
        ],
    )
    crash: int = _setting(
        0,
        "Honest nodes that crash, never the source: a count (5) or a share of them (20%).",
        group=FAULTS,
        example=3,
        takes_share=True,
        live="fault",
        idle=[(lambda use: use.rounds_to_none("crash", use.settings.faults.crash), "as a share of no node")],
    )
    crash_at: float = _setting(
        0.0,
        "They crash once this share of all nodes is informed.",
        group=FAULTS,
        example=0.5,
        beside={"crash": 3},
        range=(0, 1),
        live="fault",
        swept=False,
        idle=[(lambda use: not use.settings.faults.crash, "where no node crashes")],
    )
    parameters: Mapping[str, Any] = _setting(
        {},
        "Values for the protocol's parameters, by name.",
        group=VARIANT,
        example={"delay": 3},
        beside={"protocol": "diffusion"},
        live="rumor",
        converted=True,
        flags=("--set",),
    )
    latency: str = _setting(
        "0",
        "Each link's seconds: fixed:DELAY, normal:MEAN:SD, regions, or the weights of a graph's file.",
        group=NETWORK,
        example="fixed:0.02",
        live="cluster",
    )
    latency_seed: int = _setting(
        0,
        "It draws the latencies. The commands take it from --seed.",
        group=NETWORK,
        example=1,
        beside={"latency": "normal:0.02:0.01"},
        live="cluster",
        converted=True,
        flags=(),
        idle=[(lambda use: not use.settings.network.draws_latency, "where no latency is drawn")],
    )
    self_sends: bool = _setting(
        True,
        "A node may draw itself as a target, as in the paper. On a graph it can be turned off.",
        group=VARIANT,
        example=False,
        beside={"graph": "ring"},
        idle=[
            (
                lambda use: not use.draws("ANY_NODE"),
                "on {protocol}, in which no node can draw itself as a target",
            )
        ],
    )
    placement: str = _setting(
        "random",
        "Curious nodes on a graph: random, degree (the best connected), or a list of names such as 3,17.",
        group=VARIANT,
        example="degree",
        beside=_OUTBOUND,
        live="cluster",
        known="by its outcome",
        converted=True,
        swept=False,
        idle=[_NO_SPIES],
    )
    graph_seed: int = _setting(
        0,
        "It draws the places, and a graph such as regular:8. The commands take it from --seed.",
        group=VARIANT,
        example=1,
        beside=_OUTBOUND,
        range=(0, 2**64 - 1),
        live="cluster",
        converted=True,
        flags=(),
        idle=[
            (
                lambda use: not (use.settings.graph or use.settings.known_routes),
                "on the complete graph, where nothing is drawn",
            )
        ],
    )
    unreachable: int = _setting(
        Nobody(0),
        "Honest nodes that accept no link: a count, or a share of all nodes.",
        group=NETWORK,
        example=2,
        beside=_OUTBOUND,
        takes_share=True,
        live="cluster",
        known="by its outcome",
        converted=True,
        idle=[
            (
                lambda use: use.rounds_to_none(
                    "unreachable", len(getattr(use.settings.graph, "unreachable", ()))
                ),
                "as a share of no node",
            )
        ],
    )
    connect_all: bool | None = _setting(
        None,
        "Each curious node also opens a link to every reachable honest node.",
        group=NETWORK,
        example=True,
        beside=_OUTBOUND,
        live="cluster",
        known="by its outcome",
        idle=[(lambda use: use.given["connect_all"] and not use.settings.curious, _NO_SPIES[1])],
    )
    graphs: int = _setting(
        1,
        "Share the runs among so many draws of graph, placement and latencies.",
        group=NETWORK,
        example=2,
        beside=_OUTBOUND,
        range=(1, MAX_GRAPHS),
        known="by its outcome",
        swept=False,
    )
    epochs: int = _setting(
        1,
        "Share a trial's rumors among so many epochs. Nodes choose their secret routes anew in each.",
        group=NETWORK,
        example=2,
        beside=_STEMS,
        range=(1, MAX_RUMORS),
        live="rumor",
        idle=[
            (lambda use: not use.settings.protocol.kind.outline.has_lasting_state, _NO_ROUTES),
            (lambda use: use.settings.epochs > use.rumors, "beyond the rumors of a trial, here {rumors}"),
        ],
    )
    rate: float | None = _setting(
        None,
        "Wake-ups a second. A simulated protocol in periods then counts seconds. Live, a protocol in seconds "
        "runs so many times as fast as real time.",
        group=NETWORK,
        example=20.0,
        beside={"latency": "fixed:0.02"},
        range=(1e-6, 1e9),
        live="rumor",
        converted=True,
        idle=[
            (
                lambda use: use.task != "live" and use.settings.protocol.kind.unit == "seconds",
                "on a simulation of {protocol}, which counts seconds already",
            ),
            (
                lambda use: (
                    use.task in ("leak", "plan")
                    and not (use.settings.network.latency or use.settings.faults.jitter)
                ),
                "on the leak where links have no latency",
            ),
        ],
    )
    swallow: bool = _setting(
        False,
        "Curious nodes report what they get, and pass nothing on.",
        group=FAULTS,
        example=True,
        live="fault",
        idle=[_NO_SPIES],
    )
    known_routes: bool = _setting(
        False,
        "Grant the adversary the secret routes. All trials then have one epoch.",
        group=NETWORK,
        example=True,
        beside=_STEMS,
        idle=[(lambda use: not use.settings.protocol.kind.has_epochs, _NO_ROUTES)],
    )
    knows: str | float = _setting(
        "all",
        "The links, with their latencies, that the adversary knows: all, own-links, or its own and a share "
        "of the others (0.3, 30%).",
        group=NETWORK,
        example="own-links",
        beside=_OUTBOUND,
        live="cluster",
        idle=[
            (
                lambda use: not use.settings.graph and share_known(use.given["knows"]) < 1,
                "on the complete graph with no drawn latency, where there is nothing to know",
            ),
            (lambda use: use.task == "spread", "on how a rumor spreads"),
        ],
    )
    jitter: float = _setting(
        0.0,
        "Each message is late by a further 0 to so many seconds, drawn uniformly.",
        group=FAULTS,
        example=0.02,
        range=(0, 10),
        live="fault",
    )
    spy_outbound: int | None = _setting(
        None,
        "Links that each curious node opens on outbound:K, in place of K. With 0 it only accepts links.",
        group=NETWORK,
        example=4,
        beside=_OUTBOUND,
        range=(0, MAX_SPY_LINKS),
        live="cluster",
        known="by its outcome",
        idle=[_NO_SPIES],
    )
    spy_links: int = _setting(
        0,
        "Further links that the curious nodes together open to each reachable honest node.",
        group=NETWORK,
        example=3,
        beside=_OUTBOUND,
        range=(0, MAX_SPY_LINKS),
        live="cluster",
        known="by its outcome",
        idle=[_NO_SPIES],
    )
    spies_graft: bool = _setting(
        False,
        "Curious nodes ask to join the mesh of each honest peer, which accepts up to its own limit.",
        group=NETWORK,
        example=True,
        beside={"protocol": "gossipsub", "graph": "outbound:5"},
        live="cluster",
        idle=[_NO_SPIES, (lambda use: not use.settings.has_mesh, "on {protocol}, which has no mesh")],
    )
    network: str | None = _setting(
        None,
        "bitcoin, monero or ethereum: that network's protocol, graph, unreachable share, latency, jitter, "
        "observer and knowledge, for those that are not given.",
        group=NETWORK,
        example="ethereum",
        choices=NETWORKS,
        live="cluster",
        known="by its outcome",
        idle=[(lambda use: not use.from_network, "where each of its settings is given too")],
    )


@dataclass(frozen=True)
class Further:
    """The settings that a Scenario does not hold."""

    miss: float = _setting(
        DEFAULT_MISS,
        "With stop=budget, the accepted chance of missing a node, which sets the budget.",
        group=STOPPING,
        example=0.3,
        beside={"stop": "budget"},
        range=(1e-15, 1),
        live="rumor",
        known="by its outcome",
        converted=True,
        swept=False,
        idle=[
            (lambda use: use.settings.stop.rule != "budget", "without stop=budget"),
            (lambda use: "budget" in use.given, "beside a budget, which it would otherwise set"),
        ],
    )
    delay: float = _setting(
        0.0,
        "Seconds that each message is held back.",
        group=FAULTS,
        example=0.02,
        range=(0, 10),
        live="fault",
        simulated=False,
        known=False,
    )


SETTINGS: dict[str, Setting] = {
    each.name: replace(
        each.metadata[Setting],
        name=each.name,
        kind={"int": int, "float": float, "bool": bool}.get(str(each.type).partition(" ")[0], str),
        default={} if each.default is MISSING else each.default,
    )
    for each in (*fields(Declared), *fields(Further))
}
IN_A_SCENARIO = tuple(each.name for each in fields(Declared))
NOT_OF_A_TABLE = ("graphs", "epochs", "known_routes")
"""Observations in a table are of one network, are judged rumor by rumor, and no seed gives their routes."""


def flag_of(name: str) -> str | None:
    """What a user types to change a setting, or any other option. None if only Python has it."""
    setting = SETTINGS.get(name)
    if setting and setting.flags is not None:
        return next(iter(setting.flags), None)
    return f"--{'no-' * bool(setting and setting.default is True)}{name.replace('_', '-')}"


def taken_by(*places: Live) -> list[str]:
    """The settings that a live network takes in those places."""
    return [name for name, each in SETTINGS.items() if each.live in places]


def carried(*places: Live) -> list[str]:
    """Those of them that it passes on as they are: to the plan, the roster, the collector and the result."""
    return [name for name in taken_by(*places) if not SETTINGS[name].converted]


def not_at_default(values: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """A switch that is off is at its default, also where that is None."""
    return [
        name
        for name in names
        if values[name] not in (None, SETTINGS[name].default)
        and not (SETTINGS[name].kind is bool and not values[name] and not SETTINGS[name].default)
    ]
