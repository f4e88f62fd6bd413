"""Turns a request into a plan: every default filled in, every choice made, or a refusal with its cause."""

import hashlib
import time
from collections.abc import Sequence
from random import Random, SystemRandom

from adversary.attacks import choose_attack
from adversary.collector.guessing import knowledge_from
from adversary.collector.schema import PriorKnowledge
from gossip_model.amount import Amount
from gossip_model.scenario import DEFAULT_STEM_END
from node import limits, wire
from node.budget import backstop_budget, send_budget
from orchestrator.cluster.roster import Roster
from orchestrator.pacing.pace import Pace
from orchestrator.rumors.request import Faults, RumorRequest, Stop
from service_kit.errors import Refusal, SettingError
from service_kit.schema import Schema


class Plan(Schema):
    """Nodes get `rumor` and the collector gets `prior`. The rest stays with the orchestrator."""

    rumor: wire.Rumor
    source: int
    suspects: list[int]
    attack: str
    stop: Stop
    series: str | None
    earlier: list[str]
    faults: Faults
    victims: list[int]
    seed: int | None
    created: float
    joining: bool

    def prior(self, roster: Roster) -> PriorKnowledge:
        return _prior(self.rumor, roster, self.suspects, self.attack, self.earlier)


def make_plan(
    request: RumorRequest, roster: Roster, series: Sequence[Plan], pace: Pace, joining: bool
) -> Plan:
    """`series` holds the plans of the earlier rumors of the request's series."""
    _check_size(roster, joining)
    if series:
        request = _continue_series(request, series)
    stream = _seeded_stream(request.seed, series)
    rumor = _make_rumor(request, roster, pace, stream)
    rng = SystemRandom() if stream is None else Random(f"{stream}/plan")
    source, suspects = _choose_source(request, roster, rng)
    earlier = [plan.rumor.id for plan in series]
    knowledge = knowledge_from(_prior(rumor, roster, suspects, "", earlier))
    return Plan(
        rumor=rumor,
        source=source,
        suspects=suspects,
        attack=choose_attack(request.attack, knowledge, series=request.series is not None),
        stop=request.stop,
        series=request.series,
        earlier=earlier,
        faults=request.faults,
        victims=_choose_victims(request.faults, roster, source, rng),
        seed=request.seed,
        created=time.time(),
        joining=joining,
    )


def _seeded_stream(seed: int | None, series: Sequence[Plan]) -> str | None:
    """An attack takes the rumors of a series for independent, so a seed that is used again draws anew."""
    if seed is None:
        return None
    repeats = sum(plan.seed == seed for plan in series)
    return f"{seed}/again {repeats}" if repeats else str(seed)


def _prior(
    rumor: wire.Rumor, roster: Roster, suspects: list[int], attack: str, earlier: list[str]
) -> PriorKnowledge:
    return PriorKnowledge(
        id=rumor.id,
        nodes=roster.vertices or len(roster.instances),
        curious=roster.curious,
        s=rumor.s,
        suspects=suspects,
        attack=attack,
        earlier=earlier,
        protocol=rumor.protocol,
        stem_end=rumor.stem_end,
        edges=roster.edges,
    )


def _check_size(roster: Roster, joining: bool) -> None:
    alive = len(roster.instances)
    if alive < limits.MIN_NODES:
        raise Refusal(409, f"too few nodes: {alive} alive, and a rumor needs {limits.MIN_NODES}")
    if not roster.honest:
        raise Refusal(409, f"too few nodes: all {alive} that are alive are curious")
    if roster.vertices and joining:
        raise Refusal(409, f"too few nodes: {alive} of the graph's {roster.vertices} have joined")


def _continue_series(request: RumorRequest, series: Sequence[Plan]) -> RumorRequest:
    if len(series) >= limits.MAX_SERIES_LENGTH:
        raise SettingError("series", f"a series holds at most {limits.MAX_SERIES_LENGTH} rumors")
    first = series[0]
    shared: dict[str, object] = {
        "source": first.source,
        "suspects": first.suspects,
        "s": first.rumor.s,
        "protocol": first.rumor.protocol,
        "stem_end": first.rumor.stem_end or None,
    }
    for name, value in shared.items():
        asked = getattr(request, name)
        if name == "suspects" and asked is not None:
            asked = first.suspects if asked == len(first.suspects) else asked
            asked = sorted(set(asked)) if isinstance(asked, list) else asked
        if asked is not None and asked != value:
            raise SettingError(name, "differs from the first rumor of the series; leave it out")
    return request.model_copy(update={**shared, "attack": request.attack or series[-1].attack})


def _choose_source(request: RumorRequest, roster: Roster, rng: Random) -> tuple[int, list[int]]:
    honest = roster.honest
    listed = sorted(set(request.suspects)) if isinstance(request.suspects, list) else None
    if request.source is not None:
        _check_honest("source", [request.source], roster)
        if listed and request.source not in listed:
            raise SettingError("source", f"node {request.source} is not among the suspects")
    _check_honest("suspects", listed or [], roster)
    source = rng.choice(listed or honest) if request.source is None else request.source
    if not isinstance(request.suspects, int):
        return source, listed or honest
    if request.suspects > len(honest):
        raise SettingError("suspects", f"at most the {len(honest)} honest nodes, got {request.suspects}")
    others = rng.sample([node for node in honest if node != source], request.suspects - 1)
    return source, sorted([source, *others])


def _check_honest(setting: str, nodes: list[int], roster: Roster) -> None:
    curious = set(roster.curious)
    for node in nodes:
        if node not in roster.instances:
            raise SettingError(setting, f"node {node} is unknown or dead; GET /cluster lists the nodes")
        if node in curious:
            raise SettingError(setting, f"node {node} is curious; choose an honest node")


def _choose_victims(faults: Faults, roster: Roster, source: int, rng: Random) -> list[int]:
    others = [node for node in roster.honest if node != source]
    count = Amount.parse(faults.crash, "crash").of(len(roster.honest))
    if count > len(others):
        raise SettingError("crash", f"at most the {len(others)} honest nodes beside the source, got {count}")
    return sorted(rng.sample(others, count))


def _make_rumor(request: RumorRequest, roster: Roster, pace: Pace, stream: str | None) -> wire.Rumor:
    protocol = request.protocol or "muting"
    if protocol != "muting" and request.s not in (None, 1):
        raise SettingError("s", f"{protocol} always spreads with s=1; leave s out")
    if protocol != "dandelion" and request.stem_end is not None:
        raise SettingError("stem_end", "only dandelion has a stem")
    s = request.effective_s
    return wire.Rumor(
        id=wire.new_rumor_id(),
        payload=request.payload,
        s=s,
        rate=request.rate or pace.rate(len(roster.instances), s),
        budget=request.budget or _budget(request, roster, s if protocol == "muting" else 0.0),
        roster=roster.version,
        protocol=protocol,
        stem_end=(request.stem_end or DEFAULT_STEM_END) if protocol == "dandelion" else 0.0,
        faults=wire.LinkFaults(
            **{name: getattr(request.faults, name) for name in wire.LinkFaults.model_fields}
        ),
        seed=None if stream is None else hashlib.sha256(f"{stream}/nodes".encode()).hexdigest()[:32],
    )


def _budget(request: RumorRequest, roster: Roster, s: float) -> int:
    nodes = len(roster.instances)
    if request.stop == "budget":
        if roster.edges is not None:
            raise SettingError(
                "budget", "stop=budget on a graph needs one: the formula is for complete graphs"
            )
        return send_budget(nodes, s, request.miss)
    # A walk may visit a node n times as often on another graph, as on a ring, before it has covered it.
    return min(limits.MAX_BUDGET, backstop_budget(nodes) * (1 if roster.edges is None else nodes))
