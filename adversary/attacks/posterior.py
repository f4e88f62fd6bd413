from adversary.attacks.scores import *  # noqa: F403  forwards
