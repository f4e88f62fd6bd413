from adversary.attacks.clock import *  # noqa: F403  forwards
