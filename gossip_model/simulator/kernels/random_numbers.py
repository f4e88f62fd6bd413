"""Random draws for the inner loops: the wyrand generator, one addition and one multiplication each.

NumPy's generators are reached through a function pointer, which costs more than a whole message does here.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from gossip_model.simulator.kernels.compiler import inlined

Stream = NDArray[np.uint64]
_STRIDE = np.uint64(0xA0761D6478BD642F)
_SCRAMBLE = np.uint64(0xE7037ED1A0B428DB)


def new_stream(rng: np.random.Generator) -> Stream:
    # Padded to two cache lines, so that the streams of two threads never share one.
    return rng.integers(2**64, size=16, dtype=np.uint64)


def odds(chance: float) -> int:
    """A chance on the scale of the coins of `split`: `coin < odds(p)` has probability p."""
    return int(chance * 2**62)


@intrinsic  # type: ignore[untyped-decorator]
def _product(_context: Any, _left: Any, _right: Any) -> Any:
    """The upper and the lower half of the 128-bit product of two words."""
    halves = types.UniTuple(types.uint64, 2)

    def generate(context: Any, builder: Any, _signature: Any, words: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in words))
        parts = (builder.lshr(product, wide(64)), product)
        return context.make_tuple(builder, halves, [builder.trunc(part, ir.IntType(64)) for part in parts])

    return halves(types.uint64, types.uint64), generate


@inlined
def draw_word(stream: Stream) -> Any:
    stream[0] += _STRIDE
    return peek_word(stream, 0)


@inlined
def peek_word(stream: Stream, ahead: int) -> Any:
    """The word that will be drawn `ahead` draws from now."""
    return word_after(stream[0], ahead)


@inlined
def skip_words(stream: Stream, count: int) -> None:
    stream[0] += np.uint64(count) * _STRIDE


@inlined
def word_after(state: Any, ahead: int) -> Any:
    """As `peek_word`, from a copy of `stream[0]`, which a tight loop can keep in a register."""
    state += np.uint64(ahead) * _STRIDE
    high, low = _product(state, state ^ _SCRAMBLE)
    return high ^ low


@inlined
def split(word: Any, limit: int) -> tuple[Any, Any]:
    """A number below `limit`, which uses up at most the word's 30 highest bits, and a coin from the rest."""
    high, low = _product(word, np.uint64(limit))
    # By way of 32 bits, the compiler sees that it is not negative, and indexes with it unchecked.
    return np.int64(np.uint32(high)), np.int64(low >> np.uint64(2))


@inlined
def below(stream: Stream, limit: int) -> Any:
    """Uniform on 0 to limit-1."""
    return split(draw_word(stream), limit)[0]


@inlined
def coin(stream: Stream) -> Any:
    return split(draw_word(stream), 1)[1]


@inlined
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    return _fraction(draw_word(stream))


@inlined
def _fraction(word: Any) -> float:
    return float(np.int64(word >> np.uint64(11)) * 2.0**-53)


@inlined
def advance(state: Any) -> tuple[Any, float]:
    """For a stream that is kept as one word: its next state, and a draw in [0, 1)."""
    return state + _STRIDE, _fraction(word_after(state, 1))


def uniforms(state: int) -> Iterator[float]:
    """The draws of `advance`, in Python."""
    stride, scramble, all_bits = int(_STRIDE), int(_SCRAMBLE), 2**64 - 1
    while True:
        state = (state + stride) & all_bits
        product = state * (state ^ scramble)
        yield (((product >> 64) ^ (product & all_bits)) >> 11) * 2.0**-53
