"""`rumorlab bounds` and `rumorlab plan`. Neither simulates."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from gossip_model.amount import Amount
from gossip_model.checks import check_network, check_range
from node.protocols.kit.budget import DEFAULT_MISS, send_budget
from node.protocols.muting import DEFAULT_S
from orchestrator.settings import DEFAULT_NODES
from rumorlab.cli import options, variant_options
from rumorlab.cli.modelling.session import print_json
from rumorlab.cli.modelling.wording import explained, paragraph

if TYPE_CHECKING:
    from gossip_model.guarantees import Bounds

Epsilon = Annotated[float, Option(help="The ε of (ε, δ)-differential privacy, for one rumor.")]
Rumors = Annotated[int, Option(help="Rumors that the adversary knows to share a source.")]
Line = tuple[str, object, str]

_SMALL = 100
_STOPPING_LEAKS = (
    "The proofs leave out that a rumor stops once all are informed. In a network this small, that can leak "
    "more than δ allows: `rumorlab audit` measures it."
)


def bounds(
    nodes: options.Nodes = DEFAULT_NODES,
    curious: options.Curious = "10%",
    s: options.S = DEFAULT_S,
    epsilon: Epsilon = 0.0,
    rumors: Rumors = 1,
    json: options.Json = False,
) -> None:
    """What the paper guarantees for Algorithm 1, and its exact precision, messages and time."""
    from rumorlab import lab

    found = lab.bounds(nodes, _count(curious, nodes), s, epsilon=epsilon, rumors=rumors)
    if json:
        print_json(vars(found))
        return
    print(f"Algorithm 1 on {nodes:,} nodes, {found.curious:,} of them curious, at s={s:g}\n")
    print(explained([*_delta_lines(found), *_precision_lines(found), *_cost_lines(found)]))
    if nodes < _SMALL:
        print(f"\n{paragraph(_STOPPING_LEAKS)}")
    if s > 0 and epsilon > 0:
        print(
            f"\n{paragraph('For s>0 the paper proves δ at ε=0 only. It holds for any ε, but is not tight.')}"
        )


def plan(
    delta: Annotated[
        float, Option(help="The largest δ that you accept, at ε=0, for all the rumors together.")
    ],
    nodes: options.Nodes = DEFAULT_NODES,
    curious: options.Curious = "10%",
    rumors: Rumors = 1,
    miss: variant_options.Miss = DEFAULT_MISS,
    json: options.Json = False,
) -> None:
    """The fastest s that meets a target for δ, with its spreading time and send budget."""
    from rumorlab import lab

    check_range("miss", miss, 1e-15, 1)
    found = lab.plan(nodes, _count(curious, nodes), delta, rumors=rumors)
    budget = send_budget(nodes, found.s, miss)
    if json:
        print_json(vars(found) | {"target": delta, "budget": budget, "miss": miss})
        return
    print(f"Algorithm 1 on {nodes:,} nodes, {found.curious:,} of them curious, for δ ≤ {delta:g}\n")
    chosen = ("s", f"{found.s:g}", "The largest, and so the fastest, whose proven δ meets the target.")
    limit = (
        "budget",
        budget,
        f"With --stop budget each node sends at most this many messages, and the chance of missing a node is "
        f"at most {miss:g}. The paper's δ is proven without a budget.",
    )
    print(explained([chosen, *_delta_lines(found), *_cost_lines(found), limit]))
    if nodes < _SMALL:
        print(f"\n{paragraph(_STOPPING_LEAKS)}")


def _count(curious: str, nodes: int) -> int:
    check_network(nodes, 0, 0)
    return Amount.parse(curious, "curious").of(nodes)


def _delta_lines(found: "Bounds") -> list[Line]:
    factor = f"e^{found.epsilon:g} times its chance" if found.epsilon else "its chance"
    meaning = (
        f"Whatever the adversary may see, the chance of it under one source exceeds {factor} under another"
    )
    lines: list[Line] = [
        ("δ for one rumor", found.delta_per_rumor, f"{meaning} by at most this."),
        ("optimal δ", found.delta_optimal, "No gossip protocol has less. Algorithm 1 reaches it at s=0."),
    ]
    if found.rumors > 1:
        together = f"For {found.rumors:,} rumors from one source, at ε={found.epsilon_total:g}: 1-(1-δ)^M."
        lines += [
            ("δ for all rumors", found.delta, together),
            ("M·δ", found.delta_summed, "The paper's looser form of the same, capped at 1."),
        ]
    return lines


def _precision_lines(found: "Bounds") -> list[Line]:
    exact = "Exactly how often the best attack on one rumor, accusing the first node heard, is right."
    return [
        (
            "c",
            found.c,
            "Prediction uncertainty: if all honest nodes are equally suspect, the odds against any guess "
            "are at least c to 1.",
        ),
        ("optimal c", found.c_optimal, "No gossip protocol has more."),
        (
            "precision bound",
            found.precision_bound,
            "1/(1+c). With one rumor and all honest nodes equally suspect, no attack is right more often.",
        ),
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
