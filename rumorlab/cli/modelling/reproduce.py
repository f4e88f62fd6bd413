"""`rumorlab reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gossip_model.checks import MAX_RUNS, check_count
from rumorlab.cli import options
from rumorlab.cli.groups import with_groups
from rumorlab.cli.modelling.session import Session, print_json
from rumorlab.cli.output import check_writable, written_whole
from rumorlab.sweeps.wording import paragraph, table
from service_kit.errors import SettingError


@with_groups
def reproduce(
    session: Session,
    out: Annotated[Path, Option(help="The folder for the images and CSV files.")] = Path("figures"),
    nodes: options.Nodes = 65_536,
    runs: Annotated[int, Option(help="Trials for each point of an attack.")] = 15_000,
    spread_runs: Annotated[int, Option(help="Runs for each curve.")] = 100,
) -> None:
    """The paper's table and four plots at its own scale, and two more plots, as PNG and CSV."""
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
