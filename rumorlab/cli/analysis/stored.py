"""`rumorlab export`, and `rumorlab attack` where it works on the rumors that a cluster has stored."""

import asyncio
import io
import os
import re
import signal
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO, TypeVar
from urllib.parse import urlencode

import typer
from typer import Option

from gossip_model.checks import warn
from gossip_model.unused import is_about_unused
from orchestrator.plugins import Plugins
from rumorlab.cli.live.cluster_options import DEFAULT_URL, Token, warn_if_typed
from rumorlab.cli.live.run import INTERRUPTED, parse_suspects
from rumorlab.cli.output import appended_whole, written_whole
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from orchestrator.analysis.exports import Table
    from orchestrator.analysis.second_attack import AttackOutcome, AttackRequest, Scoreboard
    from orchestrator.client import ApiClient
    from service_kit.schema import Schema

Model = TypeVar("Model", bound="Schema")


@dataclass(frozen=True)
class StoredRumors:
    rumor: Annotated[str | None, Option(help="Only the rumor with this id.")] = None
    series: Annotated[str | None, Option(help="Only the rumors of this series.")] = None
    limit: Annotated[int | None, Option(help="Only the latest so many rumors.")] = None
    url: Annotated[
        str | None, Option(help="The orchestrator.", show_default=f"RUMORLAB_URL, or {DEFAULT_URL}")
    ] = None
    token: Token = None
    data_dir: Annotated[Path | None, Option(help="Read a cluster's folder; nothing needs to run.")] = None

    def __post_init__(self) -> None:
        if self.url is not None and self.data_dir is not None:
            raise SettingError("data_dir", "give either this or --url")
        if self.data_dir is not None:
            warn_if_typed("token", self.token, "with --data-dir, where no cluster is called")
        if self.rumor is not None and not re.fullmatch("[0-9a-f]{32}", self.rumor):
            raise SettingError("rumor", f"expected an id of 32 hex digits, got {self.rumor[:40]!r}")

    @property
    def choice(self) -> dict[str, object]:
        return {"rumor": self.rumor, "series": self.series, "limit": self.limit}

    def client(self) -> "ApiClient":
        from orchestrator.client import ApiClient

        return ApiClient(self.url or os.environ.get("RUMORLAB_URL") or DEFAULT_URL, self.token)


def checked(model: type[Model], fields: Mapping[str, object]) -> Model:
    """Refuses options as the API would refuse the fields of the same names."""
    from pydantic import ValidationError

    from service_kit.errors import Refusal
    from service_kit.schema import explain

    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise Refusal(400, explain(error)) from None


class _Table(StrEnum):
    RESULTS = "results"
    OBSERVATIONS = "observations"
    TRACES = "traces"


def export(
    table: Annotated[_Table, typer.Argument(help="What to export.")],
    stored: StoredRumors,
    output: Annotated[Path | None, typer.Option("--output", "-o", show_default="standard output")] = None,
    format: Annotated[
        str | None, typer.Option(help="csv or jsonl.", show_default="from the file's name, or csv")
    ] = None,
) -> None:
    """Write the results, the adversary's observations or the full traces of the rumors that have ended."""
    from service_kit.process import run_until_stopped

    if format is None:
        format = "jsonl" if output and output.suffix.lower() in (".jsonl", ".ndjson") else "csv"
    if output is None and hasattr(signal, "SIGPIPE"):  # Windows has none
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # ends quietly in `| head`
    with written_whole(output, "output") if output else appended_whole(None, "output") as file:
        if not run_until_stopped(write_table(table.value, stored, format, file)):
            raise typer.Exit(INTERRUPTED)


async def write_table(table: "Table", stored: StoredRumors, format: str, file: BinaryIO) -> bool:
    """Returns True, which tells a finished export from one that a signal has cancelled."""
    from orchestrator.analysis import exports
    from orchestrator.analysis.records import records_in

    query = checked(exports.ExportQuery, {**stored.choice, "format": format})
    if stored.data_dir is None:
        async with stored.client() as client:
            await client.download(f"/export/{table}?{urlencode(query.model_dump(exclude_none=True))}", file)
    else:
        with records_in(stored.data_dir) as records:
            async for chunk in exports.export(records, table, query):
                file.write(chunk)
    return True


def attack_stored(
    stored: StoredRumors,
    attack: str | None,
    suspects: str | None,
    protocol: list[str] | None,
    seed: int | None,
    json: bool,
) -> None:
    from orchestrator.analysis.second_attack import AttackRequest, describe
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
    from orchestrator.analysis.second_attack import tally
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
