"""Compiled loops for Algorithm 1 alone, and the parts that the engine shares with them.

These are the only copies of a protocol's rule. `counts` and `counted_clues` follow counts and no nodes, so
they have no handlers to call. `node_by_node` reads its random draws ahead, which a handler's own draws would
undo. Tests hold all three equal to the engine.
"""
