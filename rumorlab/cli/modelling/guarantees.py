"""`rumorlab bounds` and `rumorlab plan`. Neither simulates."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from gossip_model.declared import DEFAULT_NODES, SETTINGS
from node.protocols.kit.budget import DEFAULT_MISS, send_budget
from node.protocols.muting import DEFAULT_S
from rumorlab.cli import options
from rumorlab.cli.modelling.session import print_json
from rumorlab.sweeps.wording import explained, paragraph

if TYPE_CHECKING:
    from gossip_model.guarantees import Bounds

Epsilon = Annotated[float, Option(help="The ε of (ε, δ)-differential privacy, for one rumor.")]
Rumors = Annotated[int, Option(help="Rumors that the adversary knows to share a source.")]
Line = tuple[str, object, str]

_CONDITIONS = (
    "These are for the complete graph with no faults, against curious nodes that see only the order of their "
    'messages. Like the paper, they leave out that a rumor stops, except where they say "with the stop".'
)


def bounds(
    nodes: options.Nodes = DEFAULT_NODES,
    curious: options.Curious = "10%",
    s: options.S = DEFAULT_S,
    epsilon: Epsilon = 0.0,
    rumors: Rumors = 1,
    json: options.Json = False,
) -> None:
    """The proven bounds of Algorithm 1, and its exact messages, time and precision of the map attack."""
    from rumorlab import lab

    found = lab.bounds(nodes, curious, s, epsilon=epsilon, rumors=rumors)
    if json:
        print_json(vars(found))
        return
    print(f"Algorithm 1 on {nodes:,} nodes, {found.curious:,} of them curious, at s={s:g}\n")
    print(explained([*_delta_lines(found), *_precision_lines(found), *_cost_lines(found)]))
    only_at_zero = "For s>0 the paper proves δ at ε=0 only. It holds for any ε, but is not tight."
    _print_notes(found, only_at_zero * (s > 0 and epsilon > 0))


def plan(
    delta: Annotated[
        float, Option(help="The largest δ that you accept, at ε=0, for all the rumors together.")
    ],
    nodes: options.Nodes = DEFAULT_NODES,
    curious: options.Curious = "10%",
    rumors: Rumors = 1,
    miss: options.Miss = DEFAULT_MISS,
    json: options.Json = False,
) -> None:
    """The fastest s that is proven to meet a target for δ, with its spreading time and send budget."""
    from rumorlab import lab

    SETTINGS["miss"].check(miss)
    found = lab.plan(nodes, curious, delta, rumors=rumors)
    budget = send_budget(nodes, found.s, miss)
    if json:
        print_json(vars(found) | {"target": delta, "budget": budget, "miss": miss})
        return
    print(f"Algorithm 1 on {nodes:,} nodes, {found.curious:,} of them curious, for δ ≤ {delta:g}\n")
    chosen = (
        "s",
        f"{found.s:g}",
        "The largest, and so the fastest, whose proven δ meets the target. A larger one may meet it too.",
    )
    limit = (
        "budget",
        budget,
        f"With --stop budget each node sends at most this many messages, and the chance of missing a node is "
        f"at most {miss:g}. No δ is proven with a budget.",
    )
    print(explained([chosen, *_delta_lines(found), *_cost_lines(found), limit]))
    _print_notes(found)


def _print_notes(found: "Bounds", *more: str) -> None:
    for note in (_CONDITIONS, *filter(None, more), *(f"Warning: {warning}" for warning in found.warnings)):
        print(f"\n{paragraph(note)}")


def _delta_lines(found: "Bounds") -> list[Line]:
    factor = f"e^{found.epsilon:g} times its chance" if found.epsilon else "its chance"
    meaning = (
        f"Whatever the adversary may see, the chance of it under one source exceeds {factor} under another"
    )
    lines: list[Line] = [
        ("δ for one rumor", found.delta_per_rumor, f"{meaning} by at most this."),
        ("δ at s=0", found.delta_optimal, "For one rumor. It is the paper's optimum."),
    ]
    if found.rumors > 1:
        together = f"For {found.rumors:,} rumors from one source, at ε={found.epsilon_total:g}."
        how = (
            "It is exact."
            if found.delta_is_exact
            else "It is 1-(1-δ)^M, an upper bound: the true δ may be far less."
        )
        lines += [
            ("δ for all rumors", found.delta, f"{together} {how}"),
            ("M·δ", found.delta_summed, "The paper's upper bound on the same, capped at 1."),
        ]
    scope = "all the rumors" if found.rumors > 1 else "one rumor"
    stopped = f"Our upper bound for {scope}, at any ε, if a rumor stops once all are informed."
    return [*lines, ("δ with the stop", found.delta_with_stop, stopped)]


def _precision_lines(found: "Bounds") -> list[Line]:
    exact = "Exactly how often the map attack on one rumor, accusing the first node heard, is right."
    return [
        (
            "c",
            found.c,
            "Prediction uncertainty: with one rumor and all honest nodes equally suspect, the odds against "
            "any guess are at least c to 1.",
        ),
        ("c at s=0", found.c_optimal, "The paper's optimum."),
        ("precision bound", found.precision_bound, "1/(1+c). On those terms no attack is right more often."),
        ("  with the stop", found.precision_bound_with_stop, "Our upper bound if the rumor stops."),
        (
            "MAP precision",
            found.map_precision,
            "Too few nodes are curious to solve for it." if found.map_precision is None else exact,
        ),
    ]


def _cost_lines(found: "Bounds") -> list[Line]:
    return [
        ("messages", found.messages, "Sent on average until all nodes are informed, whatever s is."),
        ("time", found.time, "Mean wake-up periods until then. Divide by the rate for seconds."),
    ]
