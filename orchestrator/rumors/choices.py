"""The settings that a request stands for, on a given roster."""

from collections.abc import Mapping
from typing import Any

from gossip_model import settings as model
from gossip_model.amount import Amount
from gossip_model.declared import carried
from gossip_model.forms import values_of
from gossip_model.observers import OBSERVERS
from gossip_model.unused import Unused, Use, given_parameters, unused_in
from node import limits
from node.protocols.kit import registry
from node.protocols.kit.budget import DEFAULT_MISS, backstop_budget
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings
from orchestrator.cluster.roster import Roster
from orchestrator.pacing.pace import Pace
from orchestrator.rumors.request import RumorRequest, asked_parameters
from service_kit.errors import SettingError

IN_A_SERIES = "differs from the first rumor of the series; leave it out"


def choose_protocol(
    name: str | None,
    parameters: Mapping[str, object],
    shorthands: Mapping[str, object],
    usual: ProtocolSettings,
) -> ProtocolSettings:
    """What is not asked for is as in `usual`, or for another protocol at its default."""
    kind = usual.kind if name is None else registry.find(name)
    inherited = usual.parameters if kind is usual.kind else {}
    return ProtocolSettings.of(kind, {**inherited, **asked_parameters(kind, parameters, shorthands)})


def check_same_protocol(request: RumorRequest, first: ProtocolSettings) -> None:
    if request.protocol not in (None, first.name):
        raise SettingError("protocol", IN_A_SERIES)
    for name, value in choose_protocol(None, request.parameters, vars(request), first).parameters.items():
        if value != first.parameters[name]:
            raise SettingError(
                *((name, IN_A_SERIES) if name in SHORTHANDS else ("parameters", f"{name} {IN_A_SERIES}"))
            )


def settings_of(
    request: RumorRequest, protocol: ProtocolSettings, roster: Roster, chosen: Mapping[str, Any]
) -> model.Settings:
    """What chooses the attack and the budget. `chosen` has the rumor's settings, with their defaults."""
    nodes, faults = roster.vertices or len(roster.instances), request.faults
    graph, placed = roster.graph, tuple(roster.curious) if roster.graph else None
    crash, others = Amount.parse(faults.crash, "crash").of(len(roster.honest)), len(roster.honest) - 1
    if crash > others:
        raise SettingError("crash", f"at most the {others} honest nodes beside the source, got {crash}")
    budget = request.budget
    if budget is None and request.stop == "budget":
        budget = model.derive_budget(protocol, nodes, graph is not None, request.miss)
    values = {**values_of(roster, carried("cluster")), **chosen, **vars(faults), "crash": crash}
    values |= {"nodes": nodes, "curious": len(roster.curious), "graph": graph, "placed": placed}
    return model.Settings(
        model.part_of(model.Network, values | {"latency": roster.link_latency}),
        protocol,
        model.part_of(model.Faults, values),
        OBSERVERS[chosen["observer"]],
        model.Stop(request.stop, budget),
    )


def unused_by(request: RumorRequest, settings: model.Settings) -> Unused:
    """The cluster's own parameters count as given, since its operator gave them."""
    given = request.model_dump(exclude_defaults=True)
    given |= given.pop("faults", {})
    # These are refused where they do not apply.
    given = {name: value for name, value in given.items() if name not in (*SHORTHANDS, "epochs")}
    return unused_in([Use(settings, given | given_parameters(settings.protocol), "live")])


def budget_of(settings: model.Settings, alive: int) -> int:
    """A live rumor always has one, so that it ends even when the orchestrator is gone."""
    if settings.stop.budget:
        return min(limits.MAX_BUDGET, settings.stop.budget)
    backstop = backstop_budget(alive)
    if settings.graph:
        # A walk may visit a node n times as often on another graph, as on a ring, before it has covered it.
        backstop *= alive
    elif settings.protocol.kind.spreads_once or settings.protocol.budget_for(alive, DEFAULT_MISS) is None:
        backstop += 4 * alive  # it may send to all peers, and more than once
    return min(limits.MAX_BUDGET, backstop)


def default_rate(protocol: ProtocolSettings, alive: int, pace: Pace, has_latency: bool) -> float:
    """A protocol whose times are seconds runs in real time.

    With a latency the rate shapes the process, so it is the simulator's, and does not follow the machine.
    """
    if protocol.kind.unit == "seconds" or has_latency:
        return 1.0
    return pace.rate(alive, protocol.peak_traffic())
