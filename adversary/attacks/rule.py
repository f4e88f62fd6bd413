from adversary.attacks.rules import *  # noqa: F403  forwards
