"""`rumorlab compare`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from gossip_model.checks import MAX_RUNS, check_count
from node.protocols.kit import registry
from rumorlab.cli.groups import with_groups
from rumorlab.cli.modelling.session import ReportingSession, Row
from rumorlab.cli.modelling.sweep import Sweep
from rumorlab.cli.modelling.wording import results
from rumorlab.cli.output import check_writable, written_whole
from rumorlab.cli.shorthands import LINEUP
from rumorlab.cli.variant_options import ATTACK_HELP
from rumorlab.sweeps.points import labels, time_unit
from service_kit.errors import SettingError


@with_groups
def compare(
    sweep: Sweep,
    session: ReportingSession,
    runs: Annotated[int, Option(help="Trials of the attack, and rumors from each audited source.")] = 20_000,
    spread_runs: Annotated[int, Option(help="Rumors whose time and messages are measured.")] = 500,
    out: Annotated[Path, Option(help="The plot: .png, .svg or .pdf.")] = Path("comparison.png"),
    attack: Annotated[
        str | None, Option(help=ATTACK_HELP, show_default="the strongest that always answers")
    ] = None,
) -> None:
    """Plot time and message cost against measured leak. With no --protocol, all five are compared."""
    from adversary.comparison import assess, attack_to_compare
    from gossip_model.simulator.spreading import MAX_SPREAD_RUNS
    from rumorlab.figures.canvas import FORMATS, render
    from rumorlab.figures.comparison import plot_comparison

    kind = out.suffix.lower()[1:]
    if kind not in FORMATS:
        raise SettingError("out", f"expected a name that ends in .{', .'.join(FORMATS)}")
    check_writable(out, "out")
    check_count("runs", runs, 1, MAX_RUNS // 10)
    check_count("spread_runs", spread_runs, 1, MAX_SPREAD_RUNS)
    if not sweep.protocol:
        sweep = replace(sweep, protocol=_lineup(sweep))
    seed = session.settled_seed
    points = sweep.points(seed)
    unit, jobs = (
        time_unit(points),
        [(point.scenario, attack_to_compare(attack, point.scenario)) for point in points],
    )
    settings = [
        point.settings() | {"runs": runs, "spread_runs": spread_runs, "seed": seed} for point in points
    ]
    with session.running() as meter:
        found = [assess(scenario, runs, spread_runs, seed, chosen) for scenario, chosen in meter.each(jobs)]
    named = labels(settings, always=("protocol", "s"))
    with written_whole(out, "out") as file:
        file.write(render(plot_comparison(list(zip(named, found, strict=True)), unit), kind))
    rows = [stated | asdict(each) for stated, each in zip(settings, found, strict=True)]
    whose = (
        f"{found[0].attack}, as a share of all trials"
        if attack
        else "the strongest attack that always answers"
    )
    note = (
        f"Time is in {unit}, and messages include requests. δ is the audit's lower bound, at 99% confidence. "
        f"Precision is that of {whose}, and the last column its precision "
        f"on the 5% of guesses of which it is surest. The plot is in {out}."
    )
    session.report(rows, results(settings, [_cells(row) for row in rows], note))


def _lineup(sweep: Sweep) -> list[str]:
    s_is_given = sweep.s or any(text.partition("=")[0].strip() == "s" for text in sweep.set or ())
    names = [name for name in LINEUP if not (sweep.sync and registry.built_in()[name].always_awake)]
    return names if s_is_given else [name + value for name in names for value in LINEUP[name]]


def _cells(row: Row) -> Row:
    surest = row["surest_precision"]
    return {
        **({"all informed": row["all_informed"]} if row["all_informed"] < 1 else {}),
        "time": row["time"],
        "messages": row["messages"] and round(row["messages"]),
        "δ at least": f"{row['delta_lower']:.3f}",
        "paper's δ": row["delta_bound"],
        "precision": f"{row['precision']['value']:.3f}",
        "surest 5%": surest and f"{surest['value']:.3f}",
    }
