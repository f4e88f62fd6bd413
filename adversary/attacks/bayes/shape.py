from adversary.attacks.bayes.effort import *  # noqa: F403  forwards
