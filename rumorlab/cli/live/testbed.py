"""`rumorlab testbed` and `rumorlab read-logs`: real clients, run here or elsewhere."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gossip_model.checks import warn
from node.protocols.kit.settings import read_assignments
from orchestrator.plugins import Plugins
from rumorlab.cli import options
from rumorlab.cli.graph_options import GraphFileOptions
from rumorlab.cli.live.run import INTERRUPTED
from rumorlab.cli.output import appended_whole, check_apart, written_whole
from service_kit.csv_text import csv_bytes
from service_kit.errors import ClusterFailure, SettingError, write_error
from service_kit.user_text import printable

if TYPE_CHECKING:
    from rumorlab.testbed.plan import Plan
    from rumorlab.testbed.rounds import RealRumor

_MODEL = "The model"
ClientName = Annotated[str, Option(help="core (bitcoind or litecoind), or monerod.")]


def _by_client(about: str, core: object, monerod: object) -> Any:
    return Option(help=about, show_default=f"{core} for core, {monerod} for monerod")


@dataclass(frozen=True)
@options.with_settings(("curious", "placement", "unreachable", "connect_all", "spy_outbound"), unset=True)
class Spies:
    """None is an option that was not given."""


def testbed(
    client: ClientName,
    spies: Spies,
    file: GraphFileOptions,
    binary: Annotated[str | None, Option(help="Your own build.", show_default="the installed one")] = None,
    nodes: Annotated[int | None, _by_client("Number of nodes.", 20, 16)] = None,
    graph: Annotated[
        str | None, _by_client("A family of graphs, or a file.", "outbound:8", "outbound:4")
    ] = None,
    runs: Annotated[int | None, _by_client("Transactions to measure.", 300, 144)] = None,
    traffic: Annotated[
        float | None, _by_client("Transactions a second, at random times. 0 is one at a time.", 2, 0)
    ] = None,
    parallel: Annotated[
        int | None, _by_client("Copies of the network that run at once.", 1, "up to 6")
    ] = None,
    out: Annotated[Path, Option(help="A new or empty folder for the results.")] = Path("rumorlab-testbed"),
    seed: Annotated[
        int | None, Option(help="Seed for the links, spies and sources.", show_default="from the system")
    ] = None,
    json: options.Json = False,
    protocol: Annotated[
        str | None,
        Option(
            help="Its name, or a plug-in's .py file.", show_default="the client's", rich_help_panel=_MODEL
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", help="A parameter of the protocol.", metavar="NAME=VALUE", rich_help_panel=_MODEL),
    ] = None,
) -> None:
    """Run real Bitcoin Core or Monero nodes on a private chain, and set them beside the model.

    Exits 0 if they agree, and 1 if they do not or a node fails.
    Too few runs to tell give 3, and an overloaded machine gives 4.
    """
    from service_kit.process import require_unix, run_until_stopped

    require_unix("`rumorlab testbed`")
    from rumorlab.testbed.clients import client_named
    from rumorlab.testbed.sandbox import leave_network

    program = client_named(client)(binary)
    _check_unused(out)
    own_network = leave_network()  # before NumPy, which starts threads
    file.check_used([graph or "complete"])
    if file.delay_unit:
        raise SettingError("delay_unit", "does not apply: the links of a testbed have no delay")

    from rumorlab.cli.analysis.validate import EXIT_CODES
    from rumorlab.cli.live.progress import LiveProgress
    from rumorlab.testbed import rounds
    from rumorlab.testbed.agreement import Comparison, compare, try_out
    from rumorlab.testbed.plan import Plan, Wishes
    from rumorlab.testbed.report import Findings, page_of, text_of

    parameters = read_assignments(Plugins.of((), (), assignments).assignments)
    given = {name: value for name, value in vars(spies).items() if value is not None}
    wishes = Wishes(nodes, graph, runs, traffic, parallel, seed, protocol, parameters, file.reading, given)
    plan = Plan.of(program, wishes)
    try_out(plan.model)
    if not own_network:
        warn(
            "this system allows no network namespace, so only their own settings keep the nodes on loopback. "
            "Run a build that you do not trust on a machine with no network"
        )
    results = _Results(out, plan)

    async def work() -> Comparison:
        with LiveProgress() as progress:
            await rounds.run(plan, out, results.keep, progress.show)
        print("Simulating the model.", file=sys.stderr)
        spreads, groups = [each.spread for each in results.rumors], [each.group for each in results.rumors]
        return await compare(plan.model, spreads, groups, plan.seed)

    try:
        comparison = run_until_stopped(work())
    except ClusterFailure as error:
        raise ClusterFailure(f"{str(error).rstrip('.')}. {results.kept}") from None
    if comparison is None:
        print(f"Stopped. {results.kept}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED)

    from rumorlab.figures.canvas import render
    from rumorlab.figures.testbed import plot_testbed

    findings = Findings.of(client, plan, comparison, own_network)
    document, figure = findings.model_dump_json(indent=2), plot_testbed(comparison, plan.version)
    page = page_of(findings, render(figure, "svg"))
    files = {
        "result.json": document.encode(),
        "report.html": page.encode(),
        "comparison.png": render(figure, "png"),
    }
    for name, content in files.items():
        with written_whole(out / name, "out") as written:
            written.write(content)
    print(document if json else text_of(findings))
    print(f"Report: {out / 'report.html'}", file=sys.stderr)
    raise typer.Exit(EXIT_CODES[findings.verdict])


def read_logs(
    client: ClientName,
    logs: Annotated[list[str], Argument(help="Each spy's log, as PATH or as NAME=PATH.", metavar="LOGS")],
    peers: Annotated[
        Path | None, Option(help="A table with the columns peer and node, which names the peers in the logs.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", show_default="standard output")] = None,
) -> None:
    """Turn the logs of real clients that ran elsewhere into a table for `rumorlab attack --observations`."""
    from adversary.observed.tables import OBSERVATIONS
    from rumorlab.testbed.clients import client_named
    from rumorlab.testbed.logs import LogTable, named_logs

    named = named_logs(logs)
    check_apart({"output": output}, map(str, [*(path for _, path in named), *filter(None, [peers])]))
    table = LogTable(client_named(client), named, peers)
    rows = table.rows()
    with written_whole(output, "output") if output else appended_whole(None, "output") as written:
        written.write(csv_bytes([OBSERVATIONS.required]))
        while some := list(islice(rows, 10_000)):
            written.write(csv_bytes((f"{time:.6f}", *rest) for time, *rest in some))
    for text in table.warnings():
        warn(text)
    for name, count in table.counts.items():
        print(f"{printable(name)}: {count:,} observations", file=sys.stderr)


def _check_unused(out: Path) -> None:
    try:
        if out.exists() and any(out.iterdir()):
            raise SettingError(
                "out", f"{out} is not empty; name another folder, so that nothing is overwritten"
            )
    except OSError as error:
        raise write_error("out", out, error) from None


class _Results:
    """The tables grow with each rumor, so a run that is killed leaves those that had finished."""

    def __init__(self, out: Path, plan: "Plan") -> None:
        from adversary.observed.tables import OBSERVATIONS, TRUTH

        self._out, self._names, self._runs = out, plan.graph.names, plan.runs
        self.rumors: list[RealRumor] = []
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error("out", out, error) from None
        self._add(
            "links.csv", [("source", "target"), *((self._names[a], self._names[b]) for a, b in plan.links)]
        )
        self._add("observations.csv", [OBSERVATIONS.required])
        self._add("truth.csv", [TRUTH.required])

    def keep(self, rumor: "RealRumor") -> None:
        names = self._names
        rows = (
            (f"{time:.6f}", names[spy], names[sender], rumor.number) for time, spy, sender in rumor.sightings
        )
        self._add("observations.csv", rows)
        self._add("truth.csv", [(rumor.number, names[rumor.spread.source])])
        self.rumors.append(rumor._replace(sightings=()))

    @property
    def kept(self) -> str:
        if not self.rumors:
            return f"No rumor had finished. The nodes' logs are in {self._out / 'logs'}."
        return f"{len(self.rumors):,} of {self._runs:,} rumors had finished, and are kept in {self._out}."

    def _add(self, name: str, rows: Iterable[Iterable[object]]) -> None:
        with appended_whole(self._out / name, "out") as file:
            file.write(csv_bytes(rows))
