"""`rumorlab validate`: does the live network follow the model?"""

import sys
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from rumorlab.cli import options
from rumorlab.cli.live.cluster_options import Token
from rumorlab.cli.live.run import INTERRUPTED
from rumorlab.cli.output import check_writable, written_whole
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from orchestrator.validation.report import Report

# A rumor costs n·H(n-1) messages, so the default cluster is small enough to finish in minutes.
DEFAULT_NODES = 20
EXIT_CODES = {"pass": 0, "fail": 1, "too few runs": 3}
_NEW, _RUNNING = "A new cluster", "A running cluster"


def validate(
    s: Annotated[str, Option("-s", "--s", help="Values of s, with commas between.")] = "0,0.1,0.5,1",
    runs: Annotated[
        int | None, Option(help="Rumors for each value of s.", show_default="200, fewer above 70 nodes")
    ] = None,
    false_alarm: Annotated[float, Option(help="Accepted chance that a sound network fails.")] = 0.01,
    rate: Annotated[float | None, Option(help="Wake-ups a second.", show_default="from the load")] = None,
    parallel: Annotated[int | None, Option(help="Rumors at a time.", show_default="up to 32")] = None,
    seed: options.Seed = None,
    report: Annotated[Path, Option(help="The HTML report to write.")] = Path("rumorlab-validation.html"),
    json: options.Json = False,
    nodes: Annotated[
        int | None,
        Option(
            "--nodes", "-n", help="Number of nodes, n.", show_default=str(DEFAULT_NODES), rich_help_panel=_NEW
        ),
    ] = None,
    curious: Annotated[
        str | None,
        Option(help="A count (20) or a share (0.1, 10%).", show_default="10%", rich_help_panel=_NEW),
    ] = None,
    load: Annotated[
        float | None,
        Option(help="Messages a second, over all rumors.", show_default="measured", rich_help_panel=_NEW),
    ] = None,
    backend: Annotated[
        str | None, Option(help="local or docker.", show_default="local", rich_help_panel=_NEW)
    ] = None,
    data_dir: Annotated[
        Path | None, Option(help="Folder in which to keep the rumors.", rich_help_panel=_NEW)
    ] = None,
    url: Annotated[str | None, Option(help="Its orchestrator.", rich_help_panel=_RUNNING)] = None,
    token: Token = None,
) -> None:
    """Spread live rumors at several values of s, and compare them with the model.

    Exits 0 on a pass, 1 on a failure, and 3 if the runs are too few to tell.
    """
    from orchestrator.backends.cluster import Hosting, running_cluster
    from orchestrator.client import Client
    from orchestrator.settings import ClusterSettings
    from orchestrator.validation.settings import Validation
    from rumorlab.cli.live.progress import LiveProgress
    from service_kit.process import run_until_stopped

    validation = Validation(_parse_values(s), runs, false_alarm, rate, parallel, seed)
    for_new = {"nodes": nodes, "curious": curious, "load": load, "backend": backend, "data_dir": data_dir}
    for name, value in for_new.items():
        if url is not None and value is not None:
            raise SettingError(name, "describes a new cluster, so it cannot go with --url")
    settings = ClusterSettings(
        DEFAULT_NODES if nodes is None else nodes,
        "10%" if curious is None else curious,
        load=load,
    )
    hosting = Hosting(backend or "local", data_dir)
    check_writable(report, "report")

    from orchestrator.validation import document, live, wording

    async def work() -> "Report":
        async with AsyncExitStack() as stack:
            progress = stack.enter_context(LiveProgress())
            if url is not None:
                client = await stack.enter_async_context(Client(url, token))
                # A report is passed around, so it does not repeat an address that may hold credentials.
                return await live.validate(client, validation, progress.follow, "already running")
            running = await stack.enter_async_context(running_cluster(settings, hosting, progress.joined))
            where = f"new, on the {hosting.backend} backend"
            return await live.validate(running.client, validation, progress.follow, where)

    outcome = run_until_stopped(work())
    if outcome is None:
        raise typer.Exit(INTERRUPTED)
    print(outcome.model_dump_json(indent=2) if json else wording.as_text(outcome))
    with written_whole(report, "report") as file:
        file.write(document.as_html(outcome).encode())
    print(f"Report: {report}", file=sys.stderr)
    raise typer.Exit(EXIT_CODES[outcome.verdict])


def _parse_values(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(item) for item in text.split(","))
    except ValueError:
        raise SettingError("s", f"expected numbers such as 0,0.1,0.5,1, got {text[:40]!r}") from None
