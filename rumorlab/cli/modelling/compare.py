"""`rumorlab compare`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from gossip_model.checks import MAX_RUMORS, MAX_RUNS, check_count
from node.protocols.kit import registry
from rumorlab.cli.groups import with_groups
from rumorlab.cli.modelling.session import ReportingSession, Row
from rumorlab.cli.modelling.sweep import Sweep
from rumorlab.cli.modelling.wording import results, warnings_of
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
        str | None, Option(help=ATTACK_HELP, show_default="the strongest for each setting")
    ] = None,
    rumors: Annotated[
        int, Option(help="Show the leak of so many rumors from one source beside that of one.")
    ] = 10,
) -> None:
    """Plot time and message cost against measured leak. With no --protocol, all five are compared."""
    from adversary.attacks.catalog import LOWER_BOUND
    from adversary.comparison import Attacks, assess
    from gossip_model.simulator.spreading import MAX_SPREAD_RUNS
    from rumorlab.figures.canvas import FORMATS, render
    from rumorlab.figures.comparison import plot_comparison

    kind = out.suffix.lower()[1:]
    if kind not in FORMATS:
        raise SettingError("out", f"expected a name that ends in .{', .'.join(FORMATS)}")
    check_writable(out, "out")
    check_count("runs", runs, 1, MAX_RUNS // 10)
    check_count("spread_runs", spread_runs, 1, MAX_SPREAD_RUNS)
    check_count("rumors", rumors, 1, MAX_RUMORS)
    if not sweep.protocol:
        sweep = replace(sweep, protocol=_lineup(sweep))
    seed = session.settled_seed
    points = sweep.points(seed)
    unit, jobs = (
        time_unit(points),
        [(point.scenario, Attacks.of(attack, point.scenario)) for point in points],
    )
    settings = [
        point.settings() | {"runs": runs, "spread_runs": spread_runs, "seed": seed} for point in points
    ]
    with session.running() as meter:
        found = [
            assess(scenario, runs, spread_runs, rumors, seed, chosen) for scenario, chosen in meter.each(jobs)
        ]
    named = labels(settings, always=("protocol", "s"))
    with written_whole(out, "out") as file:
        file.write(render(plot_comparison(list(zip(named, found, strict=True)), unit), kind))
    rows = [stated | asdict(each) for stated, each in zip(settings, found, strict=True)]
    whose = f"{found[0].attack}, as a share of all trials" if attack else "the strongest attack for each row"
    surest = " or ".join(sorted({each.surest_attack for each in found}))
    requests = " Under pull, nodes that have the rumor go on asking." * any(p.scenario.pulls for p in points)
    note = (
        f"Time is in {unit}, and messages include requests.{requests} δ is the audit's lower bound, at 99% "
        f"confidence. Precision is that of {whose}. The surest 5% are the guesses in which "
        f"{surest} has most confidence. {_errors(rows)} {LOWER_BOUND} "
        f"The plot is in {out}."
    )
    text = results(settings, [_cells(row) for row in rows], note)
    session.report(rows, "\n\n".join([text, *warnings_of(rows)]), note=LOWER_BOUND)


def _lineup(sweep: Sweep) -> list[str]:
    s_is_given = sweep.s or any(text.partition("=")[0].strip() == "s" for text in sweep.set or ())
    names = [name for name in LINEUP if not (sweep.sync and registry.built_in()[name].always_awake)]
    return names if s_is_given else [name + value for name in names for value in LINEUP[name]]


def _cells(row: Row) -> Row:
    surest, series = row["surest_precision"], row["series"]
    return {
        **({"all informed": row["all_informed"]} if row["all_informed"] < 1 else {}),
        "time": row["time"],
        "messages": row["messages"] and round(row["messages"]),
        "δ at least": f"{row['delta_lower']:.3f}",
        "proven δ": row["delta_bound"],
        "attack": row["attack"],
        "precision": f"{row['precision']['value']:.3f}",
        "surest 5%": surest and f"{surest['value']:.3f}",
        **({f"{series['rumors']} rumors": _of_a_series(series)} if series else {}),
    }


def _errors(rows: list[Row]) -> str:
    """The table has no room for intervals, and its columns rest on very different numbers of guesses."""
    columns = {
        "precision": [row["precision"] for row in rows],
        "surest 5%": [row["surest_precision"] for row in rows if row["surest_precision"]],
        "several rumors": [row["series"]["precision"] for row in rows if row["series"]],
    }
    widest = (
        f"{max(max(e['high'] - e['value'], e['value'] - e['low']) for e in estimates):.3f} for {name}"
        for name, estimates in columns.items()
        if estimates
    )
    return f"At 95%, errors are up to {', '.join(widest)}."


def _of_a_series(series: Row) -> str:
    return f"{series['precision']['value']:.3f} ({series['attack']})"
