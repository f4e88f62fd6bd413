"""What a number of live trials add up to."""

from collections import Counter
from collections.abc import Sequence

from pydantic import Field

from gossip_model.intervals import clopper_pearson
from orchestrator.rumors.result import Result
from service_kit.schema import Schema


class CutShort(Schema):
    """A trial that began and did not finish. It counts in no figure."""

    reason: str
    rumors: list[Result]


class Summary(Schema):
    runs: int = Field(description="Trials that finished.")
    guesses: int = Field(description="Trials in which the attack named a node.")
    hits: int
    precision: float | None = Field(description="hits / guesses. Null if the attack always abstained.")
    low: float | None = Field(description="With `high`, a 95% Clopper-Pearson interval for the precision.")
    high: float | None
    recall: float = Field(description="hits / runs.")
    incomplete: int = Field(description="Rumors that died out. Their guesses count like all others.")
    with_warnings: int = Field(description="Rumors whose result carries a warning.")
    rumors: list[Result]
    cut_short: list[CutShort]
    not_begun: int = Field(description="Trials that were asked for and never began.")


def summarize(
    trials: Sequence[Sequence[Result]], cut_short: Sequence[CutShort] = (), not_begun: int = 0
) -> Summary:
    """A trial's guess is that of its last rumor, which draws on the earlier ones."""
    outcomes = Counter(trial[-1].correct for trial in trials)
    hits, guesses = outcomes[True], outcomes[True] + outcomes[False]
    low, high = clopper_pearson(hits, guesses) if guesses else (None, None)
    rumors = [result for trial in trials for result in trial]
    return Summary(
        runs=len(trials),
        guesses=guesses,
        hits=hits,
        precision=hits / guesses if guesses else None,
        low=low,
        high=high,
        recall=hits / len(trials),
        incomplete=sum(result.status == "incomplete" for result in rumors),
        with_warnings=sum(bool(result.warnings) for result in rumors),
        rumors=rumors,
        cut_short=list(cut_short),
        not_begun=not_begun,
    )
