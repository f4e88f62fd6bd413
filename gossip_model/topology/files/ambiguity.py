"""Signs that a table's first two columns are not its edges, and the refusal that gives each reading."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gossip_model.clues import Ints
from gossip_model.topology.files.table import Kind, TextTable
from gossip_model.topology.graph import distinct_edges
from gossip_model.topology.listing import Listing
from service_kit.errors import SettingError

_ARROW = re.compile(r"[-<>=~–—←→↔]+")
# Two columns of nodes have many values in common. Below this share, that is put down to chance.
_COMMON = 0.2


def two_ways(why: str, readings: Mapping[str, Listing]) -> SettingError:
    """`readings` are keyed by the option that chooses each."""
    lines = [f"{why}, so the file can be read in more than one way. Choose with an option:"]
    for option, listing in readings.items():
        nodes, edges = len(listing.names), len(distinct_edges(len(listing.names), listing.pairs))
        first = " to ".join(repr(listing.names[end][:30]) for end in listing.pairs[:1].flat)
        lines.append(f"  {option}: {nodes:,} nodes and {edges:,} edges{first and ', the first from '}{first}")
    return SettingError("graph", "\n".join(lines))


def has_arrow(table: TextTable) -> bool:
    """As in `a <-> b`."""
    if table.widths.min() < 3:
        return False
    between = np.flatnonzero(table.holds(table.column(1))).tolist()
    return all(_ARROW.fullmatch(table.words[cell]) for cell in between)


def is_distinct(cells: Ints) -> bool:
    return bool(np.bincount(cells).max() == 1)


def may_list_nodes(table: TextTable) -> bool:
    """For rows of numbers: whether two of the first columns hold only whole ones, as those of nodes do."""
    places = range(min(int(table.widths.max()), 5))
    return sum(table.all_are(table.column(at), Kind.WHOLE) for at in places) > 1


def counts_rows(table: TextTable) -> bool:
    """Whether the first column rises with every row, as row numbers do, also after some were taken out."""
    first = table.column(0)
    return (
        len(table) > 1
        and table.all_are(first, Kind.WHOLE)
        and bool((np.diff(table.numbers(first)) > 0).all())
    )


class _Pair(NamedTuple):
    """How much two columns look like the two ends of a graph's edges."""

    common: float
    """The share of their values that stand in both."""
    is_compact: bool
    """Together they are the numbers from 0 or 1 on, with no gap."""
    interleave: bool
    """The ranges of their numbers overlap."""
    has_loops: bool
    has_repeats: bool

    @property
    def is_clean(self) -> bool:
        return self.is_compact and not (self.has_loops or self.has_repeats)


def _pair(table: TextTable, at: int) -> _Pair:
    first, second = table.column(at), table.column(at + 1)
    left, right = table.holds(first), table.holds(second)
    used, is_compact, interleave = np.flatnonzero(left | right), False, True
    if table.all_are(used, Kind.WHOLE):
        values = table.numbers(used)
        is_compact = bool(values.min() <= 1 and values.max() - values.min() < len(used))
        ours, theirs = values[left[used]], values[right[used]]
        interleave = bool(ours.min() <= theirs.max() and theirs.min() <= ours.max())
    has_repeats = not np.diff(np.sort(first.astype(np.int64) * len(table.words) + second)).all()
    common = float((left & right).sum() / len(used))
    return _Pair(common, is_compact, interleave, bool((first == second).any()), has_repeats)


def later_nodes(table: TextTable) -> int | None:
    """The first of two later columns that look more like nodes than the first two, as in `time node node`.

    `node node weight` is far more common, so a doubt needs a sign. The rows must be equally wide.
    """
    first_kinds = set(np.unique(table.kinds[table.column(0)]).tolist())
    begins_with_values = Kind.WORD not in first_kinds and first_kinds != {Kind.WHOLE}
    places = range(1, min(int(table.widths[0]), 5) - 1)
    whole = [
        at for at in places if all(table.all_are(table.column(each), Kind.WHOLE) for each in (at, at + 1))
    ]
    if begins_with_values or not whole:
        return next(iter(whole), None)
    usual = _pair(table, 0)
    return next((at for at in whole if _is_likelier(table, at, usual)), None)


def _is_likelier(table: TextTable, at: int, usual: _Pair) -> bool:
    later = _pair(table, at)
    is_constant = not np.diff(table.column(at + 1)).any()
    if usual.is_clean:
        # The weighted edges of a path or a tree may begin with rising numbers too.
        is_tree_like = is_distinct(table.column(1)) or not later.is_clean
        has_more_in_common = later.common > max(usual.common, _COMMON)
        return counts_rows(table) and not is_constant and (has_more_in_common or not is_tree_like)
    if later.common > max(2 * usual.common, _COMMON):
        return True
    if later.has_loops or is_constant:
        return False
    is_a_range_apart = not usual.interleave and (later.interleave or later.is_compact)
    ends_in_times = bool((np.diff(table.numbers(table.column(at + 1))) >= 0).all()) and usual.common > _COMMON
    follows_row_numbers = counts_rows(table) and (
        usual.has_loops or usual.common == 0 or later.common > usual.common
    )
    return is_a_range_apart or follows_row_numbers or (later.is_clean and not ends_in_times)
