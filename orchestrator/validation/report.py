"""The outcome of a validation, as `rumorlab validate --json` gives it."""

from collections.abc import Iterable
from typing import Generic, Literal, TypeVar

from pydantic import Field

from service_kit.schema import Schema

# Only against the engine is overload a verdict of its own. Against the exact laws it is a failure.
Verdict = Literal["pass", "fail", "too few runs", "overloaded"]
# Causes before their effects: too large an s overloads a network, and overload makes nodes seem dead.
Quantity = Literal["s", "delay", "undisturbed", "messages", "time", "precision", "guess"]
Compared = TypeVar("Compared")


class Check(Schema):
    name: str
    measured: float
    interval: tuple[float, float] | None = Field(description="A 95% interval around the measured value.")
    model: float
    accepted: tuple[float, float] = Field(description="A measured value outside this range fails.")
    verdict: Verdict
    cause: str | None = Field(None, description="What a failure means.")
    runs_needed: int | None = Field(None, description="With too few runs: about how many are enough.")


class Comparison(Schema):
    """The rumors at one value of s."""

    s: float
    runs: int
    rate: float = Field(description="The median, since a default rate follows the cluster's pace.")
    parallel: int
    hits: int = Field(description="Right guesses of the collector itself, with its one curious set.")
    delta: float = Field(description="The paper's δ at ε=0 for this setting. It leaves out the stop.")
    precision_bound: float = Field(
        description="The paper's 1/(1+c), with all honest nodes suspect. It leaves out the stop."
    )
    checks: list[Check]
    rumors: list[str] = Field(description="Their ids, for exports.")


class Outcome(Schema, Generic[Compared]):
    verdict: Verdict
    causes: list[str] = Field(description="One for each failed check; those that explain others come first.")
    runs_needed: int | None
    nodes: int
    curious: int
    false_alarm: float = Field(description="At most this chance that a network true to the model fails.")
    comparisons: list[Compared]
    settings: dict[str, str]
    versions: dict[str, str]


class Report(Outcome[Comparison]):
    """Of Algorithm 1 against its exact laws."""

    told_apart: list[tuple[float, float]] = Field(description="Pairs of s that precision alone tells apart.")


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    order: list[Verdict] = ["pass", "too few runs", "overloaded", "fail"]
    return max(verdicts, key=order.index)
