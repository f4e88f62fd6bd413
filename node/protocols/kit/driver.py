"""Calls one node's handlers in Python, for the live node and for the simulator. There is no I/O here."""

import operator
from collections.abc import Callable, Container, Sequence
from copy import deepcopy
from typing import Any, NamedTuple, NoReturn

from node.protocols.kit.base import PLAIN, Action
from node.protocols.kit.declarations import Value
from node.protocols.kit.settings import ProtocolSettings
from service_kit.errors import BrokenRule
from service_kit.watchdog import Stuck

# What can happen to a node. From 0 on, it is the timer with that number.
START, RECEIVE, WAKE = -3, -2, -1


class Links(NamedTuple):
    me: int
    peers: Sequence[int]
    reaches: Container[int]
    """The peers again, with a quick `in`. It may hold `me`."""
    inbound: int = 0
    """So many at the end of `peers` opened their link to this node."""


class Epoch(NamedTuple):
    """A node's secrets, which hold for all rumors of an epoch."""

    key: int
    """Below `KEY_LIMIT`."""
    route: Sequence[int] = ()


NO_EPOCH = Epoch(0)


class Driver:
    """One node's part in one rumor. `lasting` is where that node keeps its state from rumor to rumor."""

    def __init__(
        self,
        protocol: ProtocolSettings,
        links: Links,
        random: Callable[[], float],
        lasting: dict[str, Any],
        epoch: Epoch = NO_EPOCH,
    ) -> None:
        self._protocol = protocol
        self._outline = protocol.kind.outline
        self._is_new = True
        self._is_sated = False
        self.informed = False
        self.active = False
        self._node = node = protocol.blank()
        node.id, node.peers, node._reaches, inbound = links
        outbound = len(node.peers) - inbound
        node.outbound, node.inbound = node.peers[:outbound], node.peers[outbound:]
        node._epoch_key, node.route = epoch
        node._lasting, vars(node)["random"] = lasting, random
        for name, state in self._outline.states.items():
            if not (state.lasting or isinstance(state.initial, Value)):
                setattr(node, name, deepcopy(state.initial))

    def handle(self, event: int, now: float, sender: int = -1, mark: int = PLAIN) -> list[Action]:
        """What the handler asks for. Raises PluginError if it fails, or breaks a rule."""
        node = self._node
        if event == RECEIVE and node.spreads_once:
            if self._is_sated and self._outline.is_repeat(mark):
                return []
            self._is_sated |= mark == PLAIN
        node.now, node.informed, node.active, node._actions = now, self.informed, self.active, []
        if event == START or (event == RECEIVE and self._outline.marks[mark].carries_rumor):
            self.informed = True
        node._holds_rumor = self.informed
        try:
            if self._is_new:
                self._is_new = False
                self._protocol.kind.__init__(node)
            if event == RECEIVE:
                node.receive(sender, mark)
            elif event == WAKE:
                node.wake()
            elif event == START:
                node.start()
            else:
                self._outline.timers[event](node)
            self.active = bool(node.active)
        except (Exception, SystemExit, Stuck) as error:
            raise self._protocol.failure(error) from error
        return node._actions


def stem_relays(protocol: ProtocolSettings, links: Links, epoch: Epoch) -> Callable[[int], int]:
    """One node's hint `stem_relay`, which the protocol must have. A call raises PluginError if it fails."""

    def refuse_draw() -> NoReturn:
        raise BrokenRule("its `stem_relay` draws at random, and may depend only on lots, links and the route")

    node = Driver(protocol, links, refuse_draw, {}, epoch)._node

    def relay_for(sender: int) -> int:
        try:
            protocol.kind.__init__(node)
            declared = node.analysis_hints().stem_relay
            relay = declared(sender) if declared else node.id
            if relay != node.id and relay not in links.reaches and relay not in epoch.route:
                raise BrokenRule(f"its `stem_relay` gave {repr(relay)[:40]}, which is not a peer of the node")
            return operator.index(relay)
        except (Exception, SystemExit) as error:
            raise protocol.failure(error) from error

    return relay_for
