"""A suspect's score for one rumor: a neural network with one hidden layer, and its training.

Each code selects a vector, and their sum is the hidden layer. Training makes the softmax of the scores
predict the source, so that a score is a log-likelihood, up to a constant for each rumor.

The arithmetic works on all units of the hidden layer at once, in LLVM's own vectors. Numba unrolls so short a
loop, and then does not vectorise it, which is five times slower.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from adversary.attacks.bayes.kernels import Codes, part
from adversary.attacks.bayes.kernels.features import (
    CODED_COLUMNS,
    COLUMNS,
    COMMON_CONTEXTS,
    CONTEXTS,
    COUNTED_ODDS,
    NAME,
    NATS,
    SENDER_NAMES,
    TINY_NODES,
    WALK_ODDS,
)
from gossip_model.clues import Floats, Ints
from gossip_model.simulator.kernels.compiler import kernel

Singles = NDArray[np.float32]

UNITS = 32
_LANES = ir.VectorType(ir.FloatType(), UNITS)
MOST_ROWS = 256
"""Of one example."""
_BY_NODE_RATE = 0.15
"""Of the usual rate. So many of those vectors are added that their noise would show."""
WORK_ROWS = 6
_BASE, _NODES, _SPARE, _SLOPE, _BASE_SLOPE, _NODES_SLOPE = range(WORK_ROWS)
_BY_NODE = CODED_COLUMNS + COMMON_CONTEXTS
_NEGLIGIBLE = 1e-4


class ScorerWeights(NamedTuple):
    vectors: Singles
    """[column, code, unit]. The columns of the context follow those of a row."""
    odds: Floats
    """The weights of WALK_ODDS and COUNTED_ODDS, which add to the score directly."""
    outputs: Singles
    floors: Singles
    """Of each unit. These two are fixed: half of the units add, half take away, and two have no floor."""
    columns: int
    """How many of a row are in use."""
    is_tiny: bool
    """Then each code of the context has a second vector, with a number to add to each NAME's score."""
    timed: int
    timed_context: int
    """The first vectors for the further columns of `timing`: those of a row, and those of the context."""


class Examples(NamedTuple):
    """Rumors whose source is known, each with a sample of its rows."""

    starts: Ints
    rows: Codes
    log_counts: Singles
    """How many suspects each row stands for."""
    contexts: Codes
    answers: Ints
    """The source's row, from the rumor's first."""


def new_weights(
    columns: int, is_tiny: bool, widths: tuple[int, int], rng: np.random.Generator
) -> ScorerWeights:
    vectors = np.zeros((_BY_NODE + CONTEXTS * (TINY_NODES + 1) * is_tiny, 256, UNITS), dtype=np.float32)
    vectors[:_BY_NODE] = rng.normal(0, 0.05, (_BY_NODE, 256, UNITS))
    outputs = np.resize(np.array([0.25, -0.25], dtype=np.float32), UNITS)
    floors = np.where(np.arange(UNITS) < 2, -1e30, 0).astype(np.float32)
    timed, timed_context = len(vectors), len(vectors) + widths[0] - COLUMNS
    further = rng.normal(0, 0.02, (sum(widths) - COLUMNS - CONTEXTS, 256, UNITS)).astype(np.float32)
    vectors = np.concatenate([vectors, further])
    return ScorerWeights(vectors, np.zeros(2), outputs, floors, columns, is_tiny, timed, timed_context)


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, _LANES.as_pointer())


def _lanewise(operation: Callable[..., Any]) -> Any:
    """A compiled `f(out, left, right)`. Each is a contiguous array of UNITS float32, or `right` is one."""

    def typed(_context: Any, out: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            def lanes(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    return builder.load(_address(context, builder, kind, value), align=4)
                first = builder.insert_element(ir.Constant(_LANES, None), value, ir.IntType(32)(0))
                return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), UNITS)(None))

            result = operation(builder, *map(lanes, signature.args[1:], given[1:]))
            builder.store(result, _address(context, builder, out, given[0]), align=4)
            return context.get_dummy_value()

        return types.none(out, left, right), generate

    return intrinsic(typed)


_add = _lanewise(lambda builder, left, right: builder.fadd(left, right))
_multiply = _lanewise(lambda builder, left, right: builder.fmul(left, right))
_maximum = _lanewise(
    lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right)
)
_exceeds = _lanewise(
    lambda builder, left, right: builder.uitofp(builder.fcmp_ordered(">", left, right), _LANES)
)


@intrinsic  # type: ignore[untyped-decorator]
def _total(_context: Any, array: Any) -> Any:
    """By halves, so the order of the additions is the same on every processor."""

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        lanes, width = builder.load(_address(context, builder, array, given[0]), align=4), UNITS
        while width > 1:
            width //= 2
            picks = ir.VectorType(ir.IntType(32), width)
            halves = (list(range(start, start + width)) for start in (0, width))
            lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, picks(half)) for half in halves))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return types.float32(array), generate


@part
def _own_columns(context: Codes) -> int:
    """What later observations mean depends on who was heard first, so each such node has its own vectors."""
    return _BY_NODE + CONTEXTS * int(context[SENDER_NAMES])


@part
def sum_context(weights: ScorerWeights, context: Codes, work: Singles) -> None:
    base, by_node = work[_BASE], work[_NODES]
    _multiply(base, weights.outputs, np.float32(0))
    _multiply(by_node, weights.outputs, np.float32(0))
    for column in range(COMMON_CONTEXTS):
        _add(base, base, weights.vectors[CODED_COLUMNS + column, context[column]])
    for column in range(len(context) - CONTEXTS):
        _add(base, base, weights.vectors[weights.timed_context + column, context[CONTEXTS + column]])
    for column in range(CONTEXTS * weights.is_tiny):
        _add(by_node, by_node, weights.vectors[_own_columns(context) + column, context[column]])


@part
def score(weights: ScorerWeights, row: Codes, work: Singles, hidden: Singles) -> float:
    """After `sum_context`. It leaves the hidden layer in `hidden`."""
    spare = work[_SPARE]
    _add(hidden, work[_BASE], np.float32(0))
    for column in range(weights.columns):
        if row[column]:
            _add(hidden, hidden, weights.vectors[column, row[column]])
    for column in range(len(row) - COLUMNS):
        if row[COLUMNS + column]:
            _add(hidden, hidden, weights.vectors[weights.timed + column, row[COLUMNS + column]])
    _maximum(spare, hidden, weights.floors)
    _multiply(spare, spare, weights.outputs)
    direct = weights.odds[0] * row[WALK_ODDS] + weights.odds[1] * row[COUNTED_ODDS]
    own = work[_NODES, row[NAME]] if weights.is_tiny else 0.0
    return float(_total(spare) + NATS * direct + own)


@kernel
def descend(weights: ScorerWeights, squares: Singles, examples: Examples, order: Ints, rates: Floats) -> None:
    """One AdaGrad step for each rumor in `order`. `squares` holds each vector's past squared slopes."""
    hidden, shares = np.empty((MOST_ROWS, UNITS), dtype=np.float32), np.empty(MOST_ROWS)
    work = np.empty((WORK_ROWS, UNITS), dtype=np.float32)
    for step in range(len(order)):
        _predict(weights, examples, order[step], hidden, shares, work)
        _correct(weights, squares, examples, order[step], hidden, shares, work, rates[step])


@part
def _predict(
    weights: ScorerWeights, examples: Examples, rumor: int, hidden: Singles, shares: Floats, work: Singles
) -> None:
    first, size = examples.starts[rumor], examples.starts[rumor + 1] - examples.starts[rumor]
    sum_context(weights, examples.contexts[rumor], work)
    top, whole = -np.inf, 0.0
    for at in range(size):
        shares[at] = score(weights, examples.rows[first + at], work, hidden[at])
        shares[at] += examples.log_counts[first + at]
        top = max(top, shares[at])
    for at in range(size):
        shares[at] = math.exp(shares[at] - top)
        whole += shares[at]
    for at in range(size):
        shares[at] /= whole


@part
def _correct(
    weights: ScorerWeights,
    squares: Singles,
    examples: Examples,
    rumor: int,
    hidden: Singles,
    shares: Floats,
    work: Singles,
    rate: float,
) -> None:
    spare, slope, context_slope, nodes_slope = (
        work[_SPARE],
        work[_SLOPE],
        work[_BASE_SLOPE],
        work[_NODES_SLOPE],
    )
    _multiply(nodes_slope, weights.outputs, np.float32(0))
    _multiply(context_slope, weights.outputs, np.float32(0))
    walk_slope = counted_slope = 0.0
    for at in range(examples.starts[rumor + 1] - examples.starts[rumor]):
        row, error = examples.rows[examples.starts[rumor] + at], shares[at] - (at == examples.answers[rumor])
        walk_slope += NATS * error * row[WALK_ODDS]
        counted_slope += NATS * error * row[COUNTED_ODDS]
        if weights.is_tiny:
            nodes_slope[row[NAME]] += error
        if abs(error) > _NEGLIGIBLE:
            _exceeds(slope, hidden[at], weights.floors)
            _multiply(slope, slope, weights.outputs)
            _multiply(slope, slope, np.float32(error))
            _add(context_slope, context_slope, slope)
            _step(weights, squares, 0, row[: weights.columns], slope, spare, rate)
            _step(weights, squares, weights.timed, row[COLUMNS:], slope, spare, rate)
    context = examples.contexts[rumor]
    _step(weights, squares, CODED_COLUMNS, context[:COMMON_CONTEXTS], context_slope, spare, rate)
    _step(weights, squares, weights.timed_context, context[CONTEXTS:], context_slope, spare, rate)
    if weights.is_tiny:
        own, slower = _own_columns(context), rate * _BY_NODE_RATE
        _step(weights, squares, own, context[:CONTEXTS], nodes_slope, spare, slower)
    for which, odds_slope in enumerate((walk_slope, counted_slope)):
        # A row's code 0 has no vector, so that place is free for these.
        squares[which, 0] += odds_slope**2
        weights.odds[which] -= rate * odds_slope / math.sqrt(squares[which, 0])


@part
def _step(
    weights: ScorerWeights,
    squares: Singles,
    first: int,
    codes: Codes,
    slope: Singles,
    spare: Singles,
    rate: float,
) -> None:
    _multiply(spare, slope, slope)
    square = _total(spare)
    is_context = first != 0 and first != weights.timed
    for at in range(len(codes)):
        if codes[at] or is_context:
            vector = weights.vectors[first + at, codes[at]]
            squares[first + at, codes[at]] += square
            _multiply(spare, slope, np.float32(-rate) / np.sqrt(squares[first + at, codes[at]]))
            _add(vector, vector, spare)
