from adversary.attacks.bayes.kernels.nearness import *  # noqa: F403  forwards
