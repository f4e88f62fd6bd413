"""`rumorlab attack`: run an attack again on stored observations."""

import asyncio
import io
from typing import TYPE_CHECKING, Annotated

import typer

from gossip_model.caution import warn
from gossip_model.unused import is_about_unused
from orchestrator.plugins import Plugins
from rumorlab.cli import options
from rumorlab.cli.analysis.export import write_table
from rumorlab.cli.analysis.stored import StoredRumors, checked
from rumorlab.cli.live.rumor_options import parse_suspects
from rumorlab.cli.live.run import INTERRUPTED
from rumorlab.cli.variant_options import ATTACK_HELP
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from orchestrator.analysis.scoreboard import Scoreboard
    from orchestrator.analysis.second_attack import AttackOutcome, AttackRequest


def attack(
    stored: StoredRumors,
    attack: Annotated[str | None, typer.Option(help=ATTACK_HELP, show_default="as at first")] = None,
    suspects: Annotated[
        str | None,
        typer.Option(
            help="A count that includes the source, or a list such as 3,7,9.", show_default="as at first"
        ),
    ] = None,
    protocol: Annotated[
        list[str] | None, typer.Option(help="With --data-dir: the plug-in that the rumors were spread with.")
    ] = None,
    seed: options.Seed = None,
    json: options.Json = False,
) -> None:
    """Run an attack again on the observations of stored rumors, with other suspects or another rule."""
    from orchestrator.analysis.scoreboard import describe
    from orchestrator.analysis.second_attack import AttackRequest
    from service_kit.process import run_until_stopped

    if stored.data_dir is not None:
        attack = (
            Plugins(Plugins.of(protocol, ()).protocols, (attack,) if attack else ()).load().attack or attack
        )
    elif protocol:
        raise SettingError("protocol", "needs --data-dir: a running cluster has its own plug-ins")
    request = checked(AttackRequest, {"attack": attack, "suspects": parse_suspects(suspects), "seed": seed})
    board = run_until_stopped(_attack(stored, request))
    if board is None:
        raise typer.Exit(INTERRUPTED)
    if json or len(board.attacks) > 1:  # the words on a single attack include its warnings
        for text in filter(is_about_unused, board.attacks[0].warnings):
            warn(text)
    print(board.model_dump_json(indent=2) if json else describe(board))


async def _attack(stored: StoredRumors, request: "AttackRequest") -> "Scoreboard":
    from orchestrator.analysis.records import records_in
    from orchestrator.analysis.second_attack import AttackOutcome, attack_again, weigh

    if stored.data_dir is not None:
        with records_in(stored.data_dir) as records:
            return await _score(
                stored,
                lambda rumor: attack_again(
                    records, rumor, request, lambda job: asyncio.to_thread(weigh, job)
                ),
            )
    async with stored.client() as client:

        async def ask(rumor: str) -> AttackOutcome:
            answer = await client.post(f"/rumors/{rumor}/attack", request.model_dump_json())
            return AttackOutcome.model_validate_json(answer, extra="ignore")

        return await _score(stored, ask)


async def _score(stored: StoredRumors, again: "Callable[[str], Awaitable[AttackOutcome]]") -> "Scoreboard":
    from orchestrator.analysis.scoreboard import tally
    from orchestrator.rumors.result import Result
    from rumorlab.cli.live.progress import LiveProgress
    from service_kit.errors import Refusal

    lines = io.BytesIO()
    await write_table("results", stored, "jsonl", lines)
    results = (Result.model_validate_json(line, extra="ignore") for line in lines.getvalue().splitlines())
    results = (result for result in results if not result.protocol_failed)
    # A series is one trial, and its last rumor draws on all the others.
    trials = list(
        {(result.series, None if result.series else result.id): result for result in results}.values()
    )
    if not trials:
        raise Refusal(404, "no rumor has ended yet, so there is nothing to attack")
    outcomes: list[AttackOutcome] = []
    with LiveProgress() as progress:
        for result in trials:
            outcomes.append(await again(result.id))
            if len(trials) > 1:
                progress.show("attacks run", len(outcomes), len(trials))
    return tally(trials, outcomes)
