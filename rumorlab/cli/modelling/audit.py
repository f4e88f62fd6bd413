"""`rumorlab audit`."""

from functools import partial
from typing import Annotated

from typer import Option

from rumorlab.cli.modelling.session import ReportingSession
from rumorlab.cli.modelling.sweep import Sweep
from rumorlab.cli.options import listed, with_groups
from rumorlab.sweeps.lists import Values, values
from rumorlab.sweeps.points import Row
from rumorlab.sweeps.wording import results, warnings_of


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
    from gossip_model.topology.node_names import split_names
    from rumorlab import lab

    over = {"epsilon": values(epsilon, "epsilon", float, 0.0)}
    plan = session.plan(sweep, ("audit", over, runs, level, sources))
    pair = None if sources is None else split_names(sources, "sources")
    rows = session.run(plan, partial(lab.sweep, lab.audit, over=over, runs=runs, level=level, sources=pair))
    notes = (
        f"With {level:.10g} confidence, δ is at least the lower bound. An audit can refute a claim and never "
        "prove one: an event that it did not try may leak more.",
        "Where no bound is shown, no theorem covers the setting."
        * any(row["refuted"] is None for row in rows),
        "Of the graphs, the one that leaked most in separate runs was audited."
        * any(row.get("draw") is not None for row in rows),
        "A leak above the proven δ was measured. Its cause can be the stop, which the proofs leave out, or "
        f"chance, in at most {1 - level:.2g} of audits." * any(row["refuted"] for row in rows),
        *warnings_of(rows),
    )
    session.report(rows, results(rows.settings, [_cells(row) for row in rows], *notes))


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
