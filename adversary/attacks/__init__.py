"""The attacks: pure functions of observations, shared by the collector and the simulator.

Importing this package does not import Numba. An attack that needs a table from the simulator loads it when
it first runs, and keeps the table.
"""

from adversary.attacks.catalog import ATTACKS, choose_attack
from adversary.attacks.on_observations import run_attack
from adversary.knowledge import Knowledge
from adversary.observations import Guess, Observation

__all__ = ["ATTACKS", "Guess", "Knowledge", "Observation", "choose_attack", "run_attack"]
