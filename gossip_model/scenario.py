"""Everything that defines a simulated network. Protocol, observer and topology are independent choices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gossip_model.checks import check_choice, check_count, check_network, check_range
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from gossip_model.topology import Graph

PROTOCOLS = ("muting", "delayed-start", "dandelion", "pull", "push-pull")
OBSERVERS = ("curious", "eavesdropper", "timing", "outgoing")
STOPS = ("global", "budget")
DEFAULT_STEM_END = 0.1
MAX_BUDGET = 10**6


@dataclass(frozen=True)
class Scenario:
    """A network and who watches it. It checks itself, so a Scenario that exists is a valid one."""

    nodes: int
    curious: int = 0
    """f. An eavesdropper holds no nodes, and sees each message with probability f/n."""
    s: float = 0.1
    protocol: str = "muting"
    stem_end: float = DEFAULT_STEM_END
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

    def __post_init__(self) -> None:
        check_network(self.nodes, self.curious, self.s)
        check_choice("protocol", self.protocol, PROTOCOLS)
        check_choice("observer", self.observer, OBSERVERS)
        check_choice("stop", self.stop, STOPS)
        check_range("stem_end", self.stem_end)
        check_range("loss", self.loss)
        check_range("crash_at", self.crash_at)
        check_count("crash", self.crash, 0, self.honest - 1, "honest nodes other than the source")
        if self.budget is not None:
            check_count("budget", self.budget, 1, MAX_BUDGET)
        elif self.stop == "budget":
            raise SettingError("budget", "stop=budget needs the number of messages that a node may send")
        if self.loss == 1:
            raise SettingError("loss", "expected less than 1: no message would ever arrive")
        if self.sync and self.pulls:
            raise SettingError("sync", f"{self.protocol} has no synchronous version here")
        self._check_topology()

    def _check_topology(self) -> None:
        if self.graph is None:
            if self.placed is not None:
                raise SettingError("placement", "needs a graph: on the complete graph all places are alike")
            return
        if self.graph.nodes != self.nodes:
            raise SettingError("nodes", f"the graph has {self.graph.nodes:,} nodes, not {self.nodes:,}")
        placed = self.placed or ()
        distinct = {node for node in placed if 0 <= node < self.nodes}
        if self.observer != "eavesdropper" and not len(placed) == len(distinct) == self.curious:
            raise SettingError("placement", f"expected {self.curious:,} distinct nodes of the graph")

    def check_source(self, node: int, setting: str = "source") -> None:
        check_count(setting, node, 0, self.nodes - 1)
        if node in self.curious_nodes:
            which = "" if self.graph else f" (nodes 0 to {self.curious - 1:,} are)"
            name = self.graph.names[node][:40] if self.graph else str(node)
            raise SettingError(setting, f"expected an honest node, and {name!r} is curious{which}")

    @property
    def curious_nodes(self) -> Sequence[int]:
        if self.observer == "eavesdropper":
            return ()
        return range(self.curious) if self.graph is None else self.placed or ()

    @property
    def honest(self) -> int:
        return self.nodes if self.observer == "eavesdropper" else self.nodes - self.curious

    @property
    def pulls(self) -> bool:
        return self.protocol in ("pull", "push-pull")

    @property
    def uses_s(self) -> bool:
        return self.protocol not in ("delayed-start", "dandelion")

    @property
    def faultless(self) -> bool:
        """Retries take no time in the model, so loss with retries changes nothing."""
        return self.crash == 0 and (self.loss == 0 or self.retries)

    @property
    def is_algorithm_1(self) -> bool:
        """Whether the rumor spreads as in the paper, in its asynchronous or its synchronous version."""
        return self.protocol == "muting" and self.graph is None and self.budget is None and self.faultless
