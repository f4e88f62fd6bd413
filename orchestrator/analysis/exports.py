"""Results, observations and traces as CSV or JSON Lines. Only rumors that have ended are exported."""

import asyncio
import json
from collections.abc import AsyncGenerator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from adversary.collector.schema import Heard
from gossip_model.declared import taken_by
from node.wire import RumorId
from orchestrator.analysis.records import Records
from orchestrator.rumors.result import Result, fields_from
from orchestrator.rumors.trace import Event
from service_kit.csv_text import csv_bytes, flatten
from service_kit.errors import Refusal
from service_kit.schema import Schema

Table = Literal["results", "observations", "traces"]
Row = dict[str, object]

MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
# Released columns keep their positions, so later ones come last.
_LAST = fields_from("graph_name")
_FAULTS = [
    f"faults.{name}" for name in ("loss", "delay", "jitter", "swallow", "retries", "crash", "crash_at")
]
_NAMED = {"observations": ("sender", "receiver"), "traces": ("node", "peer")}
COLUMNS: dict[Table, list[str]] = {
    "results": [
        *(name for name in Result.model_fields if name not in ("faults", *_LAST)),
        *_FAULTS,
        *_LAST,
        *(column for name in taken_by("fault") if (column := f"faults.{name}") not in _FAULTS),
    ],
    "observations": [
        "rumor",
        *Heard.model_fields,
        *(f"{name}_name" for name in _NAMED["observations"]),
        "known_jitter",
    ],
    "traces": [
        "rumor",
        *(name for name in Event.model_fields if name != "mark"),
        *(f"{name}_name" for name in _NAMED["traces"]),
        "mark",
    ],
}
# The event loop gets a turn after this many rows, so that a long trace does not hold up the cluster.
_ROWS_AT_ONCE = 500


class ExportQuery(Schema):
    format: Literal["csv", "jsonl"] = "csv"
    rumor: RumorId | None = Field(None, description="Only this rumor.")
    series: Annotated[str, Field(min_length=1, max_length=100)] | None = Field(
        None, description="Only the rumors of this series."
    )
    limit: Annotated[int, Field(ge=1, le=10**9)] | None = Field(
        None, description="Only those among the latest so many rumors."
    )


async def export(records: Records, table: Table, query: ExportQuery) -> AsyncGenerator[bytes]:
    """Oldest rumor first. The header waits for the first rumor, so that an early refusal is a clean one."""
    header = csv_bytes([COLUMNS[table]]) if query.format == "csv" else b""
    for rumor in _choose(records, query):
        await asyncio.sleep(0)
        if result := records.store.result(rumor):
            rows = await _rows(records, table, result)
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                yield header + _encode(rows[start : start + _ROWS_AT_ONCE], table, query)
                header = b""
                await asyncio.sleep(0)
    if header:
        yield header


def _choose(records: Records, query: ExportQuery) -> list[str]:
    if query.rumor is not None:
        if query.series is not None:
            raise Refusal(400, "series: give a rumor or a series, not both")
        return [records.ended(query.rumor).id]
    if query.series is None:
        return list(records.store.ids(query.limit))
    plans = records.store.series(query.series)
    if not plans:
        raise Refusal(404, "no series has that name")
    return [plan.rumor.id for plan in plans[-(query.limit or len(plans)) :]]


async def _rows(records: Records, table: Table, result: Result) -> list[Row]:
    if table == "results":
        return [result.model_dump()]
    entries: Sequence[Schema]
    told: Row = {}
    if table == "observations":
        entries = (await records.findings(result.id)).observations
        # The cluster measures it, so no option of the run would tell it to `attack --observations`.
        told["known_jitter"] = result.known_jitter
    else:
        entries = sorted(records.store.trace(result.id).events(), key=lambda event: event.time)
    names = dict(enumerate(records.plan(result.id)[1].names or ()))
    return [
        {"rumor": result.id, **vars(entry)}
        | {f"{name}_name": names.get(getattr(entry, name)) for name in _NAMED[table]}
        | told
        for entry in entries
    ]


def _encode(rows: Sequence[Row], table: Table, query: ExportQuery) -> bytes:
    if query.format == "jsonl":
        return "".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows).encode()
    return csv_bytes([row[column] for column in COLUMNS[table]] for row in map(_flat, rows))


def _flat(row: Row) -> Row:
    """Each fault has a column. The parameters differ from row to row, so they stay one cell."""
    return row | flatten({"faults": row.get("faults", {})})
