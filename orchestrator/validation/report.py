"""The outcome of a validation: its JSON form, what each check is called and means, and its text and page."""

from typing import Any, Literal, NamedTuple

from pydantic import Field

from orchestrator.rumors.result import SLOW_PERIODS
from orchestrator.validation.checks import MEAN_RESOLUTION, ODDS_RESOLUTION, S_RESOLUTION, Check, Verdict
from orchestrator.validation.measures import MARK, SHARES_INFORMED
from service_kit.report import (
    Block,
    Cell,
    Conclusion,
    Definitions,
    Gauge,
    Paragraph,
    Section,
    Table,
    Tone,
    as_html,
    as_text,
)
from service_kit.schema import Schema


def _only_with(model: str, description: str) -> Any:
    """A field of one model, which the JSON of the other lacks."""
    return Field(None, description=f"With {model}. {description}", exclude_if=lambda value: value is None)


_LAWS, _ENGINE = "the exact laws", "the engine"


class ModelComparison(Schema):
    """The rumors with one set of parameters."""

    s: float | None = Field(description="Null for a protocol that has no s.")
    parameters: dict[str, bool | int | float] | None = _only_with(_ENGINE, "All of the protocol's.")
    runs: int = Field(description="Live trials.")
    simulated: int | None = _only_with(_ENGINE, "Trials in each of its two samples.")
    hop_delay: float | None = _only_with(_ENGINE, "What the second of them adds to each hop.")
    rate: float = Field(description="The median, where a default rate follows the cluster's pace.")
    parallel: int | None = _only_with(_LAWS, "Rumors at a time.")
    hits: int | None = _only_with(_LAWS, "Right guesses of the collector itself, with its one curious set.")
    delta: float | None = _only_with(_LAWS, "The paper's δ at ε=0, which leaves out the stop.")
    precision_bound: float | None = _only_with(_LAWS, "Likewise its 1/(1+c), with all honest nodes suspect.")
    checks: list[Check]
    rumors: list[str] = Field(description="Their ids, for exports.")


class ValidationReport(Schema):
    verdict: Verdict
    causes: list[str] = Field(description="One for each failed check; those that explain others come first.")
    runs_needed: int | None
    nodes: int
    curious: int
    false_alarm: float = Field(description="At most this chance that a network true to the model fails.")
    comparisons: list[ModelComparison]
    settings: dict[str, str]
    versions: dict[str, str]
    told_apart: list[tuple[float, float]] | None = _only_with(_LAWS, "Pairs of s that precision tells apart.")
    protocol: str | None = _only_with(_ENGINE, "Its name.")
    unit: str | None = _only_with(_ENGINE, "That of all times: the protocol's own, whatever the rate.")
    rumors_per_trial: int | None = _only_with(_ENGINE, "They have one source.")
    epochs: int | None = _only_with(_ENGINE, "A trial's rumors are shared among so many.")

    @property
    def is_exact(self) -> bool:
        return self.told_apart is not None


class Term(NamedTuple):
    label: str
    kind: Literal["share", "count", "time"]
    meaning: str
    form: str = ""
    """Of its figures, if not that of its kind."""

    def span(self, *values: float) -> str:
        form = self.form or {"share": ".1%", "count": ",.2f", "time": ",.3f"}[self.kind]
        return " to ".join(dict.fromkeys(format(value, form) for value in values))


_EXACT_TERMS = {
    "delay": Term(
        "delay per hop",
        "time",
        f"Timer lag plus delivery latency, in wake-up periods. Above {SLOW_PERIODS} the network is "
        "overloaded.",
        ".3f",
    ),
    "undisturbed": Term(
        "undisturbed",
        "share",
        "Rumors that completed, with no node taken for dead and no report missing. Only these count in the "
        "checks that follow.",
    ),
    "s": Term(
        "s used",
        "share",
        "The share of sends after which the sender stayed active, read from the traces. A pass needs an "
        f"accepted range within {S_RESOLUTION} of s.",
        ".4f",
    ),
    "messages": Term(
        "messages",
        "count",
        "Mean sends until all were informed, against n·H(n-1). A pass needs an accepted range within "
        f"{MEAN_RESOLUTION:.0%} of the model.",
        ",.1f",
    ),
    "time": Term(
        "time, periods",
        "time",
        "Mean wake-up periods until all were informed, with the same rule for a pass. The top of the "
        "accepted range is then raised by the measured delay per hop.",
        ",.1f",
    ),
    "precision": Term(
        "precision",
        "share",
        "How often the map attack names the source, with each trace scored against every curious set that it "
        "could have had. A trace counts as one draw. A pass needs an accepted range below "
        f"{ODDS_RESOLUTION:g} times the model's odds.",
    ),
    "guess": Term(
        "guess as traced",
        "share",
        "Rumors in which the collector's own guess is the one that the trace implies.",
    ),
}

_ENGINE_TERMS = {
    "delay": Term(
        "delay per hop",
        "time",
        "Timer lag plus delivery latency. More than a tenth of the protocol's mean hop is overload.",
    ),
    "undisturbed": Term(
        "undisturbed",
        "share",
        "Rumors with no node taken for dead and no report missing. Only these count in the checks below.",
    ),
    "guess": Term(
        "guess as traced",
        "share",
        "Rumors in which the collector's receipts and guess follow from the trace.",
    ),
    "latency": Term("latency played", "share", "Messages that took at least their link's latency."),
    "complete": Term("reached all", "share", "Rumors that informed every node."),
    "informed": Term("nodes informed", "share", "The mean share of nodes that a rumor informed."),
    "messages": Term(
        "messages", "count", "Sends of the rumor: all if it ends by itself, else until all were informed."
    ),
    "requests": Term("requests", "count", "The same for announcements and requests."),
    **{
        name: Term(
            f"time to {share:.0%}", "time", f"Until {share:.0%} of the nodes were informed, if they were."
        )
        for name, share in SHARES_INFORMED.items()
    },
    "first_heard": Term(
        "first heard",
        "share",
        "Rumors in which the first honest node that the collector heard was the source.",
    ),
    "precision": Term(
        "first heard, any spies",
        "share",
        "The same, with each trace scored against every curious set that it could have had on these links.",
    ),
    "same_first_hops": Term(
        "same first hops", "share", "Pairs of a trial's rumors that the source sent to the same nodes."
    ),
    "same_marked_path": Term(
        "same marked path", "share", "Pairs of a trial's rumors whose marked messages took the same links."
    ),
}
_TIMERS = {
    "wait": "The mean time from when a node was informed until it sent {}.",
    "scatter": "The mean distance from their mean time when a node sent {}. It is 0 if they share one timer.",
}


def engine_term(name: str) -> Term:
    if name.startswith(MARK):
        mark = name.removeprefix(MARK)
        return Term(f"marked {mark}", "count", f"Messages with the mark {mark}, to all but the source.")
    if name in _ENGINE_TERMS:
        return _ENGINE_TERMS[name]
    measure, _, mark = name.partition(":")
    measure, _, side = measure.partition("_")
    messages = f"messages with the mark {mark}" if mark else "unmarked messages"
    meaning = _TIMERS[measure].format(f"{messages} on {side} links" if side else messages)
    return Term(", ".join(filter(None, (measure, side, mark))), "time", meaning)


def _term(report: ValidationReport, check: Check) -> Term:
    return _EXACT_TERMS[check.name] if report.is_exact else engine_term(check.name)


TONES: dict[Verdict, Tone] = {
    "pass": "good",
    "fail": "bad",
    "too few runs": "unclear",
    "overloaded": "unclear",
}


def text_of(report: ValidationReport) -> str:
    """Its table is valid Markdown, so it can be pasted."""
    rows = [
        ({} if each.s is None else {"s": Cell(f"{each.s:g}")}) | _row(report, check)
        for each in report.comparisons
        for check in each.checks
    ]
    paces = [f"{_title(report, each)}: {_pace(report, each)}" for each in report.comparisons]
    return as_text([Table(rows, is_markdown=True), _conclusion(report, [] if report.is_exact else paces)])


def page_of(report: ValidationReport) -> str:
    terms = (_term(report, check) for each in report.comparisons for check in each.checks)
    settings = {
        "nodes": f"{report.nodes:,}",
        "curious": f"{report.curious:,}",
        "false-alarm rate": f"{report.false_alarm:g}",
        **report.settings,
    }
    blocks: list[Block] = [
        _conclusion(report, []),
        Paragraph(
            "In each picture the band is the accepted range, the upright line is the model, and the dot is "
            "the measured value with its 95% interval."
        ),
        *(_section(report, each) for each in report.comparisons),
        Section("The checks", [Definitions({term.label: term.meaning for term in terms})]),
        Section("Settings", [Definitions(settings)]),
        Section("Versions", [Definitions(report.versions)]),
    ]
    return as_html(f"rumorlab validate: {report.verdict}", "The live network against the model", blocks)


def _conclusion(report: ValidationReport, remarks: list[str]) -> Conclusion:
    network = f"the live network of {report.nodes:,} nodes, {report.curious:,} of them curious,"
    headline = {
        "pass": f"Pass: {network} follows the model in all that was checked.",
        "fail": f"Fail: {network} does not follow the model.",
        "too few runs": "Too few runs to tell: no check failed, but some would have missed a real "
        f"difference. Use --runs {report.runs_needed} or more.",
        "overloaded": "Overloaded: the machine was too slow for this pace, so the protocol was not judged.",
    }[report.verdict]
    if report.told_apart:
        pairs = ", ".join(f"{lower:g} from {higher:g}" for lower, higher in report.told_apart)
        remarks = [*remarks, f"Precision alone tells these values of s apart: {pairs}."]
    if not report.is_exact:
        scope = (
            f"The model is the event engine on the same network (graph {report.settings['graph']}, latency "
            f"{report.settings['latency']}). Times are in the protocol's {report.unit}. The false-alarm rate "
            "holds if the machine's delays act like a fixed one between those of the two simulated samples."
        )
        remarks = [*remarks, scope]
    false_alarms = (
        f"A network that follows the model fails with a chance of at most {report.false_alarm:g}, "
        "over all checks together."
    )
    return Conclusion(headline, TONES[report.verdict], report.causes, remarks=[*remarks, false_alarms])


def _section(report: ValidationReport, each: ModelComparison) -> Section:
    note = _pace(report, each)
    if each.parameters:
        note += f" Parameters: {', '.join(f'{name}={value}' for name, value in each.parameters.items())}."
    rows = [_row(report, check) | {"": gauge_of(check)} for check in each.checks]
    return Section(_title(report, each), [Paragraph(note), Table(rows)])


def _title(report: ValidationReport, each: ModelComparison) -> str:
    return " at ".join(filter(None, (report.protocol, None if each.s is None else f"s = {each.s:g}")))


def _pace(report: ValidationReport, each: ModelComparison) -> str:
    if report.is_exact:
        return (
            f"{each.runs:,} rumors, {each.parallel} at a time, at {each.rate:g} wake-ups a second. The "
            f"collector was right in {each.hits:,}. The paper's bounds are δ ≤ {each.delta:.3f} and a "
            f"precision of at most {each.precision_bound:.1%}. They leave out the stop, which "
            'the command "rumorlab bounds" counts.'
        )
    trials = "rumors" if report.rumors_per_trial == 1 else f"trials of {report.rumors_per_trial} rumors"
    if report.epochs != 1:
        trials += f" in {report.epochs} epochs"
    rate = "wake-ups a second" if report.unit == "periods" else "times real time"
    return (
        f"{each.runs:,} live {trials} at {each.rate:g} {rate}, against {each.simulated:,} simulated with no "
        f"added delay and as many with {each.hop_delay:.2g} for each hop."
    )


def _row(report: ValidationReport, check: Check) -> dict[str, Cell]:
    term = _term(report, check)
    return {
        "check": Cell(term.label),
        "measured": Cell(term.span(check.measured)),
        "95% interval": Cell(term.span(*check.interval or ())),
        "model": Cell(term.span(check.model)),
        "accepted": Cell(term.span(*check.accepted)),
        "verdict": Cell(check.verdict, tone=TONES[check.verdict]),
    }


def gauge_of(check: Check) -> Cell:
    interval = check.interval or (check.measured, check.measured)
    gauge = Gauge(check.measured, interval, check.accepted, check.model)
    return Cell("", tone=TONES[check.verdict], gauge=gauge)
