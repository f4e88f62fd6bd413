"""`rumorlab reproduce`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from gossip_model.checks import MAX_RUNS, check_count
from gossip_model.declared import MAX_GRAPHS
from rumorlab.cli import options
from rumorlab.cli.modelling.session import Session, print_json
from rumorlab.cli.options import with_groups
from rumorlab.cli.output import check_writable, written_whole
from rumorlab.sweeps.wording import share
from service_kit.errors import SettingError
from service_kit.report import paragraph, table

_OUT, _NODES, _RUNS, _SPREAD_RUNS = Path("figures"), 65_536, 15_000, 100
_LEAST_GRAPHS, _GRAPHS = 10, 600


@with_groups
def reproduce(
    session: Session,
    out: Annotated[Path, Option(help="The folder for the images and CSV files.")] = _OUT,
    nodes: options.Nodes = _NODES,
    runs: Annotated[int, Option(help="Trials for each point of an attack.")] = _RUNS,
    spread_runs: Annotated[int, Option(help="Runs for each curve.")] = _SPREAD_RUNS,
    literature: Annotated[
        bool, Option("--literature", help="Instead, set others' values for deployed protocols beside ours.")
    ] = False,
    graphs: Annotated[
        int | None,
        Option(help="With --literature: the graphs for each value.", show_default=str(_GRAPHS)),
    ] = None,
) -> None:
    """The paper's table and four plots at its own scale, and two more plots, as PNG and CSV."""
    if literature:
        is_changed = {
            "out": out != _OUT,
            "nodes": nodes != _NODES,
            "runs": runs != _RUNS,
            "spread_runs": spread_runs != _SPREAD_RUNS,
        }
        for name in filter(is_changed.get, is_changed):
            raise SettingError(name, "does not apply to --literature, whose effort is set by --graphs")
        _literature(session, _GRAPHS if graphs is None else graphs)
    elif graphs is not None:
        raise SettingError("graphs", "needs --literature: the paper's network is the complete graph")
    else:
        _paper(session, out, nodes, runs, spread_runs)


def _literature(session: Session, graphs: int) -> None:
    from rumorlab.literature.values import AGREES, STANDARD_ERRORS, THEIRS_IS_OFF, all_values, judge

    check_count("graphs", graphs, _LEAST_GRAPHS, MAX_GRAPHS)
    values, seed, findings = all_values(), session.settled_seed, []
    with session.running() as meter:
        for number, value in enumerate(values, 1):
            meter.stage = f"{number} of {len(values)}"
            findings.append(judge(value, value.measure(graphs, seed)))
    if session.json:
        print_json({"graphs": graphs, "seed": seed, "results": list(map(asdict, findings))})
        return
    rows = [
        {
            "setting": each.setting,
            "figure": each.figure,
            "from": each.source,
            "theirs": f"{each.theirs:.3g}",
            "ours": share(each.ours, each.low, each.high),
            "verdict": each.verdict
            + (f": exactly {each.exact:.4f}" if each.verdict == THEIRS_IS_OFF else ""),
        }
        for each in findings
    ]
    agreeing = sum(each.verdict == AGREES for each in findings)
    note = (
        f"{agreeing} of {len(findings)} values agree: they are within {STANDARD_ERRORS} standard errors, "
        "counting theirs and ours. Ours have 95% intervals. docs/literature.md has each setting and source."
    )
    print(f"graphs {graphs:,}, seed {seed}\n\n{table(rows)}\n\n{paragraph(note)}")


def _paper(session: Session, out: Path, nodes: int, runs: int, spread_runs: int) -> None:
    from gossip_model.simulator.spreading import MAX_CURVE_RUNS
    from gossip_model.simulator.trials import MAX_TRACKED_NODES
    from rumorlab.figures.canvas import render
    from rumorlab.figures.paper import EXHIBITS, Scale
    from service_kit.csv_text import to_csv

    check_count("nodes", nodes, 64, MAX_TRACKED_NODES)
    check_count("runs", runs, 1, MAX_RUNS)
    check_count("spread_runs", spread_runs, 1, MAX_CURVE_RUNS)
    scale = Scale(nodes, runs, spread_runs, session.settled_seed)
    files, tables = [], {}
    with session.running() as meter:
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SettingError("out", f"cannot make the folder {out}: {error.strerror}") from None
        check_writable(out / "tradeoff.csv", "out")
        for name, make in EXHIBITS.items():
            meter.stage = name
            tables[name], figure = make(scale)
            for kind, content in (("csv", to_csv(tables[name])), ("png", render(figure, "png"))):
                files.append(out / f"{name}.{kind}")
                with written_whole(files[-1], "out") as file:
                    file.write(content)
    if session.json:
        print_json(vars(scale) | {"files": list(map(str, files)), "tradeoff": tables["tradeoff"]})
        return
    print(f"nodes {nodes:,}, curious {scale.curious:,}, seed {scale.seed}\n\n{table(tables['tradeoff'])}\n")
    print(paragraph(f"Wrote {', '.join(tables)} to {out}, each as PNG and CSV."))
