"""The exact law of a rumor's first observations in a tiny network. It shares no code with the product.

A protocol is a first state for each source, and `moves`: (chance, sender, receiver, mark, next state).
"""

from collections import defaultdict
from itertools import permutations

import numpy as np

PUSHING, STEM = range(2)


def muting(nodes, s):
    def moves(active):
        for sender in active:
            for to in range(nodes):
                yield s / len(active) / nodes, sender, to, "", active | {to}
                yield (1 - s) / len(active) / nodes, sender, to, "", active - {sender} | {to}

    return (lambda source: frozenset({source})), moves


def dandelion(nodes, q):
    def moves(state):
        phase, active = state
        for sender in active:
            for to in range(nodes):
                if phase == STEM:
                    yield (1 - q) / nodes, sender, to, "stem", (STEM, frozenset({to}))
                    yield q / nodes, sender, to, "stem", (PUSHING, frozenset({to}))
                else:
                    yield 1 / len(active) / nodes, sender, to, "", (PUSHING, active | {to})

    return (lambda source: (STEM, frozenset({source}))), moves


def laws(protocol, nodes, curious, depth, stops=False, sees_stop=True):
    """[source, outcome]. An outcome is `depth` observations, or fewer and then the stop.

    With `sees_stop`, an observation shows whether it was the message that ended the rumor.
    """
    first, moves = protocol
    states = [(first(source), frozenset({source} if stops else ())) for source in range(curious, nodes)]
    index, steps = {state: at for at, state in enumerate(states)}, defaultdict(list)
    for at, (state, informed) in enumerate(states):  # the list grows
        for chance, sender, to, mark, after in moves(state) if len(informed) < nodes else ():
            following = (after, informed | {to} if stops else informed)
            if chance and following not in index:
                index[following] = len(states)
                states.append(following)
            if chance:
                is_last = sees_stop and len(following[1]) == nodes
                steps[(sender, to, mark, is_last) if to < curious else None].append(
                    (at, index[following], chance)
                )

    def matrix(entries):
        table = np.zeros((len(states), len(states)))
        for row, column, chance in entries:
            table[row, column] += chance
        return table

    unobserved = np.linalg.inv(np.eye(len(states)) - matrix(steps.pop(None)))
    observed = [unobserved @ matrix(entries) for entries in steps.values()]
    ended = unobserved @ np.array([len(informed) == nodes for _, informed in states], dtype=float)
    outcomes = np.ones((len(states), 1))
    for _ in range(depth):
        outcomes = np.column_stack([ended, *(each @ outcomes for each in observed)])
        outcomes = outcomes[:, outcomes.max(axis=0) > 1e-14]
    return outcomes[: nodes - curious]


def delta_of(law, epsilon=0.0):
    return max(np.maximum(one - np.exp(epsilon) * other, 0).sum() for one, other in permutations(law, 2))


def uncertainty_of(law):
    likeliest = law.max(axis=0)
    seen = likeliest > 1e-12
    return (law.sum(axis=0)[seen] / likeliest[seen]).min() - 1


def best_precision_of(law):
    return law.max(axis=0).sum() / len(law)
