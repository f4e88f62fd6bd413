"""The exact optimal attack on tiny networks: Bayes' rule on a hidden Markov chain of the nodes' states.

The rules are written out here a second time, so the oracle shares no dynamics with the simulator.

- A state is an integer: n bits for who is informed, n for who is active, and one for whether a stem lasts.
- A move is one wake-up and the messages that follow from it at once. Its word is what is seen of those.
- The rumor ends when all are informed. That is one state, from which there is no move.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, identity
from scipy.sparse.linalg import splu

from adversary.precision import observations
from gossip_model.clues import ReadLimit
from gossip_model.simulator.trials import Trials

PROTOCOLS = ("muting", "delayed-start", "dandelion", "pull", "push-pull")
OBSERVERS = ("curious", "outgoing", "eavesdropper")
MAX_NODES = 12
_CELLS_PER_BATCH = 2**21


def posteriors(scenario, rumors):
    """[rumor, node]: the chance that the node is the source, given all that was seen and that it ended."""
    chain = _chain(scenario.settings)
    sequences = [[(seen.sender, seen.receiver, seen.mark) for seen in rumor] for rumor in rumors]
    longest_first = np.argsort([-len(sequence) for sequence in sequences])
    likelihoods = np.zeros((len(sequences), scenario.nodes))
    size = max(1, _CELLS_PER_BATCH // len(chain.states))
    for first in range(0, len(sequences), size):
        batch = longest_first[first : first + size]
        likelihoods[np.ix_(batch, chain.honest)] = chain.likelihoods([sequences[at] for at in batch])
    totals = likelihoods.sum(axis=1, keepdims=True)
    if not totals.all():
        raise ValueError(f"rumor {totals.argmin()} cannot be a whole rumor of this scenario")
    return likelihoods / totals


def trial_posteriors(scenario, trials):
    """Each trial's source, and [trial, node]: the posterior among its suspects, from all of its rumors."""
    sources, found = [], []
    for batch in trials.record(ReadLimit(1)):
        count = len(batch.sources)
        rumors = [rumor for trial in range(count) for rumor in observations(trials.settings, batch, trial)]
        is_suspect = np.zeros((count, scenario.nodes))
        is_suspect[np.arange(count)[:, None], batch.suspects] = 1
        joint = is_suspect
        for rumor in posteriors(scenario, rumors).reshape(count, trials.rumors, -1).swapaxes(0, 1):
            joint = joint * rumor
            joint /= joint.sum(axis=1, keepdims=True)
        sources.append(batch.sources)
        found.append(joint)
    return np.concatenate(sources), np.concatenate(found)


def optimal_precision(scenario, runs, seed, rumors=1, suspects=None):
    """The mean of the highest posterior, which no attack's precision exceeds, and its standard error."""
    _, found = trial_posteriors(scenario, Trials(scenario.settings, runs, seed, suspects, rumors))
    highest = found.max(axis=1)
    return float(highest.mean()), float(highest.std(ddof=1) / np.sqrt(runs))


@lru_cache(maxsize=2)
def _chain(settings):
    if settings.protocol.name not in PROTOCOLS:
        raise ValueError(f"the oracle covers the protocols {PROTOCOLS}, not {settings.protocol.name}")
    if settings.observer.name not in OBSERVERS:
        raise ValueError(f"the oracle covers the observers {OBSERVERS}, not {settings.observer.name}")
    if settings.network.sync or not settings.is_ideal:
        raise ValueError("the oracle covers no rounds, faults, budget or latency")
    if settings.nodes > MAX_NODES:
        raise ValueError(f"the oracle covers up to {MAX_NODES} nodes, not {settings.nodes}")
    return _Chain(settings)


def _moves(settings, states):
    """Every move, as its chance from each of `states`, the state that it leads to, and its messages."""
    n, name, parameters = settings.nodes, settings.protocol.name, settings.protocol.parameters
    everyone, stem_bit, pulls = 2**n - 1, 1 << 2 * n, name in ("pull", "push-pull")
    active, in_stem = [states >> n + node & 1 for node in range(n)], states >> 2 * n
    awake = n if pulls else sum(active)
    # After the stem all push, as at s=1. A delayed start is an unmarked stem of one hop.
    s, stem_end = parameters.get("s", 1), parameters.get("stem_end", 1)

    def tell(chance, sender, receiver, before=()):
        told = 1 << receiver | 1 << n + receiver
        stayed, muted = states | told, states & ~(1 << n + sender) | told
        stem = "stem" if name == "dandelion" else ""
        for share, after, mark in (
            ((1 - in_stem) * s, stayed, ""),
            ((1 - in_stem) * (1 - s), muted, ""),
            (in_stem * (1 - stem_end), muted, stem),
            (in_stem * stem_end, muted & ~stem_bit, stem),
        ):
            after = np.where(after & everyone == everyone, everyone, after)
            yield chance * active[sender] * share, after, (*before, (sender, receiver, mark))

    for node in range(n):
        partners = [node, *settings.graph.neighbors(node)] if settings.graph else range(n)
        chance = 1 / (awake * len(partners))
        for partner in partners:
            if name != "pull":
                yield from tell(chance, node, partner)
            if pulls:
                # In `pull` all nodes ask alike, and the question is never observed.
                asks = chance if name == "pull" else chance * (1 - active[node])
                question = () if name == "pull" else ((node, partner, "ask"),)
                yield from tell(asks, partner, node, question)
                yield asks * (1 - active[partner]), states, (*question, (partner, node, "nothing"))


def _words(settings, messages):
    """What may be seen of `messages`, each with its chance."""
    words, curious = [((), 1.0)], settings.curious_nodes
    for message in messages:
        sender, receiver, _ = message
        seen = receiver in curious or (settings.observer.name == "outgoing" and sender in curious)
        if settings.observer.name == "eavesdropper":
            seen = settings.curious / settings.nodes
        longer = [((*word, message), chance * seen) for word, chance in words]
        words = longer + [(word, chance * (1 - seen)) for word, chance in words]
    return [(word, chance) for word, chance in words if chance > 0]


class _Chain:
    def __init__(self, settings):
        n, everyone = settings.nodes, 2**settings.nodes - 1
        self.honest = np.setdiff1d(range(n), settings.curious_nodes).astype(int)
        has_stem = settings.protocol.name in ("delayed-start", "dandelion")
        starts = 1 << self.honest | 1 << n + self.honest | has_stem << 2 * n
        reached, fresh = np.zeros(2 << 2 * n, dtype=bool), starts
        reached[everyone] = True
        while len(fresh):
            reached[fresh] = True
            found = np.concatenate([after[chance > 0] for chance, after, _ in _moves(settings, fresh)])
            fresh = np.unique(found[~reached[found]])
        states = np.flatnonzero(reached)
        informed = sum(states >> node & 1 for node in range(n))
        self.states, size = states[np.argsort(informed, kind="stable")], len(states)
        index = np.zeros(len(reached), dtype=np.int32)
        index[self.states] = range(size)
        self.starts = index[starts]

        entries = defaultdict(list, {(): [([0.0], [0], [0])]})
        for chance, after, messages in _moves(settings, self.states[:-1]):
            rows = np.flatnonzero(chance)
            for word, share in _words(settings, messages):
                entries[word].append((share * chance[rows], rows, index[after[rows]]))
        self.seen = {}
        for word, parts in entries.items():
            chances, rows, columns = map(np.concatenate, zip(*parts, strict=True))
            self.seen[word] = csr_array((chances, (rows, columns)), shape=(size, size))
        unseen = self.seen.pop(())

        # Nobody forgets, so I - unseen is block triangular by the number informed. Factoring only the
        # blocks on its diagonal spares the fill between them.
        self.levels = []
        for low, high in pairwise(np.cumsum(np.bincount(informed))):
            within = (identity(high - low) - unseen[low:high, low:high]).tocsc()
            factors = splu(within, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            self.levels.append((low, high, factors, unseen[low:high, high:]))

    def likelihoods(self, sequences):
        """[rumor, honest node], each row up to a factor. The longest sequence must come first."""
        found = np.zeros((len(sequences), len(self.honest)))
        # [state, rumor]: the chance of seeing just the last `left` observations, and of just one fewer.
        rest, shorter = np.zeros((2, len(self.states), len(sequences)))
        rest[-1] = 1
        for left in range(len(sequences[0]) + 1):
            sequences = [sequence for sequence in sequences if len(sequence) >= left]
            if left:
                rest, shorter = self._prepend(sequences, left, rest, shorter), rest[:, : len(sequences)]
            for low, high, factors, onward in reversed(self.levels):
                rest[low:high] = factors.solve(rest[low:high] + onward @ rest[high:])
            # A long rumor's chance would underflow.
            scale = np.maximum(rest.max(axis=0), shorter.max(axis=0))
            scale[scale == 0] = 1
            rest, shorter = rest / scale, shorter / scale
            found[: len(sequences)] = rest[self.starts].T
        return found

    def _prepend(self, sequences, left, rest, shorter):
        """The chance that the very next move is seen, and begins the last `left` observations."""
        longer, rumors_of = np.zeros((len(self.states), len(sequences))), defaultdict(list)
        for rumor, sequence in enumerate(sequences):
            for length in range(1, min(left, 2) + 1):
                rumors_of[tuple(sequence[-left:][:length])].append(rumor)
        for word, rumors in rumors_of.items():
            if word in self.seen:
                longer[:, rumors] += self.seen[word] @ (rest if len(word) == 1 else shorter)[:, rumors]
        return longer
