"""What attacks that were run again add up to. Only trials with the same setting share a precision."""

from collections import defaultdict
from collections.abc import Sequence

from pydantic import Field

from node.protocols.kit.settings import SHORTHANDS
from orchestrator.analysis.second_attack import AttackOutcome
from orchestrator.rumors.request import Faults
from orchestrator.rumors.result import POOLED_BY, Result, fields_from, node_called
from orchestrator.rumors.summary import summarize
from service_kit.schema import Schema

_VARIANTS = set(POOLED_BY).intersection(fields_from("latency"))
"""A score leaves them out while they are at their defaults."""


class Score(Schema):
    setting: dict[str, object] = Field(description="What these trials have in common.")
    runs: int
    guesses: int
    hits: int
    precision: float | None
    low: float | None
    high: float | None
    with_warnings: int


class Scoreboard(Schema):
    scores: list[Score]
    attacks: list[AttackOutcome]


def tally(results: Sequence[Result], outcomes: Sequence[AttackOutcome]) -> Scoreboard:
    settings, trials = {}, defaultdict(list)
    for result, outcome in zip(results, outcomes, strict=True):
        setting = result.model_dump(include=set(POOLED_BY) - _VARIANTS)
        setting |= result.model_dump(include=_VARIANTS, exclude_defaults=True)
        if result.latency != "0" and result.unit == "periods":  # it says how many periods a link takes
            setting["rate"] = result.rate
        setting |= {"attack": outcome.attack, "suspects": len(outcome.suspects), "rumors": outcome.rumors}
        # An earlier release left directions out of `fingerprint`, and `link_fingerprint` has not changed.
        key = repr(setting | {"fingerprint": result.link_fingerprint or result.fingerprint})
        # One graph can have several names, as when its file was renamed.
        settings[key] = setting | {"graph_name": result.graph_name}
        trials[key].append([result.model_copy(update=outcome.model_dump(include={"correct", "warnings"}))])
    figures = set(Score.model_fields)
    return Scoreboard(
        scores=[
            Score(setting=setting, **summarize(trials[key]).model_dump(include=figures))
            for key, setting in settings.items()
        ],
        attacks=list(outcomes),
    )


def describe(board: Scoreboard) -> str:
    if len(board.attacks) == 1:
        return _one(board.attacks[0])
    return "\n\n".join(map(_many, board.scores))


def _one(outcome: AttackOutcome) -> str:
    guess = "none" if outcome.guess is None else node_called(outcome.guess, outcome.guess_name)
    if outcome.drawn:
        guess += " (drawn at random, as no suspect was heard)"
    elif outcome.confidence is not None:
        guess += f" (confidence {outcome.confidence:.1%})"
    lines = [
        f"The {outcome.attack} attack with {len(outcome.suspects):,} suspects, on rumor {outcome.id}:",
        f"  Source:   {node_called(outcome.source, outcome.source_name)}",
        f"  Guess:    {guess}",
        f"  Verdict:  {'no guess' if outcome.correct is None else 'right' if outcome.correct else 'wrong'}",
    ]
    return "\n".join(lines + [f"Warning: {text}." for text in outcome.warnings])


def _many(score: Score) -> str:
    setting = dict(score.setting)
    faults, parameters = setting.pop("faults"), setting.pop("parameters")
    assert isinstance(faults, dict) and isinstance(parameters, dict)
    setting |= Faults(**faults).model_dump(exclude_defaults=True)
    setting |= {f"parameters.{name}": value for name, value in parameters.items() if name not in SHORTHANDS}
    lines = [
        " ".join(f"{name}={value}" for name, value in setting.items() if value is not None),
        f"  Right:      {score.hits:,} of {score.guesses:,} guesses, in {score.runs:,} trials",
    ]
    if score.precision is not None:
        lines.append(
            f"  Precision:  {score.precision:.1%} (95% interval {score.low:.1%} to {score.high:.1%})"
        )
    if score.with_warnings:
        lines.append(f"  Warnings:   in {score.with_warnings:,} trials; --json lists them")
    return "\n".join(lines)
