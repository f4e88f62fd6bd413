"""What a testbed found: its JSON form, its text and its page."""

import math

from pydantic import Field

from orchestrator.validation.checks import Check, Verdict
from orchestrator.validation.report import TONES, gauge_of
from rumorlab.testbed.agreement import (
    FALSE_ALARM,
    LEAST_TOLERANCE_SECONDS,
    MOST_HOP_SECONDS,
    TOLERANCE,
    Comparison,
)
from rumorlab.testbed.plan import Plan
from rumorlab.testbed.spreads import MEASURES
from service_kit.report import (
    Block,
    Cell,
    Conclusion,
    Definitions,
    Paragraph,
    Pictures,
    Section,
    Table,
    as_html,
    as_text,
)
from service_kit.schema import Schema


class Findings(Schema):
    agrees: bool | None = Field(description="Null if the runs were too few to tell, or the machine too slow.")
    verdict: Verdict
    causes: list[str]
    real: dict[str, float | None]
    model: dict[str, float | None] = Field(description="These two have the mean of each measure.")
    checks: list[Check]
    client: str
    binary: str
    version: str
    protocol: str
    parameters: dict[str, bool | int | float]
    chosen_parameters: list[str] = Field(description="Those that the user, version or traffic has set.")
    hop_seconds: float = Field(
        description="Measured on the real nodes, and given to the model as its latency."
    )
    nodes: int
    graph: str
    links: int
    curious: list[str]
    traffic: float
    runs: int
    rounds: int
    groups: int
    simulated: int
    seed: int
    own_network: bool = Field(description="Whether the nodes ran in a network namespace.")

    @classmethod
    def of(cls, client: str, plan: Plan, comparison: Comparison, own_network: bool) -> "Findings":
        protocol, graph = comparison.model.settings.protocol, plan.graph
        real, model = (
            {name: None if math.isnan(mean) else mean for name, mean in side.items()}
            for side in comparison.means
        )
        return cls(
            agrees={"pass": True, "fail": False}.get(comparison.verdict),
            verdict=comparison.verdict,
            causes=[check.cause for check in comparison.checks if check.cause],
            real=real,
            model=model,
            checks=comparison.checks,
            client=client,
            binary=str(plan.client.binary),
            version=plan.version,
            protocol=protocol.name,
            parameters=protocol.parameters,
            chosen_parameters=[name for name in protocol.parameters if name not in protocol.defaulted],
            hop_seconds=comparison.hop,
            nodes=graph.nodes,
            graph=graph.name,
            links=graph.edge_count,
            curious=[graph.names[node] for node in sorted(plan.model.curious_nodes)],
            traffic=plan.traffic,
            runs=len(comparison.real),
            rounds=len(plan.rounds),
            groups=comparison.groups,
            simulated=len(comparison.simulated),
            seed=plan.seed,
            own_network=own_network,
        )


def text_of(findings: Findings) -> str:
    return as_text([_settings(findings), Table(list(map(_row, findings.checks))), _conclusion(findings)])


def page_of(findings: Findings, picture: bytes) -> str:
    rows = [_row(check) | {"": gauge_of(check)} for check in findings.checks]
    blocks: list[Block] = [
        _conclusion(findings),
        Pictures([("The spread, the leak and the waits, of the real nodes and of the model", picture)]),
        Table(rows),
        Paragraph(
            "In the last column the band is the accepted range, the upright line is the model, and the dot "
            "is the real value with its 95% interval. A range allows for chance, with at most "
            f"{FALSE_ALARM:.0%} false alarms over all measures. It also allows {TOLERANCE:.0%} of the "
            f"model's value, and for a time at least {LEAST_TOLERANCE_SECONDS} s."
        ),
        Section("The measures", [Definitions({term.label: term.meaning for term in MEASURES.values()})]),
        Section("Settings", [_settings(findings)]),
    ]
    return as_html(f"rumorlab testbed: {findings.verdict}", "Real clients beside the model", blocks)


def _settings(findings: Findings) -> Definitions:
    pace = f"{findings.traffic:g} a second" if findings.traffic else "one at a time"
    rounds = f", in {findings.rounds:,} rounds" * (findings.rounds > 1)
    network = f"{findings.nodes} nodes, {len(findings.curious)} of them curious, on {findings.graph}"
    model = f"{findings.protocol} on the same links, with the measured {findings.hop_seconds:g} s a hop"
    changed = [f"{name}={str(findings.parameters[name]).lower()}" for name in findings.chosen_parameters]
    return Definitions(
        {
            "Client": findings.version,
            "Network": f"{network}, with seed {findings.seed}",
            "Rumors": f"{findings.runs:,} real, {pace}{rounds}; {findings.simulated:,} simulated",
            "Model": ", and ".join(filter(None, (model, " ".join(changed)))),
        }
    )


def _conclusion(findings: Findings) -> Conclusion:
    headline = {
        "pass": "The real nodes agree with the model in all that was measured.",
        "fail": "The real nodes do not agree with the model.",
        "too few runs": "Too few runs to tell: nothing differs, but a large difference could have been "
        "missed. Use more --runs.",
        "overloaded": f"Not judged: a node took {findings.hop_seconds:g} s to accept what an outbound peer "
        f"showed it, and the limit is {MOST_HOP_SECONDS} s. Unless this build waits on purpose, the machine "
        "was overloaded. Lower --traffic, --parallel or --nodes.",
    }[findings.verdict]
    return Conclusion(headline, TONES[findings.verdict], findings.causes)


def _row(check: Check) -> dict[str, Cell]:
    term, words = MEASURES[check.name], {"pass": "in range", "fail": "differs", "overloaded": "not judged"}
    return {
        "measure": Cell(term.label),
        "real": Cell(term.span(check.measured)),
        "95% interval": Cell(term.span(*check.interval or ()) or "-"),
        "model": Cell(term.span(check.model)),
        "accepted": Cell(term.span(*check.accepted)),
        "verdict": Cell(words.get(check.verdict, check.verdict), tone=TONES[check.verdict]),
    }
