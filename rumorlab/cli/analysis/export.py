"""`rumorlab export`: stored rumors as CSV or JSON Lines."""

import signal
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO
from urllib.parse import urlencode

import typer

from rumorlab.cli.analysis.stored import StoredRumors, checked
from rumorlab.cli.live.run import INTERRUPTED
from rumorlab.cli.output import appended_whole, written_whole

if TYPE_CHECKING:
    from orchestrator.analysis.exports import Table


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
