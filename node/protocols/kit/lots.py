"""Draws that are a function of an epoch's key, so that they come out the same for each of its rumors.

All is in whole numbers below 2^63, so Python and compiled code agree. It is not cryptography: the key stays
with the node, and no attack here tries to recover it.
"""

KEY_LIMIT = 2**62
_WORD, _ODD = 2**32 - 1, 0x9E3779B1


def mixed(word: int) -> int:
    """The lowest 32 bits, shuffled one to one."""
    word &= _WORD
    word = (word ^ word >> 16) * 0x45D9F3B & _WORD
    word = (word ^ word >> 15) * 0x2C1B3C6D & _WORD
    return word ^ word >> 16


def draw_lot(key: int, node: int, number: int) -> float:
    """Uniform on [0, 1). Two numbers from 0 to 2^31 never draw the same at one node."""
    own = mixed(mixed(key + node * _ODD) + (key >> 32))
    return mixed(own + number * _ODD) / 2**32
