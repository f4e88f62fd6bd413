"""A roster is the network that a rumor runs on: the nodes that were alive when it started."""

import asyncio
import hashlib
from collections.abc import Callable, Iterable
from functools import cached_property

from gossip_model.topology import Graph
from node.experiment import control
from orchestrator.cluster.membership import Membership
from service_kit.schema import Schema

# Nodes remember ended rumors for as long as they hold their roster, so this bounds that memory.
RUMORS_PER_ROSTER = 256


class Roster(Schema):
    version: int
    # Each id's process, which tells a node from one that has since taken over its id or address.
    instances: dict[int, str]
    curious: list[int]
    edges: list[tuple[int, int]] | None = None
    vertices: int | None = None
    graph_name: str | None = None

    @property
    def honest(self) -> list[int]:
        return sorted(self.instances.keys() - set(self.curious))

    @cached_property
    def fingerprint(self) -> str | None:
        """The same for two graphs exactly if they join the same ids."""
        if self.edges is None:
            return None
        text = repr((self.vertices, sorted(map(sorted, self.edges))))
        return hashlib.sha256(text.encode()).hexdigest()[:16]


class Rosters:
    """Hands a new roster to the nodes when a rumor needs one, as the changes since the last."""

    def __init__(
        self,
        membership: Membership,
        collector: control.CollectorAccess,
        graph: Graph | None,
        graph_name: str | None,
        last_version: int,
        save: Callable[[Roster], None],
    ) -> None:
        self.version = last_version
        self._membership = membership
        self._collector = collector
        self.graph = graph
        self._graph_name = graph_name
        self._save = save
        self._current: Roster | None = None
        self._uses = 0
        self._urls: dict[int, str] = {}

    def draft(self) -> Roster:
        """The roster for a rumor that starts now."""
        alive = [member for member in self._membership.members() if member.alive]
        instances = {member.id: member.instance for member in alive}
        curious = [member.id for member in alive if member.curious]
        current = self._current
        unchanged = current and (current.instances, current.curious) == (instances, curious)
        if current and unchanged and self._uses < RUMORS_PER_ROSTER:
            return current
        return Roster(
            version=self.version + 1,
            instances=instances,
            curious=curious,
            edges=None if self.graph is None else self.graph.edges(),
            vertices=None if self.graph is None else self.graph.nodes,
            graph_name=self._graph_name,
        )

    async def put_in_force(self, roster: Roster, in_use: Iterable[int]) -> bool:
        """Whether every node of `roster` now holds it. If not, one was lost, and a new draft is needed."""
        if roster is self._current:
            self._uses += 1
            return True
        self._save(roster)
        previous, before = self.version, self._urls
        found = {node: self._membership.find(instance) for node, instance in roster.instances.items()}
        members = {node: member for node, member in found.items() if member}
        urls, keep = {node: member.url for node, member in members.items()}, sorted(set(in_use))
        self.version, self._urls, self._current = roster.version, urls, None
        changed = {node: url for node, url in urls.items() if before.get(node) != url}
        removed = sorted(before.keys() - urls.keys())
        answers = []
        for node, member in members.items():
            # A node carries out the orders of one connection in sequence, so it holds what it was last sent.
            up_to_date, member.roster = member.roster == previous, roster.version
            # Validating n copies of n addresses would take longer than sending them.
            order = control.SetRoster.model_construct(
                version=roster.version,
                me=node,
                base=previous if up_to_date else None,
                changed=changed if up_to_date else urls,
                removed=removed if up_to_date else [],
                neighbors=self._neighbors(node, urls),
                collector=self._collector if node in roster.curious else None,
                keep=keep,
            )
            answers.append(member.call(order))
        if all(await asyncio.gather(*answers)):
            self._current, self._uses = roster, 1
        return self._current is roster

    def _neighbors(self, node: int, urls: dict[int, str]) -> list[int] | None:
        if self.graph is None:
            return None
        return [int(other) for other in self.graph.neighbors(node) if other in urls]
