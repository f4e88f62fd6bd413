"""Goes through a batch of excerpts: to draw examples for training, or to score each trial's suspects.

Each kernel is compiled twice. Where `timing` is None, Numba leaves out all that would read it.
"""

import math
from typing import NamedTuple

import numpy as np

from adversary.attacks.bayes.kernels import sheet as at
from adversary.attacks.bayes.kernels import timing as further
from adversary.attacks.bayes.kernels.history import read_history
from adversary.attacks.bayes.kernels.lanes import UNITS
from adversary.attacks.bayes.kernels.nearness import Nodes
from adversary.attacks.bayes.kernels.parts import part
from adversary.attacks.bayes.kernels.scorer import (
    MOST_ROWS,
    WORK_ROWS,
    Examples,
    Singles,
    Weights,
    score,
    sum_context,
)
from adversary.attacks.bayes.kernels.sends import read_sends
from adversary.attacks.bayes.kernels.sheet import NATS, Sheet, clear, paired
from adversary.attacks.bayes.kernels.starts import describe_paths, follow_paths, triangulate
from adversary.attacks.bayes.kernels.stems import describe_stems, follow_stems
from adversary.attacks.bayes.kernels.surroundings import Terrain, read_surroundings
from adversary.attacks.bayes.kernels.timing import Timing, forget
from gossip_model.clues import Bools, Excerpts, Floats, Ints
from gossip_model.simulator.kernels.compiler import kernel
from gossip_model.simulator.kernels.draws import Stream, below, uniform

SURE_ROWS = 8
"""An example has its first rows, which are the likeliest, and row i after those with chance SURE_ROWS/i."""
_NO_CHANCE = 12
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


@part
def _fill_sheet(
    sheet: Sheet, cases: Cases, trial: int, rumor: int, terrain: Terrain, timing: Timing | None
) -> None:
    ends, seen = cases.excerpts.ends, cases.excerpts.seen[trial, rumor]
    start = ends[trial, rumor - 1] if rumor else ends[trial - 1, -1] if trial else 0
    log, ended = cases.excerpts.log[start : ends[trial, rumor]], cases.excerpts.ended[trial, rumor]
    clear(sheet)
    ends_with_news = read_history(sheet, log, terrain.paths.curious, cases.is_empty)
    if timing is not None:
        _read_timing(sheet, cases, terrain, timing, start, ends[trial, rumor])
    if len(terrain.paths.offsets):
        read_surroundings(sheet, log, terrain)
    if timing is not None:
        for row in range(1, sheet.counts[at.ROWS]):
            for column in range(3):
                sheet.rows[row, further.SPY_LINKS + column] = timing.layout.places[sheet.node_of[row], column]
    # In a tiny network, that a rumor was over so soon tells who had it already.
    sheet.context[at.LENGTH] = paired(seen, int(ended))
    sheet.context[at.ENDING] = paired(seen, int(ends_with_news)) if ended else 0


@part
def _read_timing(sheet: Sheet, cases: Cases, terrain: Terrain, timing: Timing, start: int, end: int) -> None:
    layout, work, log = timing.layout, timing.work, cases.excerpts.log[:end]
    forget(work)
    read_sends(sheet, timing, log, start, terrain.paths.curious, cases.is_empty)
    follow_paths(layout, work)
    if len(layout.stems.sizes):
        follow_stems(timing, log)
    describe_paths(sheet, layout, work)
    if len(layout.stems.sizes):
        describe_stems(sheet, work)
    if len(layout.distances):
        triangulate(sheet, layout, work)


@part
def _list_suspects(sheet: Sheet, suspects: Ints, trial: int) -> None:
    if len(suspects) > 1 and trial:
        for node in suspects[trial - 1]:
            sheet.is_suspect[node] = False
    if len(suspects) > 1 or trial == 0:
        for node in suspects[trial % len(suspects)]:
            sheet.is_suspect[node] = True


@kernel
def draw_examples(
    cases: Cases, sources: Ints, terrain: Terrain, timing: Timing | None, sheet: Sheet, examples: Examples
) -> None:
    rumors = cases.excerpts.ends.shape[1]
    for trial in range(len(sources)):
        _list_suspects(sheet, cases.suspects, trial)
        for rumor in range(rumors):
            _fill_sheet(sheet, cases, trial, rumor, terrain, timing)
            _draw_example(sheet, cases, sources[trial], examples, trial * rumors + rumor)


@part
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
            for column in range(sheet.rows.shape[1]):
                examples.rows[filled, column] = sheet.rows[row, column]
            examples.log_counts[filled] = math.log(count)
            filled += 1
    for column in range(len(sheet.context)):
        examples.contexts[number, column] = sheet.context[column]
    examples.starts[number + 1] = filled


@kernel
def score_trials(
    cases: Cases,
    first: int,
    terrain: Terrain,
    timing: Timing | None,
    weights: Weights,
    sheet: Sheet,
    scored: Scored,
) -> int:
    """From the trial `first` on, for as long as there is room. Returns the first trial that is left."""
    work = np.empty((WORK_ROWS + 1, UNITS), dtype=np.float32)
    trial, filled, suspects = first, 0, cases.suspects.shape[1]
    while trial < len(cases.excerpts.ends) and filled + suspects <= len(scored.nodes):
        _list_suspects(sheet, cases.suspects, trial)
        start = filled
        for rumor in range(cases.excerpts.ends.shape[1]):
            _fill_sheet(sheet, cases, trial, rumor, terrain, timing)
            filled = _add_scores(sheet, weights, work, scored, filled, timing, trial, rumor)
        listed = filled
        while filled == listed and listed - start < suspects:
            other = cases.suspects[trial % len(cases.suspects), below(cases.stream, suspects)]
            filled = _enter(scored, other, filled)
        for entry in range(start, filled):
            scored.entry_of[scored.nodes[entry]] = 0
        trial += 1
        scored.starts[trial - first] = filled
    return trial


@part
def _add_scores(
    sheet: Sheet,
    weights: Weights,
    work: Singles,
    scored: Scored,
    filled: int,
    timing: Timing | None,
    trial: int,
    rumor: int,
) -> int:
    hidden, which = work[WORK_ROWS], 0
    if timing is not None:
        which = timing.score_of[trial, rumor]
    sum_context(weights, sheet.context, work)
    usual = score(weights, sheet.rows[0], work, hidden)
    for row in range(1, sheet.counts[at.ROWS]):
        filled = _enter(scored, sheet.node_of[row], filled)
        entry, codes = scored.entry_of[sheet.node_of[row]] - 1, sheet.rows[row]
        own = score(weights, codes, work, hidden) - usual
        scored.scores[entry, which] += own
        if which != further.REPEATED_SCORE:
            scored.scores[entry, 1] += NATS * codes[at.WALK_ODDS]
            scored.scores[entry, 2] += NATS * codes[at.COUNTED_ODDS]
        if timing is not None:
            timing.work.scores[row] = own
    if timing is not None:
        _add_points(sheet, scored, timing, trial, rumor)
    return filled


@part
def _add_points(sheet: Sheet, scored: Scored, timing: Timing, trial: int, rumor: int) -> None:
    """Each suspect's chance by this rumor alone, and the points of its first sender."""
    odds = timing.work.scores[1 : sheet.counts[at.ROWS]]
    top, whole = 0.0, 0.0
    for own in odds:
        top = max(top, own)
    for row in range(len(odds)):
        odds[row] = math.exp(odds[row] - top) if odds[row] > top - _NO_CHANCE else 0.0
        whole += odds[row]
    whole += math.exp(-top)
    for row in range(len(odds)):
        scored.scores[scored.entry_of[sheet.node_of[row + 1]] - 1, further.CHANCES] += odds[row] / whole
    opener = timing.opener[trial, rumor]
    if opener >= 0 and scored.entry_of[opener]:
        for kind in range(3):
            points = timing.opener_points[trial, rumor, kind]
            scored.scores[scored.entry_of[opener] - 1, further.ALWAYS_OPENS + kind] += points


@part
def _enter(scored: Scored, node: int, filled: int) -> int:
    if scored.entry_of[node]:
        return filled
    scored.entry_of[node], scored.nodes[filled] = filled + 1, node
    for which in range(scored.scores.shape[1]):
        scored.scores[filled, which] = 0
    return filled + 1
