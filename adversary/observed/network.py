"""The network in which a table's rumors were observed: a Scenario, and the node that each name stands for.

The receivers are curious, and `placement` may name more. The truth plays no part here.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from adversary.observed.tables import Codes, Names, Observed
from gossip_model.checks import check_count, count_of, listed
from gossip_model.declared import Nobody
from gossip_model.networks import defaults_of
from gossip_model.observers import LIVE_OBSERVERS, OBSERVERS
from gossip_model.preparation import with_current_plugin
from gossip_model.scenario import Scenario
from gossip_model.simulator.trials import MAX_TRACKED_NODES
from gossip_model.topology.families import is_generated
from gossip_model.topology.loading import load_graph
from gossip_model.topology.node_names import split_names
from gossip_model.topology.placement import RULES
from service_kit.errors import SettingError

_ENDS = ("receiver", "sender")


@dataclass(frozen=True)
class Located:
    scenario: Scenario
    nodes: Names
    is_closed: bool
    """Every node has a name, so any other name is a mistake."""
    receivers: Codes
    senders: Codes
    """These two have a node for each row."""
    spelling: Mapping[int, str]
    """Where the table writes a node's name otherwise than the graph does."""
    warnings: list[str]
    doubts: list[str]
    """Further warnings, which matter only to a model of the spreading."""

    def name_of(self, node: int) -> str:
        return self.spelling.get(node, self.nodes.names[node])


def locate(table: Observed, given: Mapping[str, Any], suspects: Iterable[str]) -> Located:
    """`given` holds the arguments of a Scenario that the user has chosen."""
    chosen = {name: value for name, value in given.items() if not isinstance(value, Nobody)}
    chosen["observer"] = _observer(table, chosen)
    placement = chosen.pop("placement", "random")
    is_rule = isinstance(placement, str) and placement in RULES
    spies = [] if is_rule else names_in(placement, "placement")
    graph = (chosen | defaults_of(chosen.get("network"), chosen)).get("graph")
    if graph is None or (isinstance(graph, str) and graph == "complete"):
        if is_rule:
            chosen["placement"] = placement  # for the Scenario to refuse
        return _on_the_complete_graph(table, chosen, spies, suspects)
    if is_generated(graph):
        names = _numbers_below(chosen.setdefault("nodes", len(_names_seen(table, spies))))
    else:
        chosen["graph"] = loaded = load_graph(graph, chosen.get("nodes"))
        assert loaded is not None
        names = list(loaded.names)
    nodes = Names(names)
    found = _find_all(table, nodes, "the graph")
    placed = set(found["receiver"].tolist()) | set(find_nodes(nodes, spies, "placement"))
    count = _curious(chosen, len(names), len(placed))
    if "placed" in chosen or count > len(placed) or (is_rule and placement != "random"):
        chosen.update({} if "placed" in chosen else {"curious": count})
        drawn = set(Scenario(**chosen, placement=placement).curious_nodes)
        if strangers := placed - drawn:
            raise SettingError(
                "curious",
                f"{names[min(strangers)][:40]!r} receives in the table, and is not among the {len(drawn):,} "
                "curious nodes that were placed; name those that heard nothing with --placement",
            )
        placed = drawn
    _check_some_honest(len(placed), len(names))
    chosen.update(curious=len(placed), placed=tuple(sorted(placed)))
    return _located(table, Scenario(**chosen), nodes, found, True)


def names_in(nodes: Any, setting: str) -> list[str]:
    return split_names(nodes, setting) if isinstance(nodes, str) else list(map(str, listed(nodes, setting)))


def find_nodes(nodes: Names, names: Iterable[str], setting: str) -> list[int]:
    found = []
    for name in names:
        if (node := nodes.find(name)) is None:
            raise SettingError(setting, no_such_node(nodes, name, "the network"))
        found.append(node)
    return found


def no_such_node(nodes: Names, name: str, whole: str) -> str:
    like = ", ".join(repr(each[:40]) for each in nodes.names[:3])
    return f"{whole} has no node {name[:70]!r}; its names begin with {like}"


def _observer(table: Observed, chosen: Mapping[str, Any]) -> str:
    name = chosen.get("observer", "curious" if table.times is None else "timestamps")
    if name not in LIVE_OBSERVERS:
        raise SettingError("observer", f"a table holds what one of {', '.join(LIVE_OBSERVERS)} sees")
    if OBSERVERS[name].has_clock and table.times is None:
        raise SettingError("observer", f"{name} reads times, and these rumors were watched without them")
    if OBSERVERS[name].knows_start and table.times is not None and not 0 <= table.times.min() < 1e8:
        raise SettingError("observer", f"{name} needs times that count from the start of each rumor")
    return str(name)


def _curious(chosen: Mapping[str, Any], nodes: int, named: int) -> int:
    count = count_of(chosen.get("curious", named), nodes, "curious")
    if count < named:
        raise SettingError(
            "curious", f"{named:,} nodes receive in the table or are placed, and not {count:,}"
        )
    return count


def _check_some_honest(curious: int, nodes: int) -> None:
    if curious >= nodes:
        problem = "every node is a receiver, and so curious; keep only the rows that the spies received"
        raise SettingError("observations", problem)


def _numbers_below(nodes: int) -> list[str]:
    check_count("nodes", nodes, 2, MAX_TRACKED_NODES)
    return list(map(str, range(nodes)))


def _names_seen(table: Observed, others: Iterable[str]) -> list[str]:
    """In an order that the order of the rows has no part in. Only a spreadsheet writes 7 as 7.0."""
    texts = (name for end in _ENDS for name in table.columns[end].names)
    names = {re.sub(r"^(\d+)\.0+$", r"\1", name) for name in texts}
    seen = Names(list(names))
    names.update(name for name in others if seen.find(name) is None)
    return sorted(names, key=lambda name: (not name.isdecimal(), len(name) * name.isdecimal(), name))


def _on_the_complete_graph(
    table: Observed, chosen: dict[str, Any], spies: list[str], suspects: Iterable[str]
) -> Located:
    """As in the simulator, the curious nodes come first. The others keep their order, as in the collector."""
    names, is_counted = _names_seen(table, [*spies, *suspects]), chosen.get("nodes") is not None
    count = chosen["nodes"] if is_counted else len(names)
    _check_some_honest(1, 2 if is_counted else count)
    numbers = _numbers_below(count)
    if count < len(names):
        raise SettingError("nodes", f"the table and the options name {len(names):,} nodes, not {count:,}")
    is_numbered = set(names) <= set(numbers)
    names = numbers if is_numbered else names + [f"unnamed {at + 1}" for at in range(count - len(names))]
    nodes = Names(names)
    found = _find_all(table, nodes, "the network")
    curious = set(found["receiver"].tolist()) | set(find_nodes(nodes, spies, "placement"))
    _check_some_honest(len(curious), count)
    warnings = []
    if silent := _curious(chosen, count, len(curious)) - len(curious):
        unheard = set(range(count)).difference(curious, found["sender"].tolist())
        unheard.difference_update(find_nodes(nodes, suspects, "suspects"))
        if len(unheard) < silent:
            raise SettingError("curious", "name the curious nodes that heard nothing with --placement")
        curious.update(sorted(unheard)[-silent:])
        if len(unheard) > silent and is_numbered:
            warnings.append(
                f"{silent:,} curious nodes heard nothing, and were taken to be the last of the nodes that "
                "the table does not name; name them with --placement"
            )
    order = sorted(range(count), key=lambda node: node not in curious)
    places = np.argsort(order).astype(np.int32)
    chosen.update(nodes=count, curious=len(curious))
    scenario = Scenario(**chosen)
    nodes, found = Names([names[node] for node in order]), {end: places[found[end]] for end in _ENDS}
    # Where some senders were heard only once, others were probably never heard.
    is_partial = not is_counted and np.bincount(table.columns["sender"].codes).min() == 1
    doubt = (
        f"the network was taken to have only the {count:,} nodes that are named; give its size with --nodes"
    )
    return _located(
        table, scenario, nodes, found, is_counted and is_numbered, warnings, [doubt] * int(is_partial)
    )


def _find_all(table: Observed, nodes: Names, whole: str) -> dict[str, Codes]:
    """For each of the two columns, the node of each of its names."""
    found = {end: list(map(nodes.find, table.columns[end].names)) for end in _ENDS}
    for end in _ENDS:
        if None in found[end]:
            at = found[end].index(None)
            problem = no_such_node(nodes, table.columns[end].names[at], whole)
            raise table.layout.error(f"{table.place_of(end, at)}: {problem}")
    return {end: np.array(found[end], dtype=np.int32) for end in _ENDS}


def _located(
    table: Observed,
    scenario: Scenario,
    nodes: Names,
    found: Mapping[str, Codes],
    is_closed: bool,
    warnings: Iterable[str] = (),
    doubts: Iterable[str] = (),
) -> Located:
    written = zip(found["sender"].tolist(), table.columns["sender"].names, strict=True)
    spelling = {node: name for node, name in written if name.isdecimal() and name != nodes.names[node]}
    receivers, senders = (found[end][table.columns[end].codes] for end in _ENDS)
    scenario = with_current_plugin(scenario)
    return Located(scenario, nodes, is_closed, receivers, senders, spelling, list(warnings), list(doubts))
