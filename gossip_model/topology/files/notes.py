"""The attributes that NetworkX writes behind an edge, as in `a b {'weight': 0.1}`.

Patterns read them, since `ast.literal_eval` is several times as slow, and refuses `np.float64(0.1)`.
"""

import re

from gossip_model.topology.attributes import EdgeAttributes

_ONE_NUMBER = re.compile(r"\{'(\w++)': (\d++\.?\d*+)\}")
_ITEM = re.compile(
    r"""['"]([^'"]*+)['"]\s*+:\s*+"""
    r"""((?:[^,'"(\[]++|'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|\([^)]*+\)?|\[[^\]]*+\]?)*+)"""
)
_WRAPPED = re.compile(r"(?:np|numpy)\.(?:float|u?int)\d+\((.*)\)|'(.*)'|\"(.*)\"")


def read_note(note: str, line: int, attributes: EdgeAttributes) -> None:
    if simple := _ONE_NUMBER.fullmatch(note):
        attributes.add(line, simple[1], float(simple[2]))
        return
    # The keys of an inner dictionary are not the edge's.
    before, brace, rest = note.rstrip()[1:-1].partition("{")
    for name, written in _ITEM.findall(f"{before}…{rest.rpartition('}')[2]}" if brace else before):
        if (values := attributes.values_of(name)) is None:
            continue
        value = written.rstrip()
        if not value[:1].isdigit() and (wrapped := _WRAPPED.fullmatch(value)):
            value = wrapped[wrapped.lastindex or 0]
        values.add(line, None if value == "None" else value)
