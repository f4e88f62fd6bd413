"""The clues of Algorithm 1 on the complete graph, from counts alone.

Nodes fall into four groups, within which they are alike: the source while it is unheard, the other unheard
suspects, the remaining honest nodes, and the curious ones. A suspect that is heard joins the third group,
and is given a name only then. A test holds the result against the engine's.
"""

import numpy as np

from gossip_model.clues import INDEX, MARKS, NODE, NONE, POSITION, Floats, Ints
from gossip_model.simulator.kernels.compiler import inlined, kernel
from gossip_model.simulator.kernels.network import Algorithm1, NetworkArrays, draw_others
from gossip_model.simulator.kernels.random_numbers import below, draw_word, split
from gossip_model.simulator.kernels.records import STEPS

Group = tuple[int, int, int]
"""How many nodes it has, how many of them are informed, and how many active."""


@kernel
def hear_suspects(
    rules: Algorithm1,
    net: NetworkArrays,
    curious: int,
    sources: Ints,
    suspects: Ints,
    table: Ints,
    rows: Floats,
) -> None:
    """Fills `suspects` [trial, suspect] from `net.honest`. If it has no columns, all of those are suspect."""
    drawn = suspects.shape[1]
    for trial in range(len(sources)):
        source = sources[trial]
        draw_others(net, source, drawn - 1)
        for at in range(drawn):
            suspects[trial, at] = net.honest[at - 1] if at else source
        others = (drawn or len(net.honest)) - 1
        for rumor in range(table.shape[1]):
            if net.halt[0]:
                return
            clues = table[trial, rumor]
            heard, rows[trial, rumor, STEPS] = _listen(rules, net, curious, others, clues)
            _name(net, source, drawn - 1 if drawn else len(net.honest), clues, heard)


@inlined
def _listen(rules: Algorithm1, net: NetworkArrays, curious: int, others: int, clues: Ints) -> tuple[int, int]:
    """Returns the clues and messages so far. Until it is named, a clue's node says if it is the source."""
    source, unheard, spies = (1, 1, 1), (others, 0, 0), (curious, 0, 0)
    rest = (rules.nodes - 1 - others - curious, 0, 0)
    messages = seen = heard = 0
    while heard < len(clues) and source[1] + unheard[1] + rest[1] + spies[1] < rules.nodes:
        suspect, crowd = source[2] + unheard[2], curious + rest[0]
        last = rules.nodes - 1 - source[1] - unheard[1]
        # The row of all nodes is the curious ones, the rest, the unheard suspects and the source. Most
        # messages stay within the first two groups, and this loop writes nothing to memory.
        while True:
            slot, toss = split(draw_word(net.stream), suspect + rest[2] + spies[2])
            mutes = toss >= rules.stay
            place = below(net.stream, rules.nodes)
            from_spy = slot >= suspect + rest[2]
            spies = _receive(_mute(spies, mutes & from_spy), place)
            rest = _receive(_mute(rest, mutes & (from_spy ^ (slot >= suspect))), place - curious)
            seen += place < curious
            messages += 1
            if slot < suspect or place >= crowd or rest[1] + spies[1] > last:
                break
        is_source = slot < source[2]
        unheard = _receive(_mute(unheard, mutes & (source[2] <= slot < suspect)), place - crowd)
        source = _receive(_mute(source, mutes & is_source), place - crowd - unheard[0])
        if slot < suspect and place < curious:
            clues[heard, NODE], clues[heard, POSITION], clues[heard, MARKS] = is_source, seen - 1, 0
            clues[heard, INDEX] = messages - 1 if rules.sees_index else NONE
            heard += 1
            stays = 1 - mutes
            rest = (rest[0] + 1, rest[1] + 1, rest[2] + stays)
            if is_source:
                source = (0, 0, 0)
            else:
                unheard = (unheard[0] - 1, unheard[1] - 1, unheard[2] - stays)
    return heard, messages


@inlined
def _mute(group: Group, mutes: bool) -> Group:
    return group[0], group[1], group[2] - mutes


@inlined
def _receive(group: Group, place: int) -> Group:
    """A group's row is its active, its muted and its uninformed nodes. `place` may lie outside."""
    size, informed, active = group
    # As unsigned numbers, one comparison checks both ends of a range.
    informs = np.uint64(place - informed) < np.uint64(size - informed)
    wakes = np.uint64(place - active) < np.uint64(size - active)
    return size, informed + bool(informs), active + bool(wakes)


@inlined
def _name(net: NetworkArrays, source: int, among: int, clues: Ints, heard: int) -> None:
    """The other suspects are heard in a uniform order. They are in the first `among` places of the pool."""
    pool, named = net.honest, 0
    for rank in range(heard):
        if clues[rank, NODE]:
            clues[rank, NODE] = source
            continue
        pick = named + below(net.stream, among - named)
        while pool[pick] == source:
            pick = named + below(net.stream, among - named)
        pool[named], pool[pick] = pool[pick], pool[named]
        clues[rank, NODE] = pool[named]
        named += 1
