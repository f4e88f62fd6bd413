"""`rumorlab compare`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from rumorlab.cli.groups import with_groups
from rumorlab.cli.modelling.reporting import ReportingSession
from rumorlab.cli.modelling.sweep import Sweep
from rumorlab.cli.output import check_writable, written_whole
from rumorlab.cli.variant_options import ATTACK_HELP
from rumorlab.sweeps.points import Row, time_unit
from rumorlab.sweeps.protocols import lineup
from rumorlab.sweeps.wording import results, warnings_of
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
    from rumorlab import lab
    from rumorlab.figures.canvas import FORMATS, render

    kind = out.suffix.lower()[1:]
    if kind not in FORMATS:
        raise SettingError("out", f"expected a name that ends in .{', .'.join(FORMATS)}")
    check_writable(out, "out")
    if not sweep.protocol:
        s_is_given = sweep.s or any(text.partition("=")[0].strip() == "s" for text in sweep.set or ())
        sweep = replace(sweep, protocol=lineup(sweep.sync, bool(s_is_given)))
    asked: Row = {"runs": runs, "spread_runs": spread_runs, "rumors": rumors, "attack": attack}
    plan = session.plan(sweep, ("compare", asked), inputs=[attack] if attack else [], outputs={"out": out})
    rows = session.run(plan, partial(lab.compare, **asked))
    with written_whole(out, "out") as file:
        file.write(render(rows.plot(), kind))
    unit = time_unit(row["time_unit"] for row in rows)
    whose = (
        f"{rows[0]['attack']}, as a share of all trials" if attack else "the strongest attack for each row"
    )
    surest = " or ".join(sorted({row["surest_attack"] for row in rows}))
    pulls = any(scenario.pulls for scenario in plan.scenarios)
    requests = " Under pull, nodes that have the rumor go on asking." * pulls
    note = (
        f"Time is in {unit}, and messages include requests.{requests} δ is the audit's lower bound, at 99% "
        f"confidence. Precision is that of {whose}. The surest 5% are the guesses in which "
        f"{surest} has most confidence. {_errors(rows)} {LOWER_BOUND} "
        f"The plot is in {out}."
    )
    text = results(rows.settings, [_cells(row) for row in rows], note)
    session.report(rows, "\n\n".join([text, *warnings_of(rows)]), note=LOWER_BOUND)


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


def _errors(rows: Sequence[Row]) -> str:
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
