from adversary.attacks.bayes.model import *  # noqa: F403  forwards
