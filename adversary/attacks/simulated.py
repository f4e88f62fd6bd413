from adversary.attacks.guesses import *  # noqa: F403  forwards
