"""`rumorlab audit`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from gossip_model.checks import check_range
from rumorlab.cli.groups import with_groups
from rumorlab.cli.modelling.session import ReportingSession, Row
from rumorlab.cli.modelling.sweep import Sweep, listed
from rumorlab.cli.modelling.wording import results
from rumorlab.sweeps.lists import Values, check_points, values
from rumorlab.sweeps.points import Point
from service_kit.errors import SettingError


@with_groups
def audit(
    sweep: Sweep,
    session: ReportingSession,
    runs: Annotated[int, Option(help="Rumors measured from each of the two sources.")] = 100_000,
    epsilon: Annotated[Values, listed(about="The ε at which δ is measured.", default=0)] = None,
    level: Annotated[float, Option(help="The confidence with which the lower bound holds.")] = 0.99,
    sources: Annotated[
        str | None,
        Option(
            help="Two honest nodes, as in 50,51.",
            show_default="on a graph, the most exposed and the one farthest from it",
        ),
    ] = None,
) -> None:
    """Measure a lower bound on δ, and set it beside the proven upper bound, if there is one."""
    from gossip_model.bounds import MAX_EPSILON
    from rumorlab.lab import audit as run_audit

    seed, epsilons = session.settled_seed, values(epsilon, "epsilon", float, 0.0)
    for value in epsilons:
        check_range("epsilon", value, 0, MAX_EPSILON)
    points = sweep.points(seed)
    check_points(len(points) * len(epsilons))
    jobs = [(point, _pair(point, sources), value) for point in points for value in epsilons]
    settings = [point.settings() | {"epsilon": value, "runs": runs, "seed": seed} for point, _, value in jobs]
    rows: list[Row] = []
    with session.running() as meter:
        for (point, pair, value), stated in zip(meter.each(jobs), settings, strict=True):
            found = run_audit(point.scenario, runs, epsilon=value, level=level, sources=pair, seed=seed)
            graph = point.scenario.graph
            names = [graph.names[node] if graph else str(node) for node in found.sources]
            row = stated | asdict(found) | {"source_names": names}
            row["warnings"] = row.pop("warnings")  # after the released columns
            rows.append(row)
    notes = (
        f"With {level:.10g} confidence, δ is at least the lower bound. An audit can refute a claim and never "
        "prove one: an event that it did not try may leak more.",
        "Where no bound is shown, no theorem covers the setting."
        * any(row["refuted"] is None for row in rows),
        "A leak above the proven δ was measured. Its cause can be the stop, which the proofs leave out, or "
        f"chance, in at most {1 - level:.2g} of audits." * any(row["refuted"] for row in rows),
        *dict.fromkeys(f"Warning: {warning}" for row in rows for warning in row["warnings"]),
    )
    session.report(rows, results(settings, [_cells(row) for row in rows], *notes))


def _pair(point: Point, names: str | None) -> tuple[int, int] | None:
    if names is None:
        return None
    nodes = point.node(names, "sources")
    if len(nodes) != 2:
        raise SettingError("sources", "expected two different honest nodes, as in 50,51")
    return nodes[0], nodes[1]


def _cells(row: Row) -> Row:
    cells = {
        "δ lower bound": row["delta_lower"],
        "δ estimate": row["delta_estimate"],
        "proven δ": row["delta_bound"],
        "verdict": {True: "REFUTED", False: "not refuted", None: None}[row["refuted"]],
    }
    if row["graph"] != "complete":
        cells["sources"] = " and ".join(name[:40] for name in row["source_names"])
    return cells
