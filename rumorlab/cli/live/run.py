"""`rumorlab run` and `rumorlab rumor`: spread rumors and give the verdict."""

from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rumorlab.cli import options
from rumorlab.cli.live.cluster_options import DEFAULT_URL, Backend, ClusterOptions, OptionalDataDir, Token
from rumorlab.cli.live.rumor_options import RumorOptions

if TYPE_CHECKING:
    from orchestrator.experiment import Trial

INTERRUPTED = 130


def run(
    cluster: ClusterOptions,
    rumor: RumorOptions,
    backend: Backend = "local",
    data_dir: OptionalDataDir = None,
    json: options.Json = False,
) -> None:
    """Start a cluster, spread a rumor, show the adversary's guess, and clean up."""
    plugins, rumor = rumor.for_new_cluster()
    settings, experiment = cluster.settings(rumor.seed, plugins, **rumor.named_nodes()), rumor.experiment()

    from orchestrator.backends.cluster import Hosting, running_cluster
    from rumorlab.cli.live.progress import LiveProgress

    async def work(trials: "list[Trial]") -> None:
        with LiveProgress() as progress:
            async with running_cluster(settings, Hosting(backend, data_dir), progress.joined) as running:
                await progress.follow(running.client, experiment, trials)

    _conclude(work, experiment.runs, json)


def rumor(
    rumor: RumorOptions,
    series: Annotated[str | None, typer.Option(help="Rumors with the same name share a source.")] = None,
    url: Annotated[str, typer.Option(help="The orchestrator.", envvar="RUMORLAB_URL")] = DEFAULT_URL,
    token: Token = None,
    json: options.Json = False,
) -> None:
    """Spread a rumor on a running cluster and show the adversary's guess."""
    experiment = rumor.experiment(series)

    from orchestrator.client import Client
    from rumorlab.cli.live.progress import LiveProgress

    async def work(trials: "list[Trial]") -> None:
        with LiveProgress() as progress:
            async with Client(url, token) as client:
                await progress.follow(client, experiment, trials)

    _conclude(work, experiment.runs, json)


def _conclude(work: "Callable[[list[Trial]], Coroutine[Any, Any, None]]", runs: int, json: bool) -> None:
    """The finished trials are reported however the experiment ends."""
    from orchestrator.experiment import summary_of
    from rumorlab.cli.live.verdict import describe
    from service_kit.errors import ClusterFailure, Refusal
    from service_kit.process import run_until_stopped

    trials: list[Trial] = []

    def report(why_stopped: str) -> None:
        if summary := summary_of(trials, runs, why_stopped):
            print(summary.model_dump_json(indent=2) if json else describe(summary))

    async def to_the_end() -> bool:
        await work(trials)
        return True

    try:
        ended = run_until_stopped(to_the_end())
    except (ClusterFailure, Refusal) as error:
        report(str(error))
        raise
    report("interrupted")
    if not ended:
        raise typer.Exit(INTERRUPTED)
    if refusals := [trial.refusal for trial in trials if trial.refusal]:
        raise ClusterFailure(f"{len(refusals):,} of {runs:,} trials were cut short: {refusals[0]}")
