"""The outcome of a validation against the engine: as JSON, as text and as a page."""

from pydantic import Field

from orchestrator.validation import document, wording
from orchestrator.validation.against_engine.glossary import entry_for
from orchestrator.validation.report import Check, Outcome
from service_kit.schema import Schema


class Comparison(Schema):
    """The rumors with one set of parameters."""

    s: float | None = Field(description="Null for a protocol that has no s.")
    parameters: dict[str, bool | int | float]
    runs: int = Field(description="Live trials.")
    simulated: int = Field(description="Trials in each of the engine's two samples.")
    hop_delay: float = Field(description="What the second of them adds to each hop.")
    rate: float
    checks: list[Check]
    rumors: list[str] = Field(description="Their ids, for exports.")


class Report(Outcome[Comparison]):
    protocol: str
    unit: str = Field(description="Of all times in the checks. It is the protocol's own, whatever the rate.")
    rumors_per_trial: int
    epochs: int


def as_text(report: Report) -> str:
    rows = [list(wording.COLUMNS)]
    rows += [list(_cells(check)) for each in report.comparisons for check in each.checks]
    if report.comparisons[0].s is not None:
        values = ["s", *(f"{each.s:g}" for each in report.comparisons for _ in each.checks)]
        rows = [[value, *row] for value, row in zip(values, rows, strict=True)]
    paces = [f"{_title(report, each)}: {_pace(report, each)}" for each in report.comparisons]
    return wording.text_of(report, rows, [*paces, _scope(report)])


def as_html(report: Report) -> str:
    sections = (
        document.section(_title(report, each), f"{_pace(report, each)} {_values(each)}", each.checks, _cells)
        for each in report.comparisons
    )
    entries = (entry_for(check.name) for each in report.comparisons for check in each.checks)
    return document.page(report, [_scope(report)], sections, {each.label: each.meaning for each in entries})


def _cells(check: Check) -> tuple[str, ...]:
    entry = entry_for(check.name)
    return wording.cells_as(check, entry.label, entry.form)


def _title(report: Report, each: Comparison) -> str:
    return report.protocol + ("" if each.s is None else f" at s = {each.s:g}")


def _scope(report: Report) -> str:
    return (
        f"The model is the event engine on the same network (graph {report.settings['graph']}, latency "
        f"{report.settings['latency']}). Times are in the protocol's {report.unit}. The false-alarm rate "
        "holds if the machine's delays act like a fixed one between those of the two simulated samples."
    )


def _pace(report: Report, each: Comparison) -> str:
    trials = "rumors" if report.rumors_per_trial == 1 else f"trials of {report.rumors_per_trial} rumors"
    if report.epochs > 1:
        trials += f" in {report.epochs} epochs"
    rate = "wake-ups a second" if report.unit == "periods" else "times real time"
    return (
        f"{each.runs:,} live {trials} at {each.rate:g} {rate}, against {each.simulated:,} simulated with no "
        f"added delay and as many with {each.hop_delay:.2g} for each hop."
    )


def _values(each: Comparison) -> str:
    values = ", ".join(f"{name}={value}" for name, value in each.parameters.items())
    return values and f"Parameters: {values}."
