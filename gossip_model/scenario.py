"""The settings in the flat form that the Python API takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gossip_model.checks import check_range
from gossip_model.latency import Latency
from gossip_model.settings import Faults, Network, Settings, Stop
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph


class _Unset(float):
    """The value of a shorthand that was not given. It gives way to a protocol's own default."""


UNSET: float = _Unset(0.1)


class _Composed:
    # In a slot, so that `vars(scenario)` holds the arguments and nothing else.
    __slots__ = ("settings",)
    settings: Settings


@dataclass(frozen=True)
class Scenario(_Composed):
    """A network and who watches it. It checks itself, so a Scenario that exists is a valid one."""

    nodes: int
    curious: int = 0
    """f. An eavesdropper holds no nodes, and sees each message with probability f/n."""
    s: float = UNSET
    """This and `stem_end` set the parameter of the same name, if the protocol has one."""
    protocol: registry.Spec = "muting"
    """A name, the path of a plug-in's file, or a subclass of `rumorlab.Protocol`."""
    stem_end: float = UNSET
    observer: str = "curious"
    graph: Graph | None = None
    """None is the complete graph."""
    placed: tuple[int, ...] | None = None
    """Which nodes of `graph` are curious. On the complete graph they are 0 to f-1."""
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
    """`fixed:DELAY` or `normal:MEAN:SD`, for each link. `latency_seed` draws the links' delays."""
    latency_seed: int = 0
    self_sends: bool = True
    """On a graph, False makes a node draw its target among its neighbours alone."""

    def __post_init__(self) -> None:
        if self.loss == 1:
            raise SettingError("loss", "expected less than 1: no message would ever arrive")
        latency = Latency.parse(self.latency, self.latency_seed)
        settings = Settings(
            Network(self.nodes, self.curious, self.graph, self.placed, latency, self.sync, self.self_sends),
            self._settle_protocol(),
            Faults(self.loss, self.retries, self.crash, self.crash_at),
            self.observer,
            Stop(self.stop, self.budget),
        )
        object.__setattr__(self, "settings", settings)

    def __reduce__(self) -> tuple[type[Scenario], tuple[Any, ...]]:
        return type(self), tuple(vars(self).values())

    def _settle_protocol(self) -> ProtocolSettings:
        """Afterwards a shorthand's value is in its own field alone, so `replace` can change it there."""
        kind, given = registry.load(self.protocol), dict(self.parameters)
        own = [name for name in SHORTHANDS if name in kind.outline.parameters]
        for name in SHORTHANDS:
            value = getattr(self, name)
            if name not in own:
                check_range(name, value)
            elif not isinstance(value, _Unset) and given.setdefault(name, value) != value:
                raise SettingError(name, "is also among the parameters, with another value")
        protocol = ProtocolSettings.of(kind, given)
        values = protocol.parameters
        for name in own:
            if isinstance(getattr(self, name), _Unset):
                object.__setattr__(self, name, values[name] if name in given else _Unset(values[name]))
        object.__setattr__(self, "parameters", {name: values[name] for name in given if name not in own})
        return protocol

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
