"""`rumorlab compare`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from gossip_model.checks import MAX_RUNS, check_count
from gossip_model.scenario import PROTOCOLS
from rumorlab.cli.groups import with_groups
from rumorlab.cli.modelling.session import ReportingSession, Row
from rumorlab.cli.modelling.sweep import Sweep, varied
from rumorlab.cli.modelling.wording import results
from rumorlab.cli.output import check_writable, written_whole
from service_kit.errors import SettingError

# Pull at a small s is left out: nearly all of its requests come back empty, so it takes very long.
_LINEUP = "muting:0,muting:0.1,muting:0.5,muting:1,delayed-start,dandelion"
_PULLS = "pull:0.5,pull:1,push-pull:0.5,push-pull:1"


@with_groups
def compare(
    sweep: Sweep,
    session: ReportingSession,
    runs: Annotated[int, Option(help="Trials of the attack, and rumors from each audited source.")] = 20_000,
    spread_runs: Annotated[int, Option(help="Rumors whose time and messages are measured.")] = 500,
    out: Annotated[Path, Option(help="The plot: .png, .svg or .pdf.")] = Path("comparison.png"),
) -> None:
    """Plot time and message cost against measured leak. With no --protocol, all five are compared."""
    from adversary.comparison import assess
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
        lineup = list(PROTOCOLS) if sweep.s else f"{_LINEUP},{_PULLS}".split(",")
        sweep = replace(sweep, protocol=[name for name in lineup if not (sweep.sync and "pull" in name)])
    seed = session.settled_seed
    points = sweep.points(seed)
    settings = [
        point.settings() | {"runs": runs, "spread_runs": spread_runs, "seed": seed} for point in points
    ]
    with session.running() as meter:
        found = [assess(point.scenario, runs, spread_runs, seed) for point in meter.each(points)]
    unit = "rounds" if sweep.sync else "wake-up periods"
    labels = [{name: stated[name] for name in ("protocol", "s", *varied(settings))} for stated in settings]
    with written_whole(out, "out") as file:
        file.write(render(plot_comparison(list(zip(labels, found, strict=True)), unit), kind))
    rows = [stated | asdict(each) for stated, each in zip(settings, found, strict=True)]
    note = (
        f"Time is in {unit}, and messages include requests. δ is the audit's lower bound, at 99% confidence. "
        "Precision is that of the strongest attack that always answers, and the last column its precision "
        f"on the 5% of guesses of which it is surest. The plot is in {out}."
    )
    session.report(rows, results(settings, [_cells(row) for row in rows], note))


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
