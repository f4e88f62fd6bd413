"""The outcome of live rumors, in words for someone who has not read the paper."""

import re
from collections import Counter, defaultdict
from statistics import fmean

from adversary.attacks.catalog import LOWER_BOUND
from node.protocols.muting import Muting
from orchestrator.rumors.result import Result, node_called
from orchestrator.rumors.summary import Summary


def describe(summary: Summary) -> str:
    last = summary.rumors[-1]
    paragraphs = [
        [_spreading(summary), *_graph(last), _adversary(last, len(summary.rumors) // summary.runs)],
        _one_guess(last) if summary.runs == 1 else _many_guesses(summary),
        [f"A blind guess among the {last.suspects:,} suspects is right {1 / last.suspects:.1%} of the time."],
        _warnings(summary),
        _shortfalls(summary),
    ]
    if summary.runs == 1:
        is_bounded = last.protocol == Muting.name and last.graph == "complete"
        hint = ", or `rumorlab bounds` for what is proven" if is_bounded else ""
        paragraphs[2].append(f"One trial says little: try --runs 20{hint}.")
    else:
        paragraphs[2].append(LOWER_BOUND)
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _spreading(summary: Summary) -> str:
    results, last = summary.rumors, summary.rumors[-1]
    names = [] if last.protocol == Muting.name else [last.protocol]
    setting = ", ".join([*names, *(f"{name}={value:g}" for name, value in last.parameters.items())])
    if len(results) == 1:
        return (
            f"The rumor reached {last.informed:,} of {last.nodes:,} nodes "
            f"in {last.seconds:.1f} s, with {last.messages:,} messages ({setting})."
        )
    complete = [result for result in results if result.status == "complete"]
    text = (
        f"{len(complete):,} of {len(results):,} rumors reached every live node of {last.nodes:,} ({setting})"
    )
    if complete:
        seconds, messages = fmean(r.seconds for r in complete), fmean(r.messages for r in complete)
        text += f", on average in {seconds:.1f} s, with {messages:,.0f} messages"
    return text + "."


def _graph(result: Result) -> list[str]:
    if result.edges is None:
        return []
    return [f"The graph has {result.edges:,} edges, and the fingerprint {result.fingerprint}."]


def _adversary(result: Result, rumors: int) -> str:
    text = f"The adversary held {result.curious:,} of the nodes and ran the {result.attack} attack"
    return text + (f" on {rumors} rumors from one source." if rumors > 1 else ".")


def _one_guess(result: Result) -> list[str]:
    if result.guess is None:
        guess, verdict = "none", "the adversary named no node."
    else:
        notes = [
            *([f"confidence {result.confidence:.1%}"] if result.confidence is not None else []),
            *(["drawn at random, as no suspect was heard"] if result.drawn else []),
        ]
        guess = node_called(result.guess, result.guess_name) + (f" ({'; '.join(notes)})" if notes else "")
        verdict = (
            "right: the source was found." if result.correct else "wrong: this attack missed the source."
        )
    return [
        f"  Source:   {node_called(result.source, result.source_name)}",
        f"  Guess:    {guess}",
        f"  Verdict:  {verdict}",
    ]


def _many_guesses(summary: Summary) -> list[str]:
    lines = [f"  Right:      {summary.hits:,} of {summary.guesses:,} guesses"]
    if summary.precision is not None:
        interval = f"95% interval {summary.low:.1%} to {summary.high:.1%}"
        lines.append(f"  Precision:  {summary.precision:.1%} ({interval})")
    if silent := summary.runs - summary.guesses:
        lines.append(f"  Recall:     {summary.recall:.1%}; in {silent:,} trials the adversary named no node")
    return lines


def _shortfalls(summary: Summary) -> list[str]:
    reasons = Counter(trial.reason for trial in summary.cut_short)
    asked = summary.runs + reasons.total() + summary.not_begun
    lines = [f"  Cut short:  {count:,} ({reason})" for reason, count in reasons.items()]
    if summary.not_begun:
        lines.append(f"  Not begun:  {summary.not_begun:,}")
    if lines:
        lines.insert(0, f"These figures are from the {summary.runs:,} of {asked:,} trials that finished.")
    sizes = sorted({result.nodes for result in summary.rumors})
    if len(sizes) > 1:
        lines.append(f"Warning: the cluster changed, so the figures mix n={sizes[0]:,} to n={sizes[-1]:,}.")
    return lines


def _warnings(summary: Summary) -> list[str]:
    """Warnings that differ only in their figures are shown once."""
    alike = defaultdict(list)
    for result in summary.rumors:
        for text in [*([f"incomplete, as {result.reason}"] if result.reason else []), *result.warnings]:
            alike[re.sub(r"[\d.]+", "", text)].append(text)
    if len(summary.rumors) == 1:
        return [f"Warning: {texts[0]}." for texts in alike.values()]
    return [f"Warning for {len(texts):,} rumors, such as: {texts[0]}." for texts in alike.values()]
