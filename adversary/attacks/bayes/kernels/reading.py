"""Goes through a batch of excerpts: to draw examples for training, or to score each trial's suspects."""

import math
from typing import NamedTuple

import numpy as np

from adversary.attacks.bayes.kernels import sheet as at
from adversary.attacks.bayes.kernels.history import read_history
from adversary.attacks.bayes.kernels.lanes import UNITS
from adversary.attacks.bayes.kernels.nearness import Nodes
from adversary.attacks.bayes.kernels.scorer import (
    MOST_ROWS,
    WORK_ROWS,
    Examples,
    Singles,
    Weights,
    score,
    sum_context,
)
from adversary.attacks.bayes.kernels.sheet import NATS, Sheet, clear, paired
from adversary.attacks.bayes.kernels.surroundings import Terrain, read_surroundings
from gossip_model.clues import Bools, Excerpts, Floats, Ints
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.draws import Stream, below, uniform

SURE_ROWS = 8
"""An example has its first rows, which are the likeliest, and row i after those with chance SURE_ROWS/i."""
SCORES = 3
"""The scorer's, the random walk's, and that of the counted first senders."""


class Cases(NamedTuple):
    excerpts: Excerpts
    suspects: Ints
    """[trial, suspect]. A single row stands for every trial."""
    is_empty: Bools
    """For each of the protocol's marks."""
    stream: Stream


class Scored(NamedTuple):
    """Some trials, each with the suspects that its rumors bear on, and one other if there is one."""

    starts: Ints
    nodes: Ints
    scores: Floats
    """[entry, SCORES], summed over the rumors. Any other suspect has 0."""
    entry_of: Nodes


@inlined
def _fill_sheet(sheet: Sheet, cases: Cases, trial: int, rumor: int, terrain: Terrain) -> None:
    ends, seen = cases.excerpts.ends, cases.excerpts.seen[trial, rumor]
    start = ends[trial, rumor - 1] if rumor else ends[trial - 1, -1] if trial else 0
    log, ended = cases.excerpts.log[start : ends[trial, rumor]], cases.excerpts.ended[trial, rumor]
    clear(sheet)
    ends_with_news = read_history(sheet, log, terrain.paths.curious, cases.is_empty)
    if len(terrain.paths.offsets):
        read_surroundings(sheet, log, terrain)
    # In a tiny network, that a rumor was over so soon tells who had it already.
    sheet.context[at.LENGTH] = paired(seen, int(ended))
    sheet.context[at.ENDING] = paired(seen, int(ends_with_news)) if ended else 0


@inlined
def _list_suspects(sheet: Sheet, suspects: Ints, trial: int) -> None:
    if len(suspects) > 1 and trial:
        for node in suspects[trial - 1]:
            sheet.is_suspect[node] = False
    if len(suspects) > 1 or trial == 0:
        for node in suspects[trial % len(suspects)]:
            sheet.is_suspect[node] = True


@kernel
def draw_examples(cases: Cases, sources: Ints, terrain: Terrain, sheet: Sheet, examples: Examples) -> None:
    rumors = cases.excerpts.ends.shape[1]
    for trial in range(len(sources)):
        _list_suspects(sheet, cases.suspects, trial)
        for rumor in range(rumors):
            _fill_sheet(sheet, cases, trial, rumor, terrain)
            _draw_example(sheet, cases, sources[trial], examples, trial * rumors + rumor)


@inlined
def _draw_example(sheet: Sheet, cases: Cases, source: int, examples: Examples, number: int) -> None:
    """A row that is kept with chance p stands for 1/p suspects. So does the source's, not to stand out."""
    rows, answer = sheet.counts[at.ROWS], sheet.row_of[source]
    others = cases.suspects.shape[1] - (rows - 1)
    filled = start = examples.starts[number]
    for row in range(0 if others else 1, rows):
        count = max(1.0, row / SURE_ROWS) if row else others
        is_drawn = filled - start < MOST_ROWS - 1 and uniform(cases.stream) * count < 1
        if row == answer:
            examples.answers[number] = filled - start
        if row == answer or row == 0 or is_drawn:
            for column in range(at.COLUMNS):
                examples.rows[filled, column] = sheet.rows[row, column]
            examples.log_counts[filled] = math.log(count)
            filled += 1
    for column in range(at.CONTEXTS):
        examples.contexts[number, column] = sheet.context[column]
    examples.starts[number + 1] = filled


@kernel
def score_trials(
    cases: Cases, first: int, terrain: Terrain, weights: Weights, sheet: Sheet, scored: Scored
) -> int:
    """From the trial `first` on, for as long as there is room. Returns the first trial that is left."""
    work = np.empty((WORK_ROWS + 1, UNITS), dtype=np.float32)
    trial, filled, suspects = first, 0, cases.suspects.shape[1]
    while trial < len(cases.excerpts.ends) and filled + suspects <= len(scored.nodes):
        _list_suspects(sheet, cases.suspects, trial)
        start = filled
        for rumor in range(cases.excerpts.ends.shape[1]):
            _fill_sheet(sheet, cases, trial, rumor, terrain)
            filled = _add_scores(sheet, weights, work, scored, filled)
        listed = filled
        while filled == listed and listed - start < suspects:
            other = cases.suspects[trial % len(cases.suspects), below(cases.stream, suspects)]
            filled = _enter(scored, other, filled)
        for entry in range(start, filled):
            scored.entry_of[scored.nodes[entry]] = 0
        trial += 1
        scored.starts[trial - first] = filled
    return trial


@inlined
def _add_scores(sheet: Sheet, weights: Weights, work: Singles, scored: Scored, filled: int) -> int:
    hidden = work[WORK_ROWS]
    sum_context(weights, sheet.context, work)
    usual = score(weights, sheet.rows[0], work, hidden)
    for row in range(1, sheet.counts[at.ROWS]):
        filled = _enter(scored, sheet.node_of[row], filled)
        entry, codes = scored.entry_of[sheet.node_of[row]] - 1, sheet.rows[row]
        scored.scores[entry, 0] += score(weights, codes, work, hidden) - usual
        scored.scores[entry, 1] += NATS * codes[at.WALK_ODDS]
        scored.scores[entry, 2] += NATS * codes[at.COUNTED_ODDS]
    return filled


@inlined
def _enter(scored: Scored, node: int, filled: int) -> int:
    if scored.entry_of[node]:
        return filled
    scored.entry_of[node], scored.nodes[filled] = filled + 1, node
    for which in range(SCORES):
        scored.scores[filled, which] = 0
    return filled + 1
