"""`rumorlab simulate spread` and `rumorlab simulate attack`."""

from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Annotated

from typer import Option

from rumorlab.cli import options, variant_options
from rumorlab.cli.groups import with_groups
from rumorlab.cli.modelling.session import ReportingSession, Row
from rumorlab.cli.modelling.sweep import Sweep, listed
from rumorlab.cli.modelling.wording import (
    between,
    number,
    paragraph,
    results,
    share,
    varied_table,
    warnings_of,
)
from rumorlab.cli.output import check_writable, written_whole
from rumorlab.sweeps.lists import Values, check_points, values, whole
from rumorlab.sweeps.points import labels, time_unit
from service_kit.errors import SettingError
from service_kit.plugins import split_list

Source = Annotated[str | None, Option(help="An honest node.", show_default="drawn for each trial")]
_SHARES = ("guesses", "hits", "precision", "low", "high", "recall", "recall_low", "recall_high")
_CURVE_FORMATS = (".csv", ".png", ".svg", ".pdf")


@with_groups
def spread(
    sweep: Sweep,
    session: ReportingSession,
    runs: options.Runs = 1000,
    source: Source = None,
    curves: Annotated[
        Path | None,
        Option(help="Write the informed and active curves of up to 1,000 runs: .csv, .png, .svg or .pdf."),
    ] = None,
) -> None:
    """Messages and time until all nodes are informed. Lists such as -s 0,0.1,1 make a sweep."""
    from gossip_model.simulator.spreading import MAX_CURVE_RUNS
    from rumorlab.lab import simulate_spread, spread_curves

    if curves:
        if curves.suffix.lower() not in _CURVE_FORMATS:
            raise SettingError("curves", f"expected a name that ends in {', '.join(_CURVE_FORMATS)}")
        check_writable(curves, "curves")
    seed = session.settled_seed
    points = sweep.points(seed)
    unit, jobs = time_unit(points), [(point, point.source(source)) for point in points]
    settings = [point.settings() | {"source": source, "runs": runs, "seed": seed} for point, _ in jobs]
    rows: list[Row] = []
    traced = []
    with session.running() as meter:
        for (point, node), stated in zip(meter.each(jobs), settings, strict=True):
            rows.append(stated | asdict(simulate_spread(point.scenario, runs, seed=seed, source=node)))
            if curves:
                traced.append(
                    spread_curves(point.scenario, min(runs, MAX_CURVE_RUNS), seed=seed, source=node)
                )
    if curves:
        from rumorlab.figures.curves import curves_file

        with written_whole(curves, "curves") as file:
            file.write(
                curves_file(list(zip(labels(settings), traced, strict=True)), unit, curves.suffix.lower()[1:])
            )
    sure = all(row["all_informed"] == 1 and row["sent"] == row["messages"] for row in rows)
    notes = (
        f"Means until the last live node is informed, with 95% intervals. Time is in {unit}.",
        ""
        if sure
        else "Messages and time cover the runs that informed all. Sent and missed cover every run.",
    )
    session.report(rows, results(settings, [_spread_cells(row, sure) for row in rows], " ".join(notes)))


def _spread_cells(row: Row, sure: bool) -> Row:
    names = ["messages", "time", *(["requests"] if row["requests"] and row["requests"]["mean"] else [])]
    cells = {
        name: row[name] and between(*(row[name][part] for part in ("mean", "low", "high"))) for name in names
    }
    if not sure:
        cells["all informed"] = share(row["all_informed"], row["all_informed_low"], row["all_informed_high"])
        cells |= {name: row[name]["mean"] for name in ("sent", "missed")}
    return cells


@with_groups
def attack(
    sweep: Sweep,
    session: ReportingSession,
    runs: options.Runs = 10_000,
    suspects: Annotated[
        Values, listed(about="Suspects, the source among them.", default="all honest")
    ] = None,
    rumors: Annotated[Values, listed(about="Rumors from the same source in each trial.", default=1)] = None,
    attack: Annotated[
        Values,
        listed(
            about=variant_options.ATTACK_HELP,
            default="the strongest for the setting",
        ),
    ] = None,
    source: Source = None,
    metrics: Annotated[
        bool | None,
        Option(
            help="Measure entropy, rank and hops too, from the posterior of the attack `bayes`.",
            show_default="where that attack is trained anyway",
        ),
    ] = None,
) -> None:
    """How often an attack names the source. Lists such as --suspects 2,10,100 make a sweep."""
    from adversary.attacks.catalog import LOWER_BOUND
    from adversary.precision import settle_attack
    from gossip_model.simulator.trials import Trials
    from rumorlab.lab import simulate_attack, worst_source

    seed = session.settled_seed
    points = sweep.points(seed)
    lists = (
        values(suspects, "suspects", whole),
        values(rumors, "rumors", whole, 1),
        list(dict.fromkeys(spec for text in attack for spec in split_list(text))) if attack else [None],
    )
    check_points(len(points) * len(lists[0]) * len(lists[1]) * len(lists[2]))
    jobs, settings = [], []
    for point, count, series, spec in product(points, *lists):
        checked = Trials(point.scenario.settings, runs, seed, count, series)
        settle_attack(spec, point.scenario, series)
        asked: Row = {"suspects": checked.suspect_count, "rumors": series, "attack": spec, "runs": runs}
        jobs.append((point.scenario, point.source(source), asked))
        settings.append(point.settings() | {"source": source} | asked | {"seed": seed})
    rows: list[Row] = []
    with session.running() as meter:
        for (scenario, node, asked), stated in zip(meter.each(jobs), settings, strict=True):
            found = simulate_attack(scenario, **asked, source=node, seed=seed, metrics=metrics)
            stated["attack"] = found.attack
            rows.append(stated | asdict(found))
            if scenario.graph and node is None:
                worst = worst_source(scenario, **asked, seed=seed)
                measured = {name: value for name, value in vars(worst.result).items() if name in _SHARES}
                rows[-1]["worst_source"] = {"node": worst.node, "name": worst.name} | measured
    abstains = any(row["guesses"] < runs for row in rows)
    notes = (
        "Precision is the share of guesses that name the source, with its 95% interval.",
        "The attack may abstain: recall is the share of all trials in which it names the source." * abstains,
        "The worst-placed source is found by a search, and then measured on new trials."
        * any("worst_source" in row for row in rows),
        LOWER_BOUND,
    )
    text = results(settings, [_attack_cells(row, abstains) for row in rows], " ".join(filter(None, notes)))
    parts = (text, _metrics(settings, rows, metrics), *warnings_of(rows))
    session.report(rows, "\n\n".join(filter(None, parts)), note=LOWER_BOUND)


def _metrics(settings: list[Row], rows: list[Row], wanted: bool | None) -> str:
    if not any(row["metrics"] for row in rows):
        return "Add --metrics for the entropy, the source's rank and more." * (wanted is None)
    cells = [_metric_cells(row["metrics"]) if row["metrics"] else {} for row in rows]
    note = (
        "These are means under the posterior of bayes: the entropy that is left, the reciprocal of the "
        "source's rank, how often the source is among the likeliest suspects, and its hops from the "
        "likeliest. --json has their intervals."
    )
    return f"{varied_table(settings, cells)}\n\n{paragraph(note)}"


def _metric_cells(metrics: Row) -> Row:
    labels = {"reciprocal_rank": "1/rank", "top_3": "top 3", "top_10": "top 10", "hops": "hops"}
    entropy = f"{metrics['entropy']['value']:.2f} of {metrics['prior_entropy']:.2f} bits"
    return {"entropy": entropy} | {label: f"{metrics[name]['value']:.3f}" for name, label in labels.items()}


def _attack_cells(row: Row, abstains: bool) -> Row:
    cells = {"precision": share(row["precision"], row["low"], row["high"])}
    if abstains:
        cells["recall"] = share(row["recall"], row["recall_low"], row["recall_high"])
    if worst := row.get("worst_source"):
        cells["worst-placed source"] = number(worst["name"][:40])
        cells["caught"] = share(worst["recall"], worst["recall_low"], worst["recall_high"])
    return cells
